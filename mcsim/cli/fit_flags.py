"""The flags of `mcsim fit`."""

import argparse
from typing import Any

from mcsim.cli.flags import add_file_form, add_output, add_workers, count


def _number_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def add_fit_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="a CSV, TSV, xlsx or Parquet file")
    either: dict[str, Any] = {"type": _number_or_column, "metavar": "COLUMN|X"}

    add = parser.add_argument_group("claims").add_argument
    add("--columns", metavar="A,B", help="the amounts, or the counts, to fit")
    add("--censored", metavar="COLUMN", help="flags rows whose first amount is a lower bound")
    add("--deductible", **either, help="the first amount was recorded only from here up")
    add("--limit", **either, help="a first amount that reaches this is censored")
    add("--dates", metavar="COLUMN", help="also fit the number of claims a year")
    add("--zeros", choices=["atom", "drop"], default="atom", help="drop leaves out their rows")
    add("--threshold", type=float, metavar="X", help="where the tail, or a large claim, starts")
    add("--by", metavar="COLUMN", help="fit each line of business, and write an insurer")

    add = parser.add_argument_group("the years").add_argument
    add("--period", metavar="FIRST,LAST", help="the years or dates that the record covers")
    add(
        "--trend",
        nargs="?",
        const="both",
        default=False,
        choices=["count", "size", "both"],
        help="fit a yearly rate of growth; by default of both",
    )
    add("--exposure", metavar="COLUMN|FILE", help="the amount of business in each year")
    add("--as-of", type=int, metavar="YEAR", help="the scenario's year (default: the last)")

    add = parser.add_argument_group("couples").add_argument
    add("--ages", metavar="A,B", help="the two ages at entry")
    add("--deaths", metavar="A,B", help="years from entry to each death; 0 or empty for none")
    add("--observed", **either, help="years for which a couple was watched")
    add("--method", choices=["ifm", "omnibus"], help="Gompertz (default) or Kaplan-Meier levels")
    add("--age-gap", action="store_true", help="also let the copula depend on the age gap")

    add = parser.add_argument_group("candidates").add_argument
    add("--family", action="append", metavar="NAME", help="such as lognormal,mixed_erlang or all")
    add("--dependence", action="append", metavar="NAME", help="such as gumbel,maxima or all")
    add("--criterion", choices=["aic", "bic"], default="aic", help="what ranks them")
    add("--bootstrap", type=count, default=0, metavar="N", help="test each dependence on N samples")
    add("--seed", type=int, help="of the bootstrap")

    add = add_file_form(parser).add_argument
    add("--distinct", action="store_true", help="count rows once if equal in the columns used")
    add("--date-order", choices=["dmy", "mdy", "ymd"])

    add_workers(parser)
    add_output(parser, "the scenario (.toml), the whole fit (.json) or its report (.html)")
