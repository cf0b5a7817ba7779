"""A whole insurer: its lines, its catastrophes and its reinsurance programme."""

from mcsim.models.insurer.event_table import EventTable
from mcsim.models.insurer.model import Insurer
from mcsim.models.insurer.parts import LargeClaims, Line, Reinsurer

__all__ = ["EventTable", "Insurer", "LargeClaims", "Line", "Reinsurer"]
