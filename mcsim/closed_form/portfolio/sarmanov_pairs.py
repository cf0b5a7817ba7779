"""Covariances and rank correlations under Sarmanov dependence, for any margins.

Two risks of a Sarmanov law have the density f g (1 + alpha phi psi), whatever the other terms.
With M the mid-distribution function (F(x-) + F(x)) / 2, and sums over the atoms' probabilities:

    cov  = alpha E[X phi] E[Y psi]
    rho  = 12 alpha E[M phi] E[M psi] / sqrt((1 - sum p^3) (1 - sum q^3))
    tau  =  8 alpha E[M phi] E[M psi] / sqrt((1 - sum p^2) (1 - sum q^2))

The term of tau in alpha^2 vanishes by antisymmetry. Source: Lee (1996); thesis, section 2.8.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mcsim.closed_form.base import Method, NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.portfolio.plain_layers import expand
from mcsim.dependence import Independent, Sarmanov
from mcsim.dependence.sarmanov.admissible import Terms
from mcsim.distributions import Distribution
from mcsim.measures import tree
from mcsim.measures.tree import Statistic, Variable
from mcsim.models import Portfolio
from mcsim.numerics.arrays import Array
from mcsim.numerics.quadrature import composite, refined_edges


def sarmanov_terms(model: Portfolio) -> Terms:
    """The non-zero alphas; independence has none."""
    if isinstance(model.dependence, Sarmanov):
        return model.dependence.terms(list(model.risks))
    if isinstance(model.dependence, Independent):
        return {}
    raise NotApplicable("it needs Sarmanov dependence or none")


class KernelMoments:
    """Expectations of a kernel on one margin: sums over atoms, or quadrature over levels."""

    def __init__(self, law: Distribution, family: Sarmanov) -> None:
        self._law, self._family = law, family

    @cached_property
    def _rules(self) -> list[tuple[Array, Array]]:
        """Values and weights of two rules, whose difference measures the error."""
        if self._law.is_discrete:
            return [self._law.atoms()]
        values, probabilities = self._law.atoms()
        starts = np.asarray(self._law.sf(values))
        jumps = np.append(starts, starts + probabilities)
        sides = []
        for quantile, cuts in ((self._law.isf, jumps), (self._law.ppf, 1 - jumps)):
            edges = np.union1d(0.5 ** np.arange(1, 400), cuts[(cuts > 0) & (cuts < 0.5)])
            tolerance = max(10 * self._law.accuracy, 1e-11)
            sides.append((quantile, refined_edges(quantile, edges.astype(float), 9, tolerance)))
        rules = []
        for order, least in ((14, 0.0), (9, 0.5**300)):
            parts = []
            for quantile, edges in sides:
                nodes, weights = composite(edges[edges > least], order)
                parts.append([quantile(nodes), weights])
            x, weights = np.concatenate(parts, axis=1)
            rules.append((x, weights))
        return rules

    def _mid_rank(self, x: Array) -> Array:
        return np.asarray((self._law.cdf(x) + self._law.cdf(np.nextafter(x, -np.inf))) / 2)

    def uncentred(self, x: Array) -> Array:
        """The kernel before its mean is taken off."""
        match self._family.kernel:
            case "fgm":
                return 1 - 2 * self._mid_rank(x)
            case "laplace":
                return np.exp(-self._family.t * x)
            case "moment":
                return x**self._family.t
        return np.asarray(self._law.pdf(x))

    def _with_kernel(self, function: Callable[[Array], Array]) -> Bounded:
        values, sizes = [], []
        for x, weights in self._rules:
            with np.errstate(all="ignore"):
                kernel = self.uncentred(x)
                terms = weights * function(x) * (kernel - weights @ kernel)
            values.append(float(terms.sum()))
            sizes.append(float(np.abs(terms).sum()))
        return Bounded(values[0], 2 * abs(values[0] - values[-1]) + 1e-12 * sizes[0])

    @cached_property
    def with_value(self) -> Bounded:
        """E[X phi(X)]."""
        return self._with_kernel(lambda x: x)

    @cached_property
    def with_rank(self) -> Bounded:
        """E[M(X) phi(X)]."""
        return self._with_kernel(self._mid_rank)

    def untied(self, copies: int) -> float:
        """The chance that several independent copies are not all equal."""
        return 1 - float((self._law.atoms()[1] ** copies).sum())


def _rank_correlation(first: KernelMoments, second: KernelMoments, *, is_kendall: bool) -> Bounded:
    """Kendall's tau or Spearman's rho, for alpha = 1."""
    factor, copies = (8, 2) if is_kendall else (12, 3)
    untied = math.sqrt(max(first.untied(copies) * second.untied(copies), 0))
    return factor * first.with_rank * second.with_rank / untied


class SarmanovPairs(Method[Portfolio]):
    """Second moments of sums of risks, and rank correlations of two risks."""

    name = "sarmanov_pairs"

    def __init__(self, model: Portfolio) -> None:
        super().__init__(model)
        names = list(model.risks)
        self._alphas = {
            (names[risks[0]], names[risks[1]]): alpha
            for risks, alpha in sarmanov_terms(model).items()
            if len(risks) == 2
        }
        self._kernels: dict[str, KernelMoments] = {}
        if isinstance(family := model.dependence, Sarmanov):
            self._kernels = {name: KernelMoments(law, family) for name, law in model.risks.items()}

    def evaluate(self, statistic: Statistic) -> Bounded:
        match statistic:
            case tree.CentralMoment(variable, 2):
                return self._covariance(variable, variable)
            case tree.Covariance(first, second):
                return self._covariance(first, second)
            case tree.Kendall(first, second) | tree.Spearman(first, second):
                return self._ranks(first, second, is_kendall=isinstance(statistic, tree.Kendall))
        raise NotApplicable("it gives variances, covariances and correlations only")

    def _risks(self, variable: Variable) -> dict[str, float]:
        risks, layers = expand(self.model, variable)
        if layers:
            raise NotApplicable("it covers risks and their sums, not layers")
        return risks

    def _covariance(self, first: Variable, second: Variable) -> Bounded:
        x, y = self._risks(first), self._risks(second)
        total = Bounded(0.0)
        for name in x:
            if name in y:
                law = self.model.risks[name]
                total += x[name] * y[name] * Bounded(law.variance(), 3 * law.moment_error(2))
        for (a, b), alpha in self._alphas.items():
            if factor := x.get(a, 0) * y.get(b, 0) + x.get(b, 0) * y.get(a, 0):
                total += factor * alpha * self._kernels[a].with_value * self._kernels[b].with_value
        return total

    def _ranks(self, first: Variable, second: Variable, *, is_kendall: bool) -> Bounded:
        x, y = self._risks(first), self._risks(second)
        if len(x) != 1 or len(y) != 1:
            raise NotApplicable("its rank correlations are of two risks, not of sums")
        [(a, factor_a)], [(b, factor_b)] = x.items(), y.items()
        sign = math.copysign(1, factor_a * factor_b)
        if a == b:
            return Bounded(sign)
        alpha = self._alphas.get((a, b)) or self._alphas.get((b, a))
        if not alpha:
            return Bounded(0.0)
        unit = _rank_correlation(self._kernels[a], self._kernels[b], is_kendall=is_kendall)
        return sign * alpha * unit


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
        "spearman": _rank_correlation(one, other, is_kendall=False).value,
        "kendall": _rank_correlation(one, other, is_kendall=True).value,
    }
    if math.isfinite(spread := first.sd() * second.sd()):
        slopes = {"pearson": one.with_value.value * other.with_value.value / spread} | slopes
    for name, slope in slopes.items():
        low, high = sorted(slope * end for end in ends)
        ranges[name] = low, high
    return ranges
