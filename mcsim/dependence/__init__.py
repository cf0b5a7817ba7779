"""How risks move together. Importing a class here registers its `type`."""

from mcsim.dependence.base import Dependence, Joint
from mcsim.dependence.independent import Independent
from mcsim.dependence.sarmanov import Sarmanov

__all__ = ["Dependence", "Independent", "Joint", "Sarmanov"]
