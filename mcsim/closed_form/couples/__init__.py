"""Formulas for the couples model."""

from mcsim.closed_form.couples.methods import Annuities, RankCorrelation

METHODS = [Annuities, RankCorrelation]
