"""Sampling a Sarmanov law."""

from collections.abc import Mapping, Sequence

import numpy as np

from mcsim.dependence.base import Draws, Joint, spread_tail
from mcsim.dependence.kernels import GREATEST_LEVEL
from mcsim.dependence.sarmanov.admissible import Terms
from mcsim.dependence.sarmanov.kernels import Kernel
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array


class SarmanovJoint(Joint):
    """The law with density prod f_i (1 + sum alpha_T prod_{i in T} phi_i).

    Kernels have mean zero, so the first k risks have the same form with the terms among them.
    Given those, the next has density f (1 + c phi), where c is the sum of its terms without
    its own kernel, over the bracket so far. A signed law has no such conditionals: its risks
    are drawn independently, and the bracket is the path's weight.
    """

    def __init__(
        self,
        margins: Sequence[Distribution],
        terms: Terms,
        kernels: Mapping[int, Kernel],
        *,
        is_signed: bool,
    ) -> None:
        super().__init__(margins)
        self.terms, self.kernels, self.is_signed = terms, kernels, is_signed
        self._ending_at: dict[int, list[tuple[tuple[int, ...], float]]] = {}
        for risks, alpha in terms.items():
            self._ending_at.setdefault(risks[-1], []).append((risks[:-1], alpha))

    def from_tails(self, uniforms: Array) -> Draws:
        bracket = _Bracket(self, uniforms.shape[1])
        values = []
        for risk, (law, q) in enumerate(zip(self.margins, uniforms, strict=True)):
            factor = bracket.factor(risk)
            if factor is not None and not self.is_signed:
                q = self.kernels[risk].solve(q, bracket.tilt(factor))
            if self.is_signed or risk < len(self.margins) - 1:
                bracket.extend(risk, q, factor)
            values.append(law.fast_isf(q))
        return Draws(values, bracket.value if self.is_signed else None)

    def to_tails(self, values: Array, rng: np.random.Generator) -> Array:
        bracket = _Bracket(self, values.shape[1])
        tails = np.empty_like(values)
        for risk, (law, x) in enumerate(zip(self.margins, values, strict=True)):
            tails[risk] = q = np.minimum(spread_tail(law, x, rng), GREATEST_LEVEL)
            factor = bracket.factor(risk)
            if factor is not None:
                tails[risk] += bracket.tilt(factor) * self.kernels[risk].integral(q)
            bracket.extend(risk, q, factor)
        return tails


class _Bracket:
    """The density's bracket over the risks met so far."""

    def __init__(self, joint: SarmanovJoint, paths: int) -> None:
        self._joint = joint
        self._kernel_values: dict[int, Array] = {}
        self.value = np.ones(paths)

    def factor(self, risk: int) -> Array | None:
        """What multiplies this risk's kernel in the terms that end with it."""
        total = None
        for (first, *others), alpha in self._joint._ending_at.get(risk, ()):
            term = alpha * self._kernel_values[first]
            for other in others:
                term *= self._kernel_values[other]
            total = term if total is None else np.add(total, term, out=total)
        return total

    def tilt(self, factor: Array) -> Array:
        # On the edge of the admissible range, rounding can take the bracket to zero.
        return factor / np.maximum(self.value, 1e-12)

    def extend(self, risk: int, q: Array, factor: Array | None) -> None:
        if risk in self._joint.kernels:
            self._kernel_values[risk] = self._joint.kernels[risk].at(q)
            if factor is not None:
                self.value += factor * self._kernel_values[risk]
