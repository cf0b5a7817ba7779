"""A few whole paths of the surplus, for a picture."""

import numpy as np

from mcsim.models.surplus.model import Surplus
from mcsim.numerics.arrays import Array, open_uniforms
from mcsim.simulation.samplers.surplus.claims import claim_sampler

MOST_CLAIMS = 200
"""With more claims to expect than this, paths are too long to store."""


def income_curve(model: Surplus) -> tuple[Array, Array]:
    """Times, and capital plus premium at each; a jump has a point on either side."""
    income = model.incomes["whole"]
    breaks = income.breaks()[:100]
    times = np.union1d(np.linspace(0, model.horizon, 33), np.append(breaks, breaks * (1 - 1e-4)))
    return times, income(times)


def claim_histories(model: Surplus, rng: np.random.Generator, n: int) -> list[tuple[Array, Array]]:
    """The times and sizes of the claims by the horizon, on each of `n` paths."""
    length = 3 * int(model.arrivals.rough_count(model.horizon)) + 30
    times = model.arrivals.sample_times(n, length, rng)
    claim, paths = claim_sampler(model.claim, model.claim_dependence, rng, n), np.arange(n)
    due = times <= model.horizon
    sizes = np.zeros_like(times)
    for index in range(int(due.sum(axis=1).max())):
        sizes[:, index] = claim(open_uniforms(rng, n), paths)
    return [(when[own], size[own]) for when, size, own in zip(times, sizes, due, strict=True)]
