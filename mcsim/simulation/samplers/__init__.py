"""The sampler of each model: from random numbers to paths."""

from typing import Any

from mcsim import models
from mcsim.models.base import BuiltInModel, ModelSampler


def sampler_of(model: BuiltInModel) -> ModelSampler[Any]:
    """A new sampler for the model. Only that one is imported, so that a run starts quickly."""
    match model:
        case models.Portfolio():
            from mcsim.simulation.samplers.portfolio import PortfolioSampler

            return PortfolioSampler(model)
        case models.Collective():
            from mcsim.simulation.samplers.collective.sampler import CollectiveSampler

            return CollectiveSampler(model)
        case models.Insurer():
            from mcsim.simulation.samplers.insurer.sampler import InsurerSampler

            return InsurerSampler(model)
        case models.Surplus():
            from mcsim.simulation.samplers.surplus.sampler import SurplusSampler

            return SurplusSampler(model)
        case models.Runoff():
            from mcsim.simulation.samplers.runoff import RunoffSampler

            return RunoffSampler(model)
        case models.Couples():
            from mcsim.simulation.samplers.couples import CouplesSampler

            return CouplesSampler(model)
    raise NotImplementedError(f"{type(model).__name__} has no sampler")
