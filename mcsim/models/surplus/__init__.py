"""An insurer's surplus through time."""

from mcsim.models.surplus.claims import InvertedDirichlet
from mcsim.models.surplus.model import Surplus
from mcsim.models.surplus.premium import Premium, Reinsurance

__all__ = ["InvertedDirichlet", "Premium", "Reinsurance", "Surplus"]
