"""Formulas for the run-off model. Equation numbers are Huerlimann's."""

from mcsim.closed_form.runoff.approximations import (
    BivariateLognormal,
    ExtendedLognormal,
    FirstOrder,
    Margrabe,
    SecondOrder,
)
from mcsim.closed_form.runoff.compound import FFT
from mcsim.closed_form.runoff.moments import Moments

METHODS = [Moments, FFT, ExtendedLognormal, BivariateLognormal, SecondOrder, FirstOrder, Margrabe]
