"""Two lifetimes and their copula, from couples who were watched for some years.

Chapter 4 of Ratovomirija's thesis (2016). The copula joins the two remaining lifetimes.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from mcsim.distributions import Distribution, Gompertz
from mcsim.errors import InputError
from mcsim.fitting import structures
from mcsim.fitting.covariances import errors_of, uncertainty_table
from mcsim.fitting.dependence import fit_structure, ranking_of
from mcsim.fitting.margins import check_enough, rank_laws
from mcsim.fitting.observations import Observations
from mcsim.fitting.pairs import ABOVE, EXACT, PairsByRow
from mcsim.fitting.pseudo import Levels, estimate
from mcsim.fitting.ranking import candidate
from mcsim.fitting.reading import amounts, first_of_each
from mcsim.fitting.records import Candidate, Fitted
from mcsim.fitting.request import Request
from mcsim.fitting.search import SearchedParameter
from mcsim.io.tables.table import DataTable
from mcsim.models.couples.age_gap import AgeGap
from mcsim.numerics.arrays import Array
from mcsim.simulation.progress import Progress

_USUAL = ("independent", *structures.ARCHIMEDEAN)
_OLDEST = 130
_MEASURES = ("mean(joint_life)", "mean(last_survivor)", "scr(last_survivor, 0.995)")


def fit_couples(table: DataTable, request: Request, *, progress: bool) -> Fitted:
    families = structures.structure_names(request.dependence) or _USUAL
    if any(family.startswith("sarmanov") for family in families):
        raise InputError("must name copulas for couples, and sarmanov is none", "dependence")
    by_gap = [f for f in families if f in (*structures.ARCHIMEDEAN, *structures.ROTATED)]
    if request.age_gap and not by_gap:
        raise InputError(f"needs one of {', '.join(structures.ARCHIMEDEAN)}", "age_gap")
    ages, lives, notes = _read(table, request)
    for name, life in zip(request.deaths, lives, strict=True):
        check_enough(name, life, "deaths")
    rankings = tuple(
        rank_laws(name, life, ["gompertz"], is_tested=False).model_copy(update={"place": (key,)})
        for name, life, key in zip(request.ages, lives, ("first", "second"), strict=True)
    )
    laws = {ranking.name: Distribution.from_dict(ranking.best.law) for ranking in rankings}
    if request.method == "omnibus":
        levels = Levels.of(lives)
    else:
        levels = _gompertz_levels(ages, lives, [ranking.best for ranking in rankings])
    candidates = []
    with Progress(len(families), "families", wanted=progress) as bar:
        for family in families:
            candidates.append(constant := fit_structure(family, levels, laws))
            if request.age_gap and family in by_gap and constant.status == "ok":
                candidates.append(_by_age_gap(constant, levels, ages[0] - ages[1]))
            bar.advance()
    dependence = ranking_of(candidates, levels, request.criterion)
    both = np.sum(~lives[0].censored & ~lives[1].censored)
    notes.append(f"Both lives ended in {both:,} couples, and they carry most of the dependence.")
    notes.append("The scenario's book and interest are examples: replace them with your own.")
    typical = np.rint(ages[:, np.abs(ages.T - np.median(ages, axis=1)).sum(axis=1).argmin()])
    model = {
        "type": "couples",
        "interest": 0.01,
        "first": rankings[0].best.law,
        "second": rankings[1].best.law,
        "dependence": dependence.best.law,
        "book": [{"ages": typical.tolist(), "count": 100}],
    }
    scenario = {"measures": list(_MEASURES), "model": model, "run": {"paths": 100_000}}
    scenario |= uncertainty_table({r.place[0]: errors_of(r) for r in (*rankings, dependence)})
    return Fitted(levels.rows, rankings, dependence, None, scenario, notes)


def _read(table: DataTable, request: Request) -> tuple[Array, list[Observations], list[str]]:
    """The ages at entry, and the ages at death or at the end of the watch."""
    ages = np.array([table.numbers(name) for name in request.ages])
    deaths = np.array([table.numbers(name, blank=0.0) for name in request.deaths])
    observed = amounts(table, request.observed or 0.0)
    if isinstance(request.observed, str):
        wrong = (observed <= 0) | (observed > _OLDEST)
        table.refuse_any(wrong, request.observed, f"must be years, above 0 and up to {_OLDEST}")
    for name, own in zip(request.ages, ages, strict=True):
        table.refuse_any((own < 0) | (own > _OLDEST), name, f"is no age from 0 to {_OLDEST}")
    for name, own in zip(request.deaths, deaths, strict=True):
        cause = "must be the years from entry to death, within those observed; or 0 for no death"
        table.refuse_any((own < 0) | (own > observed), name, cause)
    is_first, notes = first_of_each([*ages, *deaths, observed]), []
    if request.distinct:
        ages, deaths, observed = ages[:, is_first], deaths[:, is_first], observed[is_first]
        notes.append(f"Rows left out as repeats: {np.sum(~is_first):,}.")
    elif not is_first.all():
        notes.append(
            f"{np.sum(~is_first):,} rows repeat another. If they are contracts of one couple, "
            "the errors are too small: distinct (--distinct) counts each once."
        )
    ends = ages + np.where(deaths > 0, deaths, observed)
    return ages, [Observations(*life) for life in zip(ends, deaths == 0, ages, strict=True)], notes


def _gompertz_levels(
    ages: Array, lives: Sequence[Observations], fits: Sequence[Candidate]
) -> Levels:
    """Inference for margins (Joe and Xu, 1996): the levels come from the fitted laws."""
    parts = [
        _fitted_margin(own, life, np.array(list(fit.parameters.values())))
        for own, life, fit in zip(ages, lives, fits, strict=True)
    ]
    sides = np.array([np.where(life.censored, ABOVE, EXACT) for life in lives])
    return Levels(np.array([part[0] for part in parts]), sides, [part[1] for part in parts])


def _fitted_margin(
    ages: Array, life: Observations, estimates: Array
) -> tuple[Array, Callable[[Array], Array]]:
    """The levels, and each row's influence on them through the two parameters."""

    def by_row(values: Array) -> Array:
        law = Gompertz(mode=float(values[0]), dispersion=float(values[1]))
        log_entry = np.log(law.sf(ages))
        log_alive = np.log(law.sf(life.values)) - log_entry
        loglik = np.where(life.censored, log_alive, law.logpdf(life.values) - log_entry)
        return np.stack([-np.expm1(log_alive), loglik])

    steps = 1e-5 * estimates[1] * np.eye(2)
    changes = [(by_row(estimates + s) - by_row(estimates - s)) / (2 * s.sum()) for s in steps]
    level_slopes, scores = np.swapaxes(changes, 0, 1)
    shifts = np.linalg.solve(scores @ scores.T, scores)
    levels = np.clip(by_row(estimates)[0], 1e-12, 1 - 1e-12)
    return levels, lambda slopes: np.asarray(level_slopes @ slopes @ shifts)


