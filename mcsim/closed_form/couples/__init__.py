"""Formulas for the couples model."""

from mcsim.closed_form.couples.moments import Annuities
from mcsim.closed_form.couples.ranks import RankCorrelation

METHODS = [Annuities, RankCorrelation]
