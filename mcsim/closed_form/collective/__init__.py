"""Formulas for the collective model."""

from mcsim.closed_form.collective.compound import FFT, Panjer
from mcsim.closed_form.collective.largest import LargestClaim
from mcsim.closed_form.collective.means import Means

METHODS = [FFT, LargestClaim, Means, Panjer]
