"""The flags that several commands share."""

import argparse
from typing import Any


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
        "scenario",
        metavar="SCENARIO",
        help="a TOML file, a bundled name, a stored result or FILE.py:NAME",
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


def add_output(
    parser: argparse.ArgumentParser, out: str = "a .json, .csv, .xlsx or .html file"
) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "--out", action=FileList, metavar="F", help=f"also write {out} (repeatable)"
    )
    add_quiet(parser)


def add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="no progress and no notes")


def add_file_form(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("the file (found by itself unless it is ambiguous)")
    group.add_argument("--sheet", metavar="NAME")
    group.add_argument("--header-row", type=count, metavar="N")
    group.add_argument("--last-row", type=count, metavar="N")
    group.add_argument("--separator", metavar="CHAR")
    group.add_argument("--decimal", metavar="MARK", help=". or ,")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1250")
    group.add_argument(
        "--summary-rows", choices=["drop", "keep"], help="rows that look like totals or averages"
    )
    return group


class FileList(argparse.Action):
    """A flag that may be given several times, for as many files."""

    def __call__(
        self, parser: argparse.ArgumentParser, options: argparse.Namespace, file: Any, *_: Any
    ) -> None:
        earlier = getattr(options, self.dest) or []
        setattr(options, self.dest, list(dict.fromkeys([*earlier, file])))


class SingleUse(argparse.Action):
    """A flag of which a second would silently undo the first."""

    def __call__(
        self, parser: argparse.ArgumentParser, options: argparse.Namespace, value: Any, *_: Any
    ) -> None:
        if getattr(options, self.dest) not in (None, value):
            parser.error(f"{self.option_strings[0]} is given twice; this command takes one")
        setattr(options, self.dest, value)
