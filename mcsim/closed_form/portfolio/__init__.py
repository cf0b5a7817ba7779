"""Formulas for the portfolio model."""

from mcsim.closed_form import copula_portfolio
from mcsim.closed_form.portfolio.brackets import Brackets
from mcsim.closed_form.portfolio.enumeration import Enumeration
from mcsim.closed_form.portfolio.margins import Margins
from mcsim.closed_form.portfolio.mixed_erlang import MixedErlangMethod
from mcsim.closed_form.portfolio.ordered import OrderedLayers
from mcsim.closed_form.portfolio.rearrangement import Rearrangement
from mcsim.closed_form.portfolio.sarmanov_pairs import SarmanovPairs

METHODS = [MixedErlangMethod, Margins, SarmanovPairs, Enumeration, *copula_portfolio.METHODS]
METHODS += [OrderedLayers, Rearrangement, Brackets]
