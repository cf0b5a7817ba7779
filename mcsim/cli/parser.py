"""The commands and their flags."""

import argparse
from typing import NoReturn

from mcsim.cli.fit_flags import add_fit_flags
from mcsim.cli.flags import (
    FileList,
    SingleUse,
    add_changes,
    add_file_form,
    add_output,
    add_quiet,
    add_sampling,
    add_scenario,
    add_workers,
    count,
)
from mcsim.errors import printable
from mcsim.version import __version__

_EPILOG = """\
start with:   mcsim run two-lines
exit status:  0 done, 1 something differs, 2 bad input, 3 the run failed"""


class OneLineParser(argparse.ArgumentParser):
    """Complains in one line."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


def build_parser() -> OneLineParser:
    parser = OneLineParser(
        prog="mcsim",
        description="Answer a question about insurance risk by simulation and by formula,\n"
        "and say whether the two agree.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mcsim {__version__}")
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", dest="command", required=True
    )

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    run = command("run", "simulate, compute and compare")
    add_scenario(run)
    add_sampling(run)
    run.add_argument("--formula", metavar="NAME", help="one of those in mcsim exact --all")
    add_output(run)

    exact = command("exact", "formulas only")
    add_scenario(exact)
    exact.add_argument("--all", action="store_true", help="list every method that applies")
    exact.add_argument("--formula", "--method", metavar="NAME", help="use this one")
    add_output(exact)
    for flag in ("--paths", "--precision", "--seed", "--workers", "--scheduler"):
        exact.add_argument(flag, help=argparse.SUPPRESS)  # so that one set of flags serves both

    sample = command("sample", "write the paths themselves")
    add_scenario(sample)
    add_sampling(sample, precision=False)
    sample.add_argument(
        "--out", action=FileList, required=True, metavar="F", help="a .csv or .parquet file"
    )
    sample.add_argument("--outputs", metavar="A,B", help="the columns (default: every output)")
    sample.add_argument("--json", action="store_true", help="print the paths and seed as JSON")
    add_quiet(sample)

    compare = command("compare", "judge paths that another tool made")
    add_scenario(compare)
    compare.add_argument("sample", metavar="SAMPLE", help="a CSV, Parquet or xlsx file of paths")
    compare.add_argument("--weights", metavar="COLUMN", help="default: one called weight, if any")
    compare.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="OUTPUT=HEADER",
        help="the column of an output, where its name differs (repeatable)",
    )
    compare.add_argument("--paths", type=count, metavar="N", help="of the model's own simulation")
    compare.add_argument("--seed", type=int, help="of that simulation; default: a fresh one")
    add_workers(compare)
    add_file_form(compare)
    add_output(compare)

    validate = command("validate", "judge published figures, or your own")
    validate.add_argument(
        "suites", nargs="*", metavar="SUITE", help="a bundled suite, SUITE/FILE, a folder or a file"
    )
    add_sampling(validate, precision=False)
    validate.add_argument("--all", action="store_true", help="show every figure of every suite")
    validate.add_argument(
        "--junit", action=SingleUse, metavar="F", help="also write JUnit XML, for CI servers"
    )
    add_output(validate)

    stress = command("stress", "stresses, sweeps and reverse stress")
    add_scenario(stress)
    add_sampling(stress)
    stress.add_argument("--sensitivity", action="store_true", help="rank every parameter")
    stress.add_argument("--tail", metavar="VAR", help="describe the paths beyond 'VaR(X, p)'")
    add_output(stress)

    optimise = command("optimise", "the best parameters, or a frontier")
    add_scenario(optimise)
    add_sampling(optimise)
    add_output(optimise)

    batch = command("batch", "many scenarios; run it again to resume")
    batch.add_argument("sources", nargs="+", metavar="PATH", help="files, folders and FILE.py:NAME")
    batch.add_argument(
        "--out",
        action=SingleUse,
        required=True,
        metavar="DIR",
        help="for NAME.json and summary.csv",
    )
    add_changes(batch)
    add_sampling(batch)
    batch.add_argument("--shard", metavar="I/N", help="run only part I of N, as in a job array")
    batch.add_argument("--timeout", metavar="TIME", help="for one scenario, as in 90, 10m or 2h")
    batch.add_argument("--memory", metavar="SIZE", help="for each process of a scenario, as in 4GB")
    batch.add_argument("--wait", metavar="TIME", help="for a busy folder or a worker (default 10m)")
    batch.add_argument("--json", action="store_true", help="print what became of each as JSON")
    add_quiet(batch)

    add_fit_flags(command("fit", "fit a model to data and write a scenario"))

    report = command("report", "the HTML report of a stored result")
    report.add_argument("source", metavar="RESULT", help="a JSON file, or a batch's folder")
    report.add_argument(
        "--out", action=FileList, metavar="F", help="default: its name with .html, or index.html"
    )
    add_quiet(report)

    command("schema", "the JSON Schema of scenario files, for editors")

    listing = command("list", "the bundled scenarios")
    listing.add_argument("--json", action="store_true", help="print JSON in place of the table")

    new = command("new", "copy a bundled scenario to edit")
    new.add_argument("name", metavar="NAME")
    new.add_argument("--out", action=FileList, metavar="F", help="default: NAME.toml")
    return parser
