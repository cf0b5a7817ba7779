"""How much dependence two Sarmanov risks can have."""

import math

from mcsim.closed_form.portfolio.sarmanov_pairs import KernelMoments, rank_correlation
from mcsim.dependence import Sarmanov
from mcsim.models import Portfolio


def attainable_ranges(model: Portfolio) -> dict[str, tuple[float, float]] | None:
    """Each correlation is linear in alpha, so its range is the image of alpha's."""
    family = model.dependence
    if not isinstance(family, Sarmanov) or len(model.risks) != 2:
        return None
    first, second = model.risks.values()
    ends = family.alpha_range(first, second)
    ranges = {"alpha": ends}
    if not all(map(math.isfinite, ends)):
        return ranges  # a kernel is constant, and alpha has no effect
    one, other = KernelMoments(first, family), KernelMoments(second, family)
    slopes = {
        "spearman": rank_correlation(one, other, is_kendall=False).value,
        "kendall": rank_correlation(one, other, is_kendall=True).value,
    }
    if math.isfinite(spread := first.sd() * second.sd()):
        slopes = {"pearson": one.with_value.value * other.with_value.value / spread} | slopes
    for name, slope in slopes.items():
        low, high = sorted(slope * end for end in ends)
        ranges[name] = low, high
    return ranges
