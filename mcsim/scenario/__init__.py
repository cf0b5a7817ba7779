"""A model with the questions asked of it. Internal: `mcsim.Scenario` is the public name."""

from mcsim.scenario.scenario import Scenario

__all__ = ["Scenario"]
