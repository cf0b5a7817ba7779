"""The HTML report of a result, a validation or a fit: verdicts, then pictures, then the model."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from mcsim.fitting.records import Fit
from mcsim.io.toml_writer import Comments, to_toml
from mcsim.pipeline.records import OutsideSample
from mcsim.pipeline.result import Result
from mcsim.reporting import fits, markup, suites, tables
from mcsim.reporting.markup import banner, element
from mcsim.reporting.numbers import counted
from mcsim.reporting.studies import all_tables
from mcsim.validation.suite_result import Validation

_HOW_TO_READ = (
    "Each measure is found twice, by simulation and by formula. It agrees if the difference is "
    "within their errors; at most one report in 1,000 raises a false alarm. The resolution is "
    "the smallest error that would have been caught."
)


_HOW_TO_READ_A_COMPARISON = (
    "Each measure of the sample is set against the model's formula or, where there is none, "
    "against the model's own simulation with the errors of both. Each column's law is compared at "
    "points from its lower to its upper tail, and each pair of columns by the chances that both "
    "are large or small; the widest gap is between two such probabilities. For independent rows "
    "that follow the model, at most one report in 1,000 raises a false alarm. The resolution is "
    "the smallest error that would have been caught: agreement says nothing of smaller ones."
)


def to_html(record: Result | Validation | Fit) -> str:
    """Drawn from the record alone, so a stored one gives the same page."""
    if isinstance(record, Validation):
        subtitle = "Printed figures beside the formula and the simulation"
        return markup.document("Validation", subtitle, _validation(record), record.version)
    if isinstance(record, Fit):
        return markup.document(
            record.title, fits.fit_subtitle(record), _fit(record), record.version
        )
    title = record.title or "mcsim result"
    return markup.document(title, tables.subtitle(record), _result(record), record.version)


def _result(result: Result) -> Iterator[str]:
    rows = result.all_results()
    verdicts = {row.verdict for row in rows}
    worst = next(v for v in ("differs", "inconclusive", "agrees", "unchecked") if v in verdicts)
    if result.command == "exact" and worst == "unchecked":
        yield banner("Formulas only: nothing was simulated or compared.", "neutral")
    elif result.command == "exact":
        yield banner(
            tables.closing_line(r for r in rows if r.verdict != "unchecked"), markup.TONES[worst]
        )
    else:
        yield banner(tables.closing_line(rows), markup.TONES[worst])
    yield from (element("p", note) for note in result.notes)
    for table in all_tables(result):
        yield from markup.table(table)
    yield from (element("p", remark, "soft") for remark in tables.remarks(result))
    if result.command != "exact":
        yield element("p", _HOW_TO_READ_A_COMPARISON if result.sample else _HOW_TO_READ, "soft")
    yield from _pictures(result)
    if result.sample:
        yield from _sample(result.sample)
        yield from _model(result.scenario, _compare_command(result.sample))
        return
    flags = " --all" if any(row.refusals is not None for row in result.results) else ""
    yield from _model(result.scenario, f"mcsim {result.command} scenario.toml{flags}")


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


def _pictures(record: Result | Fit) -> Iterator[str]:
    from mcsim.reporting.plots import plots_of
    from mcsim.reporting.plots.canvas import svg

    if plots := plots_of(record):
        yield element("h2", "Pictures")
        yield '<div class="plots">'
        yield from (markup.picture(plot.title, plot.caption, svg(plot.figure)) for plot in plots)
        yield "</div>"


def _model(scenario: Mapping[str, Any], command: str) -> Iterator[str]:
    content = {key: value for key, value in scenario.items() if key != "data"}
    headed = [
        ("model", key)
        for key in ("risks", "layers", "parts", "treaties", "groups", "lines", "events")
    ]
    headed += [("stress", name) for name in content.get("stress", ())]
    headings: Comments = {keys: () for keys in headed if keys[1] in content.get(keys[0], ())}
    yield element("h2", "The model")
    yield element("pre", to_toml(content, headings).strip())
    for file, columns in scenario.get("data", {}).items():
        read = ", ".join(
            f"{name} ({counted(len(values), 'row')})" for name, values in columns.items()
        )
        if columns.keys() == {"fingerprint", "path", "rows"}:
            [rows], [fingerprint] = columns["rows"], columns["fingerprint"]
            read = (
                f"{counted(rows, 'row')} with the fingerprint {fingerprint}, which are not stored"
            )
        yield element("p", f"Data from {file}: {read}.", "soft")
    if "<Python " in str(content) or "<function " in str(content):
        yield element("p", "Its Python parts are only named here. To run it from your own file:")
        yield element("pre", command.replace("scenario.toml", "FILE.py:NAME"))
        return
    yield element("p", "To run it, save the text above as scenario.toml. Then:")
    yield element("pre", command)


def _validation(validation: Validation) -> Iterator[str]:
    yield banner(suites.closing_line(validation), "good" if validation.passed else "bad")
    yield from markup.table(suites.count_table(validation, "suite"))
    yield element("h2", "Index")
    by_file = suites.figure_tables(validation, every_figure=True)
    anchors = {table.heading: f"file-{index}" for index, table in enumerate(by_file)}
    links = {file: f"#{anchor}" for file, anchor in anchors.items()}
    yield from markup.table(suites.count_table(validation, "file"), links)
    for table in by_file:
        yield f'<h2 id="{anchors[table.heading]}">{markup.text(table.heading)}</h2>'
        yield from markup.table(replace(table, heading=""))


def _fit(fit: Fit) -> Iterator[str]:
    yield banner(fits.fit_closing(fit), "neutral" if fit.ok else "unsure")
    yield from (element("p", note) for note in fit.notes)
    for table in fits.fit_tables(fit):
        yield from markup.table(table)
    yield from _pictures(fit)
    yield from _model(fit.scenario, "mcsim run scenario.toml")
