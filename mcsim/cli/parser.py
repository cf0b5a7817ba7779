"""The commands and their flags."""

import argparse
from typing import NoReturn

from mcsim.errors import printable
from mcsim.version import __version__

_EPILOG = """\
start with:   mcsim run two-lines
exit status:  0 done, 1 something differs, 2 bad input, 3 the run failed"""


class Parser(argparse.ArgumentParser):
    """Complains in one line."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


def count(text: str) -> int:
    """A whole number, which may be written as 1e7, 1_000 or 1,000."""
    try:
        value = float(text.replace(",", ""))
    except ValueError:
        value = 0.5
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number such as 100000 or 1e7")
    return int(value)


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", metavar="SCENARIO", help="a TOML file, a bundled name or a stored result"
    )
    add_changes(parser)


def add_changes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, as in model.dependence.alpha=1; no value removes it (repeatable)",
    )
    parser.add_argument(
        "--budget", type=float, metavar="N", help="let formulas work N times as hard (default 1)"
    )
    parser.add_argument(
        "--measure", action="append", metavar="M", help="replaces the file's list (repeatable)"
    )


def add_sampling(parser: argparse.ArgumentParser, *, precision: bool = True) -> None:
    parser.add_argument("--paths", type=count, metavar="N", help="as in 1e7 (default 1e6)")
    if precision:
        parser.add_argument(
            "--precision",
            metavar="P",
            help="run until each 95%% interval is within P of its estimate, as in 0.1%%; "
            "--paths is then the most",
        )
    parser.add_argument("--seed", type=int, help="default: a fresh one, shown with the result")
    parser.add_argument("--method", help="plain (default), sobol, importance or auto")
    add_workers(parser)


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=count, metavar="N", help="default: every usable core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def add_output(parser: argparse.ArgumentParser, out: str = "a .json, .csv or .html file") -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--out", metavar="F", help=f"also write {out}")
    add_quiet(parser)


def add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="no progress and no notes")


def build_parser() -> Parser:
    """Each command names its handler as module:function, to be imported only when it is used."""
    parser = Parser(
        prog="mcsim",
        description="Answer a question about insurance risk by simulation and by formula,\n"
        "and say whether the two agree.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mcsim {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(handler=handler)
        return added

    run = command("run", "core:run", "simulate, compute and compare")
    add_scenario(run)
    add_sampling(run)
    run.add_argument("--formula", metavar="NAME", help="one of those in mcsim exact --all")
    add_output(run)

    exact = command("exact", "core:exact", "formulas only")
    add_scenario(exact)
    exact.add_argument("--all", action="store_true", help="list every method that applies")
    exact.add_argument("--formula", "--method", metavar="NAME", help="use this one")
    add_output(exact)
    for flag in ("--paths", "--precision", "--seed", "--workers", "--scheduler"):
        exact.add_argument(flag, help=argparse.SUPPRESS)  # so that one set of flags serves both

    sample = command("sample", "core:sample", "write the paths themselves")
    add_scenario(sample)
    add_sampling(sample, precision=False)
    sample.add_argument("--out", required=True, metavar="F", help="a .csv or .parquet file")
    sample.add_argument("--outputs", metavar="A,B", help="the columns (default: every output)")
    sample.add_argument("--json", action="store_true", help="print the paths and seed as JSON")
    add_quiet(sample)

    validate = command("validate", "suites:validate", "judge published figures, or your own")
    validate.add_argument(
        "suites", nargs="*", metavar="SUITE", help="a bundled suite, SUITE/FILE, a folder or a file"
    )
    add_sampling(validate, precision=False)
    validate.add_argument("--all", action="store_true", help="show every figure of every suite")
    validate.add_argument("--junit", metavar="F", help="also write JUnit XML, for CI servers")
    add_output(validate)

    stress = command("stress", "studies:stress", "stresses, sweeps and reverse stress")
    add_scenario(stress)
    add_sampling(stress)
    stress.add_argument("--sensitivity", action="store_true", help="rank every parameter")
    stress.add_argument("--tail", metavar="VAR", help="describe the paths beyond 'VaR(X, p)'")
    add_output(stress)

    optimise = command("optimise", "studies:optimise", "the best parameters, or a frontier")
    add_scenario(optimise)
    add_sampling(optimise)
    add_output(optimise)

    batch = command("batch", "studies:batch", "many scenarios; run it again to resume")
    batch.add_argument("sources", nargs="+", metavar="PATH", help="scenario files and folders")
    batch.add_argument("--out", required=True, metavar="DIR", help="for NAME.json and summary.csv")
    add_changes(batch)
    add_sampling(batch)
    batch.add_argument("--json", action="store_true", help="print what became of each as JSON")
    add_quiet(batch)

    # Here, since its flags use the helpers above.
    from mcsim.cli.fit_flags import add_flags

    add_flags(command("fit", "fit:fit", "fit a model to data and write a scenario"))

    report = command("report", "core:report", "the HTML report of a stored result")
    report.add_argument("source", metavar="RESULT", help="a JSON file, or a batch's folder")
    report.add_argument("--out", metavar="F", help="default: its name with .html, or index.html")
    add_quiet(report)

    command("schema", "core:schema", "the JSON Schema of scenario files, for editors")

    listing = command("list", "core:list_scenarios", "the bundled scenarios")
    listing.add_argument("--json", action="store_true", help="print JSON in place of the table")

    new = command("new", "core:new", "copy a bundled scenario to edit")
    new.add_argument("name", metavar="NAME")
    new.add_argument("--out", metavar="F", help="default: NAME.toml")
    return parser
