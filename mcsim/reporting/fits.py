"""The tables of a fit, and the comments of the scenario that it writes."""

import textwrap

from mcsim.fitting.records import Candidate, Fit, Ranking
from mcsim.reporting.numbers import counted, rounded_to, significant
from mcsim.reporting.tables import Table

_CELL_WIDTH = 64
_RIVALS_NAMED = 3
_COMMENT_WIDTH = 96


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


def fit_tables(fit: Fit) -> list[Table]:
    """A table for each ranking, best first."""
    tables = []
    for ranking in fit.rankings:
        remarks = _all_estimates(ranking.best) if _is_long(ranking.best) else []
        remarks += [f"{c.family}: {c.note}" for c in ranking.candidates if c.note]
        tables.append(Table(list(map(_cells, ranking.candidates)), heading(fit, ranking), remarks))
    return tables


def fit_subtitle(fit: Fit) -> str:
    seed = "" if fit.seed is None else f", seed {fit.seed}"
    return (
        f"{counted(fit.rows, 'row')}{seed}, {fit.seconds:.1f} s; "
        f"ranked by {fit.criterion.upper()}, standard errors in brackets"
    )


def fit_closing(fit: Fit) -> str:
    """The choices in one sentence."""
    names = ("the count" if ranking is fit.count else ranking.name for ranking in fit.rankings)
    choices = (f"{r.best.family} for {name}" for r, name in zip(fit.rankings, names, strict=True))
    return f"{'Best' if fit.ok else 'NOT A GOOD FIT (ended on a bound)'}: {', '.join(choices)}."


def _comment(fit: Fit, ranking: Ranking) -> list[str]:
    best = ranking.best
    lines = [heading(fit, ranking), *_all_estimates(best)]
    lines += [f"NOT A GOOD FIT: {best.note}"] if best.note else []
    if ranking.zeros and ranking is not fit.dependence:
        lines.append("The body is the atom at zero, and the tail is the law of the other values.")
    sound = [c for c in ranking.candidates if c.status == "ok"][: _RIVALS_NAMED + 1]
    scores = ", ".join(f"{c.family} {_fixed(getattr(c, fit.criterion))}" for c in sound)
    return lines + _wrapped(f"{fit.criterion.upper()}: {scores}" if len(sound) > 1 else "")


def scenario_comments(fit: Fit) -> dict[tuple[str, ...], list[str]]:
    """What a reader of the scenario should know of each table, by its keys."""
    model = fit.scenario["model"]
    group = next((key for key in ("risks", "parts") if key in model), None)
    places: list[tuple[str, ...]] = [(group, name) for name in model[group]] if group else []
    places += [
        (key,) for key in ("claim", "first", "second", "dependence", "count") if key in model
    ]
    opening = [f"Fitted by mcsim {fit.version} to {counted(fit.rows, 'row')}."]
    opening += ["Standard errors are in brackets.", *fit.notes]
    comments = {
        ("model", *place): _comment(fit, ranking)
        for place, ranking in zip(places, fit.rankings, strict=True)
    }
    return {(): _wrapped(" ".join(opening))} | comments
