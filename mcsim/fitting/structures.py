"""The families of dependence that can be fitted, and where each search starts."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mcsim.dependence import Archimedean
from mcsim.dependence.sarmanov.admissible import alpha_range
from mcsim.dependence.sarmanov.kernels import kernel_on
from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.fitting.densities import TabledPair
from mcsim.fitting.pairs import PairLaw, SarmanovPair
from mcsim.fitting.ranking import expanded
from mcsim.fitting.search import SearchedParameter

ARCHIMEDEAN = ("clayton", "frank", "gumbel", "joe")
ROTATED = ("rotated_clayton", "rotated_gumbel", "rotated_joe")
USUAL = ("independent", "gaussian", "student", *ARCHIMEDEAN, *ROTATED)

_COUNTS = {
    "shifted_geometric": SearchedParameter("count.theta", 0.7, 1e-3, 1.0),
    "shifted_poisson": SearchedParameter("count.theta", 0.5, 0.0, 1e3, "sinh"),
    "truncated_poisson": SearchedParameter("count.theta", 0.5, 1e-6, 1e3, "sinh"),
}
_MAXIMA = {f"maxima:{base}": [f"maxima:{base}:{c}" for c in _COUNTS] for base in USUAL[1:]}
_SARMANOV = ["sarmanov:fgm", "sarmanov:laplace", "sarmanov:density"]
_GROUPS = _MAXIMA | {
    "maxima": [name for base in ARCHIMEDEAN for name in _MAXIMA[f"maxima:{base}"]],
    "sarmanov": _SARMANOV,
}
_GROUPS["all"] = [*USUAL, *_GROUPS["maxima"], *_SARMANOV]
_LARGEST_THETA = 300.0
_LARGEST_CORRELATION = 0.9999
# Theta by Kendall's tau, roughly.
_FIRST_THETAS: dict[str, Callable[[float], float]] = {
    "clayton": lambda tau: max(1.5 * tau / (1 - tau), 0.01),
    "frank": lambda tau: 9 * tau / (1 - abs(tau) ** 2.5),
    "gumbel": lambda tau: 1 / (1 - tau),
    "joe": lambda tau: 1 + 1.5 * tau / (1 - tau),
}


def structure_names(asked: Sequence[str]) -> list[str]:
    known = [*USUAL, *_SARMANOV, *itertools.chain(*_MAXIMA.values())]
    return expanded(asked, known, _GROUPS, "dependence")


class Structure(NamedTuple):
    """A family of joint laws. Pair k of the columns has the law `pair` at the axes `uses[k]`."""

    axes: Sequence[SearchedParameter]
    uses: Sequence[Sequence[int]]
    pair: Callable[[Sequence[float]], PairLaw]
    table: Callable[[Sequence[float]], dict[str, Any]]
    other_starts: Sequence[Sequence[float]] = ()

    def started_at(self, values: Sequence[float]) -> "Structure":
        axes = [axis._replace(start=v) for axis, v in zip(self.axes, values, strict=True)]
        return self._replace(axes=axes, other_starts=())


def structure_of(
    name: str, margins: Mapping[str, Distribution], taus: Sequence[float]
) -> Structure:
    """A family for these margins. `taus` are rough Kendall's taus, one for each pair of them."""
    kind, _, detail = name.partition(":")
    if kind == "sarmanov":
        return _sarmanov(detail, list(margins.values()))
    base_name, _, count = detail.partition(":") if kind == "maxima" else (name, "", "")
    axes, uses, table = _copula(base_name, list(margins), taus)
    others = []
    if count:
        # The likelihood can peak both at few claims and at very many.
        many = 0.05 if count == "shifted_geometric" else 20.0
        others = [[*(axis.start for axis in axes), many]]
        base, size = table, len(axes)
        axes, uses = [*axes, _COUNTS[count]], [[*used, size] for used in uses]

        def table(values: Sequence[float]) -> dict[str, Any]:
            own = {"type": count, "theta": values[-1]}
            return {"type": "maxima", "base": base(values[:-1]), "count": own}

    return Structure(axes, uses, lambda values: TabledPair(table(values)), table, others)


def _copula(
    name: str, columns: Sequence[str], taus: Sequence[float]
) -> tuple[list[SearchedParameter], list[list[int]], Callable[[Sequence[float]], dict[str, Any]]]:
    """The axes, those of each pair, and the table, which serves all columns or one pair."""
    if name == "independent":
        return [], [[] for _ in taus], lambda values: {"type": name}
    if name in ("gaussian", "student"):
        return _elliptical(name, columns, taus)
    kind = name.removeprefix("rotated_")
    low = max(Archimedean.members()[kind].smallest_theta, -_LARGEST_THETA)
    # Below -1/2 Clayton's density is unbounded; beyond two columns no theta is negative.
    low = max(low, 0.0 if len(columns) > 2 else -0.5 if kind == "clayton" else low)
    theta = SearchedParameter(
        "theta", _FIRST_THETAS[kind](float(np.mean(taus))), low, _LARGEST_THETA, "sinh"
    )
    rotation = {"rotated": True} if kind != name else {}
    return [theta], [[0] for _ in taus], lambda v: {"type": kind, "theta": v[0]} | rotation


def _elliptical(
    name: str, columns: Sequence[str], taus: Sequence[float]
) -> tuple[list[SearchedParameter], list[list[int]], Callable[[Sequence[float]], dict[str, Any]]]:
    labels = [f"correlation({a}, {b})" for a, b in itertools.combinations(columns, 2)]
    reach = -_LARGEST_CORRELATION, _LARGEST_CORRELATION
    axes = [
        SearchedParameter(
            label if len(taus) > 1 else "correlation", math.sin(math.pi / 2 * tau), *reach, "tanh"
        )
        for label, tau in zip(labels, taus, strict=True)
    ]
    shared = [SearchedParameter("df", 8.0, 1.0, 200.0)] if name == "student" else []

    def table(values: Sequence[float]) -> dict[str, Any]:
        linear, degrees = (values[:-1], {"df": values[-1]}) if shared else (values, {})
        if len(linear) == 1:
            return {"type": name, "correlation": linear[0]} | degrees
        matrix = np.zeros((len(columns), len(columns)))
        matrix[np.triu_indices(len(columns), 1)] = linear
        rows = (matrix + matrix.T + np.eye(len(columns))).tolist()
        return {"type": name, "correlation": rows} | degrees

    return axes + shared, [[k] + [len(taus)] * len(shared) for k in range(len(taus))], table


def _sarmanov(kernel: str, margins: Sequence[Distribution]) -> Structure:
    """Within the admissible range. Laplace's t is 1 over the margins' upper quartile."""
    if len(margins) != 2:
        raise InputError("it is fitted to two columns only")
    typical = math.sqrt(math.prod(abs(float(law.isf(0.25 * law.sf(0.0)))) for law in margins))
    t = {"t": float(f"{1 / typical:.2g}")} if kernel == "laplace" and 0 < typical < math.inf else {}
    with np.errstate(all="ignore"):
        first, second = (kernel_on(law, kernel, t.get("t", 1.0)) for law in margins)
    low, high = alpha_range((first.low, first.high), (second.low, second.high))
    if not -math.inf < low < 0 < high < math.inf:
        raise InputError(f"the {kernel} kernel is unbounded on the fitted margins")
    return Structure(
        [SearchedParameter("alpha", 0.0, low, high, "plain", min(-low, high))],
        [[0]],
        lambda values: SarmanovPair(values[0], (first, second)),
        lambda values: {"type": "sarmanov", "kernel": kernel, "alpha": values[0]} | t,
    )
