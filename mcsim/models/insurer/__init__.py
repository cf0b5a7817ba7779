"""A whole insurer: its lines, its catastrophes and its reinsurance programme."""

from mcsim.models.insurer.model import Insurer
from mcsim.models.insurer.parts import LargeClaims, Line, Reinsurer
from mcsim.models.loss_tables.event_table import EventTable

__all__ = ["EventTable", "Insurer", "LargeClaims", "Line", "Reinsurer"]
