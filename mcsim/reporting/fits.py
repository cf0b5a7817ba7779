"""The tables of a fit, and the comments of the scenario that it writes."""

import math
import textwrap
from collections.abc import Iterator

from mcsim.fitting.records import Candidate, Fit, Ranking
from mcsim.reporting.numbers import counted, rounded_to, significant
from mcsim.reporting.table import Table

_CELL_WIDTH = 64
_RIVALS_NAMED = 3
_COMMENT_WIDTH = 96
_FAULTS = {"rejected": "rejected by the data", "on a bound": "ended on a bound"}


def _estimates(candidate: Candidate) -> list[str]:
    """Each parameter, with its standard error in brackets."""
    return [
        f"{name} {rounded_to(value, error)} ({significant(error)})"
        if (error := candidate.stderr.get(name))
        else f"{name} {significant(value, 4)}"
        for name, value in candidate.parameters.items()
    ]


def _is_long(candidate: Candidate) -> bool:
    return len(", ".join(_estimates(candidate))) > _CELL_WIDTH


def _fixed(value: float | None) -> str:
    return "" if value is None else f"{value:z.2f}"


def _cells(candidate: Candidate) -> dict[str, str]:
    estimates = _estimates(candidate)
    return {
        "family": candidate.family,
        "log-lik": _fixed(candidate.loglik),
        "AIC": _fixed(candidate.aic),
        "BIC": _fixed(candidate.bic),
        "KS": "" if candidate.distance is None else f"{candidate.distance:.3f}",
        "CvM": significant(candidate.cvm, 3),
        "p": significant(candidate.p_value),
        "LR": _fixed(candidate.lr),
        "LR p": significant(candidate.lr_p_value),
        "status": "" if candidate.status == "ok" else candidate.status,
        "estimates": f"{len(estimates)} parameters"
        if _is_long(candidate)
        else ", ".join(estimates),
    }


def heading(fit: Fit, ranking: Ranking) -> str:
    """What was fitted, and to how much."""
    if ranking is fit.count:
        return f"claims a year: {counted(ranking.rows, 'year')}"
    if ranking.kind == "count":
        return f"{ranking.name} a year: {counted(ranking.rows, 'year')}"
    parts = [counted(ranking.rows, "row")]
    parts += [f"{ranking.censored:,} censored"] if ranking.censored else []
    parts += [f"{ranking.zeros:,} with a zero"] if ranking.zeros else []
    return f"{ranking.name}: {', '.join(parts)}"


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _COMMENT_WIDTH, break_on_hyphens=False)


def _all_estimates(candidate: Candidate) -> list[str]:
    unbroken = (estimate.replace(" ", "\0") for estimate in _estimates(candidate))
    lines = _wrapped(f"{candidate.family}: {', '.join(unbroken) or 'no parameters'}")
    return [line.replace("\0", " ") for line in lines]


def _with_error(value: float | None, error: float | None) -> str:
    return "" if value is None else f"{rounded_to(value, error)} ({significant(error)})"


def _basis(ranking: Ranking) -> list[str]:
    """Which year and which claims the estimates are for."""
    lines, best = [], ranking.best
    if trend := ranking.trend:
        what = "The excess over the reporting level has" if trend.is_of_excess else "Sizes have"
        lines.append(
            f"{what} the trend {_with_error(trend.rate, trend.stderr)}, which is "
            f"{math.expm1(trend.rate):+.1%} a year. The law is that of the scenario's year."
        )
    if "trend" in best.parameters:
        lines.append(
            f"The count changes by {math.expm1(best.parameters['trend']):+.1%} a year. Its mean is "
            "that of the scenario's year."
        )
    if ranking.share_seen:
        lines.append(
            f"These are the claims above the deductible, which are {ranking.share_seen:.1%} of "
            "all. The scenario counts the others too."
        )
    return lines


def _far_quantiles(ranking: Ranking) -> Iterator[Table]:
    levels = [f"{100 * level:g}%" for level in ranking.far_levels]
    rows = [
        {"family": c.family}
        | {level: significant(x, 4) for level, x in zip(levels, c.far_quantiles, strict=True)}
        | {"tail p": significant(c.tail_p_value), "status": _cells(c)["status"]}
        for c in ranking.candidates
        if c.far_quantiles
    ]
    if rows:
        largest = f"the largest of {counted(ranking.rows, 'claim')} is {ranking.largest:.6g}"
        largest += ", once trended to the scenario's year" if ranking.trend else ""
        yield Table(rows, f"Far quantiles of {ranking.name}: {largest}")