def _by_age_gap(constant: Candidate, levels: Levels, gaps: Array) -> Candidate:
    """Theta as in the thesis's (4.10) and (4.11), and the likelihood ratio test of b1 = b2 = 0."""
    kind = {key: value for key, value in (constant.law or {}).items() if key != "theta"}

    def table(values: Sequence[float]) -> dict[str, Any]:
        return kind | {"age_gap": list(values)}

    def pair(values: Sequence[float]) -> PairsByRow:
        rule = AgeGap.checked(**table(values))
        rule.check_gaps(np.array([gaps.min(), 0, gaps.max()]), lambda _, why: InputError(why))
        return PairsByRow(lambda rows: rule.family.with_thetas(rule.thetas(gaps[rows])))

    start = constant.parameters["theta"] - (kind["type"] in ("gumbel", "joe"))
    slopes = [SearchedParameter(name, 0.0, -10, 10, "plain", 0.2) for name in ("b1", "b2")]
    axes = [SearchedParameter("b0", start, -300, 300, "sinh"), *slopes]
    maximum = estimate(structures.Structure(axes, [[0, 1, 2]], pair, table), levels, pilot=False)
    names, family = [axis.name for axis in axes], f"{constant.family}:age_gap"
    found = candidate(family, names, maximum, table(maximum.values), rows=levels.rows)
    if found.status != "ok" or found.loglik is None or constant.loglik is None:
        return found
    ratio = max(2 * (found.loglik - constant.loglik), 0.0)
    return found.model_copy(update={"lr": ratio, "lr_p_value": float(special.chdtrc(2, ratio))})
