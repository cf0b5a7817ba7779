"""Where a tabulated density jumps, bends or is infinite."""

import numpy as np

from mcsim.numerics.arrays import Array, Mask
from mcsim.numerics.density_panels import Panels
from mcsim.numerics.density_table import DensityTable

_TINY = 1e-6  # as a share of the length on which a smooth density would change


def find_kinks(table: DensityTable, low: float, high: float) -> Array:
    """Ascending points within the support from `low` to `high`.

    A kink inside a panel has drawn the halving to itself. One on an edge has not, but there the
    two series disagree.
    """
    panels, spread = table.panels, np.ptp(table.quartiles)
    width, middle = panels.high - panels.low, (panels.low + panels.high) / 2
    length = np.minimum(np.maximum(np.abs(middle), spread), np.minimum(middle - low, high - middle))
    matters = panels.size / width * length > 1e-15
    is_tiny = width < _TINY * length
    runs = np.flatnonzero(np.diff(is_tiny, prepend=False, append=False)).reshape(-1, 2)
    rows = np.array([a + np.argmin(width[a:b]) for a, b in runs if matters[a:b].any()], dtype=int)
    inside = _where_lines_meet(panels, middle[rows], 2 * width[rows])
    # At 0 the halving stops long before the floats run out, and 0 is always an edge.
    inside[np.abs(middle[rows]) < 2 * width[rows]] = 0.0
    on_edge = _disagree(panels) & ~(is_tiny[:-1] | is_tiny[1:]) & (matters[:-1] | matters[1:])
    # The density may also stop short of the ends of its support.
    is_clear = matters & ~is_tiny & (panels.masses > 1e3 * panels.error)
    stops = [
        table.edges[row]
        for row, end in zip((0, -1), table.ends, strict=True)
        if not end.mass and is_clear[row] and low < table.edges[row] < high
    ]
    return np.unique(np.concatenate([inside, panels.high[:-1][on_edge], stops]))


def _disagree(panels: Panels) -> Mask:
    """Whether the density or its slope changes at each inner edge by far more than its error."""
    half, degrees = (panels.high - panels.low) / 2, np.arange(panels.series.shape[1])
    noise = 1e3 * (panels.error + 1e-13 * panels.size)
    found = np.zeros(len(half) - 1, dtype=bool)
    for order, at_one in enumerate([degrees**0, degrees**2]):
        # In units of the left panel, so that no power of a width overflows.
        ratio = (half[:-1] / half[1:]) ** (order + 1)
        left = panels.series[:-1] @ at_one
        right = ratio * (panels.series[1:] @ (at_one * (-1.0) ** (degrees + order)))
        found |= np.abs(left - right) > at_one[-1] * (noise[:-1] + ratio * noise[1:])
    return np.asarray(found)


def _where_lines_meet(panels: Panels, x: Array, step: Array) -> Array:
    """Halving leaves a bend vague in its last digits; the lines on either side of it do not."""
    with np.errstate(all="ignore"):
        a, b, c, d = (panels.density(x + k * step) for k in (-2, -1, 1, 2))
        shift = ((2 * c - d) - (2 * b - a)) / ((b - a) - (d - c))
    return np.where(np.abs(shift) < 1, x + shift * step, x)
