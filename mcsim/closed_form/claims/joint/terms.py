"""A variable, as a sum over the claims plus functions of other sums."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.closed_form.algebra.claim_sums import ClaimSum
from mcsim.closed_form.base import NotApplicable
from mcsim.numerics.arrays import Array
from mcsim.numerics.piecewise import Piecewise, composed


class ClaimLayer(NamedTuple):
    """What a layer takes of each claim, before any yearly term."""

    covered: tuple[str, ...]
    deductible: float
    limit: float

    def of(self, parts: Mapping[str, Array]) -> Array:
        loss = sum(parts[name] for name in self.covered)
        return Piecewise.layer(self.deductible, self.limit)(loss)


class YearTerms:
    """V = B + k_1(L_1) + k_2(L_2) + ..., where B and each L_j are sums over the claims.

    L_j is the year's loss to a layer that has aggregate terms, and k_j never falls. For the net
    loss, B is what is kept while the cover lasts, and k_j is what the terms hand back.
    """

    def __init__(self, claims: ClaimSum) -> None:
        self.claims = claims
        functions: dict[ClaimLayer, Piecewise] = {}
        for parts, inner, outer in claims.aggregates:
            whole = (inner.slopes[0], 0.0, math.inf) if inner.is_proportional else None
            if (shape := whole or inner.as_layer()) is None or shape[0] < 0:
                raise NotApplicable("a treaty on a sum sees only a part of each claim")
            layer = ClaimLayer(parts, *shape[1:])
            function = outer if shape[0] == 1 else composed(outer, Piecewise.line(shape[0]))
            functions[layer] = functions[layer] + function if layer in functions else function
        self._slopes = {layer: min(*f.slopes, 0.0) for layer, f in functions.items()}
        self.outers = {b: f + Piecewise.line(-self._slopes[b]) for b, f in functions.items()}
        """Each k_j, by its layer."""
        needed = set().union(*claims.per_claim, *(layer.covered for layer in functions))
        needed = needed.union(*((own.loss, own.expense) for own in claims.expenses))
        self.names = tuple(x for x in claims.laws if x in needed) or tuple(claims.laws)[:1]

    def only(self, layer: ClaimLayer) -> "YearTerms":
        """The year's loss to one of the bands, as a variable of its own."""
        alone = copy.copy(self)
        alone.outers, alone._slopes = {}, {layer: 1.0}
        return alone

    def per_claim(self, parts: Mapping[str, Array]) -> Array:
        """What a claim adds to B."""
        terms = [
            function(sum(parts[name] for name in subject))
            for subject, function in self.claims.per_claim.items()
        ]
        terms += [slope * layer.of(parts) for layer, slope in self._slopes.items() if slope]
        for (_, loss, paid, expense), factor in self.claims.expenses.items():
            fraction = paid(parts[loss]) / np.maximum(parts[loss], 1e-300)
            terms.append(factor * fraction * parts[expense])
        total = sum(terms, np.zeros(np.broadcast_shapes(*(x.shape for x in parts.values()))))
        if len(terms) > 1:  # terms that cancel must leave nothing
            total[np.abs(total) <= 1e-13 * sum(np.abs(term) for term in terms)] = 0.0
        return np.asarray(total)

    @cached_property
    def knots(self) -> dict[tuple[str, ...], Array]:
        """Where the terms bend, by the parts whose sum they are on."""
        knots = {key: list(f.knots) for key, f in self.claims.per_claim.items()}
        for layer in self._slopes:
            ends = [layer.deductible, layer.deductible + layer.limit]
            knots.setdefault(tuple(sorted(layer.covered)), []).extend(ends)
        return {key: np.unique([x for x in own if x < math.inf]) for key, own in knots.items()}

    @cached_property
    def part_knots(self) -> dict[str, Array]:
        """The `knots` of the terms that are on one part alone, by that part."""
        return {key[0]: knots for key, knots in self.knots.items() if len(key) == 1}

    @cached_property
    def levels(self) -> Array:
        """The amounts at which claims without atoms of their own may pile up: those at the bends.

        Each part is at 0 or at a bend, of its own or of the sum that it is in.
        """
        own = (
            np.concatenate([[0.0], *(x for key, x in self.knots.items() if name in key)])
            for name in self.names
        )
        parts = dict(zip(self.names, np.ix_(*own), strict=True))
        at_bends = self.per_claim(parts)
        step = 1e-6 * (1 + max(float(x.max()) for x in parts.values()))
        beyond = self.per_claim({name: x + step for name, x in parts.items()})
        return np.asarray(at_bends[np.abs(beyond - at_bends) < 1e-6 * step])
