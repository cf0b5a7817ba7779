"""Paths of the surplus model, plain or tilted."""

from collections.abc import Set
from functools import cached_property, partial

import numpy as np

from mcsim.arrivals.streams import path_keys
from mcsim.dependence import Independent
from mcsim.errors import InputError
from mcsim.models import Surplus
from mcsim.models.base import ModelSampler, Paths
from mcsim.models.uniforms import Inputs, UniformSource
from mcsim.reinsurance.payoff import outside_layer
from mcsim.simulation.samplers.surplus.claims import claim_sampler
from mcsim.simulation.samplers.surplus.tilt import TiltedLaws, TiltedStream, tilted_laws
from mcsim.simulation.samplers.surplus.walk import ClaimStream, PartyTerms, SuppliedStream, walk


class SurplusSampler(ModelSampler[Surplus]):
    """Walks the accounts of the parties that the wanted outputs are about."""

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        return Paths(walk(self._source(rng, n), self._parties(wanted), wanted))

    def inputs(self) -> Inputs | None:
        return Inputs(fixed=0, repeated=2)

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        supplied = SuppliedStream(self._source(source.rng, source.paths), source)
        return Paths(walk(supplied, self._parties(wanted), wanted))

    def tilted(
        self, rng: np.random.Generator, n: int, wanted: Set[str], tilt: float | None
    ) -> Paths:
        """As `Surplus.tilted`."""
        plain = self._source(rng, n)
        laws = self._tilted_laws if tilt is None else self._laws_at(tilt)
        source = TiltedStream(plain, laws, rng)
        parties = {"": PartyTerms(self.model.incomes["whole"])} | self._parties(wanted)
        return Paths(walk(source, parties, wanted), source.weights())

    @cached_property
    def _tilted_laws(self) -> TiltedLaws:
        return self._laws_at(None)

    def _laws_at(self, tilt: float | None) -> TiltedLaws:
        if not isinstance(self.model.claim_dependence, Independent):
            raise InputError("its claims depend on each other")
        return tilted_laws(self.model.claim, self.model.arrivals, self.model.incomes["whole"], tilt)

    def _source(self, rng: np.random.Generator, n: int) -> ClaimStream:
        self.model.check_simulable()
        keys = path_keys(rng, n)
        independent = isinstance(self.model.claim_dependence, Independent)
        for_claims = rng if independent else rng.spawn(1)[0]  # independent ones draw nothing
        return ClaimStream(
            keys,
            self.model.arrivals.gap_sampler(rng, n),
            claim_sampler(self.model.claim, self.model.claim_dependence, for_claims, n),
        )

    def _parties(self, wanted: Set[str]) -> dict[str, PartyTerms]:
        """The accounts that the wanted outputs need, by the prefix of their outputs."""
        parties = {"": PartyTerms(self.model.incomes["whole"])}
        treaty = self.model.reinsurance
        if treaty is None:
            return parties
        kept = partial(outside_layer, deductible=treaty.deductible, limit=treaty.limit)
        if any(name.startswith(("cedent", "joint")) for name in wanted):
            parties["cedent_"] = PartyTerms(self.model.incomes["cedent"], kept)
        if any(name.startswith(("reinsurer", "joint")) for name in wanted):
            parties["reinsurer_"] = PartyTerms(self.model.incomes["reinsurer"], treaty.ceded)
        if len(parties) > 1 and wanted.isdisjoint({"ruin", "ruin_time", "deficit", "surplus"}):
            del parties[""]
        return parties
