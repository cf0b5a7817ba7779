"""Ruin at any time, when both claims and gaps are of phase type."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.bounded import Bounded
from mcsim.closed_form.budget import spend
from mcsim.closed_form.surplus.assumptions import gap_law, require_whole
from mcsim.closed_form.surplus.ultimate import Ultimate
from mcsim.distributions import Distribution, Exponential, Gamma, MixedErlang, Mixture, PhaseType
from mcsim.models.surplus import Surplus
from mcsim.models.surplus.model import Role
from mcsim.numerics.arrays import Array
from mcsim.numerics.phases import PhaseFlow
from mcsim.spec import is_plain

_MOST_PHASES = 200
_MOST_STEPS = 100


class _MarkovChain(NamedTuple):
    initial: Array
    rates: Array

    @property
    def exits(self) -> Array:
        return np.asarray(np.maximum(-self.rates.sum(axis=1), 0.0))


def _erlang_chain(weights: dict[int, float], rate: float) -> _MarkovChain:
    """A shape of k starts k phases from the end."""
    if (size := max(weights)) > _MOST_PHASES:
        raise NotApplicable(f"it takes at most {_MOST_PHASES} phases")
    initial = np.array([weights.get(size - phase, 0.0) for phase in range(size)])
    return _MarkovChain(initial, rate * (np.eye(size, k=1) - np.eye(size)))


def _chain_of(law: Distribution) -> _MarkovChain:
    from scipy.linalg import block_diag

    if is_plain(law, Exponential, Gamma) and (shape := getattr(law, "shape", 1.0)) % 1 == 0:
        return _erlang_chain({round(shape): 1.0}, shape / law.mean())
    if is_plain(law, MixedErlang):
        weights = {k: w for k, w in enumerate(law.weight_by_shape.tolist()) if w}
        initial, rates = _erlang_chain(weights, law.rate)
    elif is_plain(law, PhaseType):
        initial, rates = law.chain
    elif is_plain(law, Mixture):
        parts = [(weight, _chain_of(own)) for weight, own in law.weighted_components]
        if sum(len(chain.initial) for _, chain in parts) > _MOST_PHASES:
            raise NotApplicable(f"it takes at most {_MOST_PHASES} phases")
        initial = np.concatenate([weight * chain.initial for weight, chain in parts])
        rates = block_diag(*(chain.rates for _, chain in parts))
    else:
        raise NotApplicable(
            "it needs claims and gaps that are exponential, Erlang, phase_type or such a mixture"
        )
    return _MarkovChain(initial, rates / law.times)


class PhaseTypeRuin(Ultimate):
    """psi(u) = a exp((T + t a) u) 1, for claims with the rates T and the exits t.

    The vector a is the law of the phase in which the surplus first falls below its start
    (Asmussen and Rolski, 1991). For claims that start as alpha, gaps (beta, S) with the exits s,
    and the premium rate c, it is beta X, where X is the least solution of

        S X + c X T + c X t beta X + s alpha = 0.

    Newton's method rises to that from 0, by one Sylvester equation a step.
    """

    name = "phase_type"

    def __init__(self, model: Surplus) -> None:
        super().__init__(model)
        gap = gap_law(model)
        self._claims, self._gaps = _chain_of(model.claim), _chain_of(gap)
        self._loading = self.line.rate * gap.mean() / model.claim.mean() - 1

    @cached_property
    def _ladder(self) -> tuple[Array, float]:
        """The vector a, and its relative error."""
        from scipy.linalg import solve_sylvester

        claims, gaps, rate = self._claims, self._gaps, self.line.rate
        x = np.zeros((len(gaps.initial), len(claims.initial)))
        fastest = max(-np.diag(gaps.rates).min(), -rate * np.diag(claims.rates).min())
        rounding = 1e-14 * fastest * gap_law(self.model).mean() * (1 + 1 / self._loading)
        for _ in range(_MOST_STEPS):
            spend(30 * sum(x.shape) ** 3)
            down, ladder = rate * x @ claims.exits, gaps.initial @ x
            x = solve_sylvester(
                gaps.rates + np.outer(down, gaps.initial),
                rate * (claims.rates + np.outer(claims.exits, ladder)),
                np.outer(down, ladder) - np.outer(gaps.exits, claims.initial),
            )
            found = np.maximum(gaps.initial @ x, 0.0)
            if (step := np.abs(found - ladder).sum() / found.sum()) <= rounding:
                return found, float(step + 10 * rounding)
        raise NotApplicable("the premium is too close to the expected claims for it to settle")

    def _at_ruin(self, by_phase: Array) -> Bounded:
        """The mean of an amount that depends on the phase of the claim that ruins."""
        (ladder, error), ends = self._ladder, []
        for own in (ladder * (1 - error), ladder * min(1 + error, 1 / ladder.sum())):
            flow = PhaseFlow(own, self._claims.rates + np.outer(self._claims.exits, own))
            rows, logs = flow(np.array([self.line.initial]))
            ends.append(float(rows[0] @ by_phase * np.exp(logs[0])))
        steps = 1 - self.line.initial * np.diag(self._claims.rates).min()
        return Bounded.between(*ends) + Bounded(0.0, 1e-14 * steps * ends[1])

    def ruin(self, role: Role) -> Bounded:
        require_whole(role)
        return (
            self._at_ruin(np.ones(len(self._claims.initial))) if self._loading > 0 else Bounded(1.0)
        )

    def deficit(self) -> Bounded:
        if self._loading <= 0:
            raise NotApplicable(
                "it gives the deficit only if the premium exceeds the expected claims"
            )
        rates = self._claims.rates
        return self._at_ruin(np.asarray(np.linalg.solve(-rates, np.ones(len(rates))), np.float64))
