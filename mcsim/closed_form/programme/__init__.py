"""Formulas for any mix of yearly amounts, claims and events."""

from mcsim.closed_form.programme.method import AnySources
from mcsim.closed_form.programme.occurrence import Occurrence

__all__ = ["AnySources", "Occurrence"]
