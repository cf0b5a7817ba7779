"""The run-off model: long-tail treaties that develop year by year."""

from mcsim.models.runoff.model import Runoff
from mcsim.models.runoff.treaty import Treaty

__all__ = ["Runoff", "Treaty"]
