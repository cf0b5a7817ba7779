"""The end of a report: the model, its data, and the command that repeats the run."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from mcsim.errors import listed
from mcsim.io.toml_writer import Comments, to_toml
from mcsim.pipeline.records import OutsideSample
from mcsim.pipeline.result import Result
from mcsim.reporting import markup
from mcsim.reporting.markup import element
from mcsim.reporting.numbers import counted
from mcsim.reporting.parameters import is_bulky, model_tables

_HEADED = ("risks", "layers", "parts", "treaties", "groups", "lines", "events")


def of_result(result: Result) -> Iterator[str]:
    if result.sample:
        yield from _sample(result.sample)
        yield from of_scenario(result.scenario, _compare_command(result.sample))
        return
    flags = " --all" if any(row.refusals is not None for row in result.results) else ""
    command = f"mcsim {result.command} scenario.toml{flags}"
    yield from of_scenario(result.scenario, command, is_searched=bool(result.optimum))


def _sample(sample: OutsideSample) -> Iterator[str]:
    yield element("h2", "The sample")
    yield element("p", f"{counted(sample.rows, 'row')} of {sample.source}.")
    if sample.sha256:
        yield element("pre", f"SHA-256 {sample.sha256}")
    matched = (n if n == header else f"{n} (from {header})" for n, header in sample.columns.items())
    yield element("p", f"Outputs read: {', '.join(matched)}.")


def _compare_command(sample: OutsideSample) -> str:
    words = ["mcsim", "compare", "scenario.toml", sample.source if sample.sha256 else "SAMPLE"]
    words += [f"--column={n}={header}" for n, header in sample.columns.items() if n != header]
    words += [f"--{key.replace('_', '-')}={value}" for key, value in sample.form.items()]
    return shlex.join(words + ([f"--weights={sample.weights}"] if sample.weights else []))


def of_scenario(
    scenario: Mapping[str, Any], command: str, *, is_searched: bool = False
) -> Iterator[str]:
    content = {key: value for key, value in scenario.items() if key != "data"}
    yield element("h2", "The model" + " before the search" * is_searched)
    for table in model_tables(content.get("model", {})):
        yield from markup.table(table)
    yield from (element("p", line, "soft") for line in _data_read(scenario.get("data", {})))
    headed = [("model", key) for key in _HEADED]
    headed += [("stress", name) for name in content.get("stress", ())]
    headings: Comments = {keys: () for keys in headed if keys[1] in content.get(keys[0], ())}
    toml = to_toml(content, headings).strip()
    if is_bulky(content.get("model")):
        yield markup.download("scenario.toml", toml, "Save the whole scenario as")
    else:
        yield from markup.folded("The scenario as a file", [element("pre", toml)])
    if "<Python " in str(content) or "<function " in str(content):
        yield element("p", "Its Python parts are only named here. To run it from your own file:")
        yield element("pre", command.replace("scenario.toml", "FILE.py:NAME"))
        return
    beside = ", beside its data files" if scenario.get("data") else ""
    yield element("p", f"To repeat the run, save that file as scenario.toml{beside}. Then:")
    yield element("pre", command)


def _data_read(data: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    for file, columns in data.items():
        if columns.keys() == {"fingerprint", "path", "rows"}:
            [rows], [fingerprint] = columns["rows"], columns["fingerprint"]
            read = f"with the fingerprint {fingerprint}, which are not stored"
        else:
            rows, read = max(map(len, columns.values()), default=0), f"of {listed(columns)}"
        yield f"Data from {file}: {counted(rows, 'row')} {read}."
