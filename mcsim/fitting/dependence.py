"""The candidate dependence structures of some columns, ranked."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mcsim.dependence import Dependence
from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.fitting.goodness import cramer_von_mises
from mcsim.fitting.observations import Observations
from mcsim.fitting.pairs import ABOVE, BELOW
from mcsim.fitting.pseudo import Levels, estimate, maximum_of, row_errors
from mcsim.fitting.ranking import candidate, failure, ranked
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.request import Request
from mcsim.fitting.structures import structure_of
from mcsim.numerics.arrays import Array
from mcsim.simulation.progress import Progress
from mcsim.simulation.workers import Workers

_POINTS_STORED = 500
_REJECTED = 0.01  # a bootstrap seldom has the samples to show less


def fit_structure(family: str, levels: Levels, margins: Mapping[str, Distribution]) -> Candidate:
    """One family by pseudo-likelihood."""
    try:
        structure = structure_of(family, margins, levels.rough_taus())
        maximum = estimate(structure, levels)
        if maximum.status == "failed":
            return failure(family, maximum.note or "")
        names, table = [axis.name for axis in structure.axes], structure.table(maximum.values)
        found = candidate(family, names, maximum, table, rows=levels.rows)
        if len(margins) > 2:  # correlations fitted in pairs need not make a matrix
            Dependence.from_dict(found.law).join(margins)
    except InputError as error:
        return failure(family, str(error))
    return found


def ranking_of(candidates: Sequence[Candidate], levels: Levels, criterion: str) -> Ranking:
    points = levels.thinned(_POINTS_STORED).values[:2].T.round(5)
    return Ranking(
        name="dependence",
        place=("dependence",),
        rows=levels.rows,
        censored=int(np.any(levels.sides == ABOVE, axis=0).sum()),
        zeros=int(np.any(levels.sides == BELOW, axis=0).sum()),
        candidates=ranked(candidates, criterion, "the dependence"),
        points=points.tolist(),
    )


def rank_structures(
    columns: Sequence[Observations],
    margins: Mapping[str, Distribution],
    families: Sequence[str],
    criterion: str,
    advance: Callable[[], None],
) -> Ranking:
    levels, candidates = Levels.of(columns), []
    for family in families:
        candidates.append(fit_structure(family, levels, margins))
        advance()
    return ranking_of(candidates, levels, criterion)


def influences(
    found: Candidate, columns: Sequence[Observations], margins: Mapping[str, Distribution]
) -> Array:
    """What each row adds to the error of each parameter of a fitted dependence."""
    levels, values = Levels.of(columns), list(found.parameters.values())
    structure = structure_of(found.family, margins, levels.rough_taus()).started_at(values)
    maximum = maximum_of(structure, levels)
    return np.nan_to_num(row_errors(structure, levels, maximum._replace(values=values)))


def with_tests(
    ranking: Ranking,
    columns: Sequence[Observations],
    margins: Mapping[str, Distribution],
    request: Request,
    seed: int,
    workers: Workers,
) -> Ranking:
    """The ranking with the Cramer-von Mises test of each candidate that reached a maximum."""
    usable = [c for c in ranking.candidates if c.status in ("ok", "on a bound")]
    tested, samples = [], request.bootstrap
    with Progress(samples * len(usable), "samples", wanted=workers.progress) as progress:
        for found in usable:
            structure = structure_of(found.family, margins, [0.0])
            structure = structure.started_at(list(found.parameters.values()))
            cvm, p = cramer_von_mises(structure, columns, samples, seed, workers, progress.advance)
            update: dict[str, object] = {"cvm": cvm, "p_value": p}
            if p <= _REJECTED and found.status == "ok":
                update |= {"status": "rejected", "note": "the Cramer-von Mises test rejects it"}
            tested.append(found.model_copy(update=update))
    tested += [c for c in ranking.candidates if c not in usable]
    order = ranked(tested, request.criterion, "the dependence")
    return ranking.model_copy(update={"candidates": order})