def _thresholds(ranking: Ranking) -> Iterator[Table]:
    rows = [
        {
            "threshold": f"{row.threshold:.10g}",
            "claims above": f"{row.claims:,}",
            "mean excess": _with_error(row.mean_excess, row.mean_excess_stderr),
            "GPD shape": _with_error(row.shape, row.shape_stderr),
            "GPD scale": significant(row.scale, 4),
            "Hill": _with_error(row.hill, row.hill_stderr),
            "note": "chosen" if row.threshold == ranking.threshold else "",
        }
        for row in ranking.thresholds
    ]
    if rows:
        yield Table(rows, f"The tail of {ranking.name} from each threshold")


def fit_tables(fit: Fit) -> list[Table]:
    """A table for each ranking, best first; and for a law, those of its tail."""
    tables = []
    for ranking in fit.rankings:
        remarks = _all_estimates(ranking.best) if _is_long(ranking.best) else []
        remarks += _basis(ranking)
        remarks += [f"{c.family}: {c.note}" for c in ranking.candidates if c.note]
        tables.append(Table(list(map(_cells, ranking.candidates)), heading(fit, ranking), remarks))
        tables += [*_far_quantiles(ranking), *_thresholds(ranking)]
    return tables


def fit_subtitle(fit: Fit) -> str:
    seed = "" if fit.seed is None else f", seed {fit.seed}"
    return (
        f"{counted(fit.rows, 'row')}{seed}, {fit.seconds:.1f} s; "
        f"ranked by {fit.criterion.upper()}, standard errors in brackets"
    )


def fit_closing(fit: Fit) -> str:
    """The choices: first those that have each fault, and then the sound ones."""
    sentences = []
    for status in (*_FAULTS, "ok"):
        choices = [
            f"{ranking.best.family} for {'the count' if ranking is fit.count else ranking.name}"
            for ranking in fit.rankings
            if ranking.best.status == status
        ]
        sound = "Best" if fit.ok else "No fault was found with"
        opening = sound if status == "ok" else f"NOT A GOOD FIT ({_FAULTS[status]})"
        if choices:
            sentences.append(f"{opening}: {('; ' if fit.lines else ', ').join(choices)}.")
    return " ".join(sentences)


def _comment(fit: Fit, ranking: Ranking) -> list[str]:
    best = ranking.best
    lines = [heading(fit, ranking), *_all_estimates(best)]
    lines += [line for text in _basis(ranking) for line in _wrapped(text)]
    lines += _wrapped(f"NOT A GOOD FIT: {best.note}") if best.note else []
    if "zero_probability" in best.parameters:
        lines.append("The body is the atom at zero, and the tail is the law of the other values.")
    elif (best.law or {}).get("body", {}).get("type") == "discrete":
        lines.append(
            "The body has next to no chance, so this is the tail's law above the threshold."
        )
    sound = [c for c in ranking.candidates if c.status == "ok"][: _RIVALS_NAMED + 1]
    scores = ", ".join(f"{c.family} {_fixed(getattr(c, fit.criterion))}" for c in sound)
    return lines + _wrapped(f"{fit.criterion.upper()}: {scores}" if len(sound) > 1 else "")


def scenario_comments(fit: Fit) -> dict[tuple[str, ...], list[str]]:
    """What a reader of the scenario should know of each table, by its keys."""
    opening = [f"Fitted by mcsim {fit.version} to {counted(fit.rows, 'row')}."]
    opening += ["Standard errors are in brackets.", *fit.notes]
    comments = {("model", *r.place): _comment(fit, r) for r in fit.rankings if r.place}
    if table := fit.scenario.get("uncertainty"):
        comments["uncertainty",] = [
            "The errors of the estimates. mcsim stress turns them into a band for each measure."
        ]
        comments |= {("uncertainty", "estimates", name): [] for name in table["estimates"]}
    return {(): _wrapped(" ".join(opening))} | comments
