"""A search for the paths that are too rare for a run, and large enough to matter to it.

It runs the model's own sampler on steered uniforms, so it serves every output that the sampler can
give, and finds what only several rare draws bring about together. Each round steers more towards
the draws that made some output unusual in the round before, as in the cross-entropy method.

The search has a seed of its own. What it finds depends on the model and on the size of the run
alone, and moves no estimate.
"""

from collections.abc import Hashable, Iterable, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError, ModelFailed
from mcsim.models import Model
from mcsim.models.base import Paths
from mcsim.numerics.arrays import Array
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.layout import Purpose, stream
from mcsim.simulation.rare.steering import PRIOR, Steering, towards_the_middle
from mcsim.simulation.sampler import joined

_SEED = 0
_PLAIN_PATHS = 64
_PATHS_A_KEY, _ROUND_PATHS = 96, (1_024, 8_192)
_POWERS = (1 / 3, 1 / 2, 2 / 3)  # of the weights, in each round that learns
_KEPT_ROUNDS = 2
_FIRST_MOVES, _LATER_MOVES = 1.5, 0.7  # a path's mean number of moves that follow no lead
_UNUSUAL = 4.0  # standard deviations from the mean
_MOST_LEADS = 200  # outputs that steer the search


def rare_paths(model: Model, wanted: Set[str], run_paths: int) -> Chunk | None:
    """Paths of the `wanted` outputs, with their weights; None if it cannot steer."""
    if (inputs := model.steered_inputs()) is None:
        return None
    outputs = model.outputs()
    leads = [name for name, known in outputs.items() if not known.responses_suffice][:_MOST_LEADS]
    leads += {"total"}.intersection(outputs)
    rates: dict[Hashable, Array] = {}
    draws: dict[Hashable, float] = {}

    def draw(number: int, size: int, names: Iterable[str]) -> tuple[Steering, Paths]:
        source = Steering(inputs, rates, draws, stream(_SEED, Purpose.RARE_PATHS, number), size)
        with np.errstate(all="ignore"):
            found, own = model.simulate_steered(source, set(names))
            return source, Paths(found, source.weights() * (1.0 if own is None else own))

    try:
        source, _ = draw(0, _PLAIN_PATHS, leads)
        draws = {key: count / _PLAIN_PATHS for key, count in source.drawn.items()}
        rates = dict.fromkeys(draws, _FIRST_MOVES / max(len(draws), 1) * PRIOR)
        size = int(np.clip(_PATHS_A_KEY * len(draws), *_ROUND_PATHS))
        size = min(size, model.chunk_paths(), max(run_paths // 4, _ROUND_PATHS[0] // 4))
        for number, power in enumerate(_POWERS, 1):
            source, paths = draw(number, size, leads)
            learned = source.rates_among(_shares_of_interest(paths, leads, power))
            rates = {
                key: _LATER_MOVES / len(draws) * PRIOR + towards_the_middle(own)
                for key, own in learned.items()
            }
        numbers = range(1 + len(_POWERS), 1 + len(_POWERS) + _KEPT_ROUNDS)
        kept = joined([draw(number, size, wanted)[1] for number in numbers], wanted)
    except (ModelFailed, InputError):  # a user's function or law need not work that far out
        return None
    return Chunk(kept, size * _KEPT_ROUNDS)


def _shares_of_interest(paths: Paths, leads: Iterable[str], power: float) -> Array:
    """Each output that has unusual paths divides an equal share among them.

    A path of weight w that lies z standard deviations out gets a part in proportion to
    w^power z^2. A low power keeps in view the paths that are far rarer than they need be, which is
    how most are first found.
    """
    assert paths.weights is not None
    weights = np.abs(paths.weights)
    shares = np.zeros(len(weights))
    for name in leads:
        scores = _squared_scores(paths.outputs[name], weights)
        own = np.where(scores > _UNUSUAL**2, weights**power * np.minimum(scores, 1e100), 0.0)
        shares += own / (own.sum() or 1.0)
    return np.asarray(shares / (shares.sum() or 1.0))


def _squared_scores(output: NDArray[Any], weights: Array) -> Array:
    values = np.clip(np.nan_to_num(output.astype(np.float64)), -1e100, 1e100)
    squares = (values - np.average(values, weights=weights)) ** 2
    variance = np.average(squares, weights=weights)
    return np.asarray(squares / variance if np.ptp(values) and variance else 0 * squares)
