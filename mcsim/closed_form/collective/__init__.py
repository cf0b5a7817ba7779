"""Formulas for the collective model."""

from mcsim.closed_form.collective.claim_factor import GivenFactor
from mcsim.closed_form.collective.compound import FFT, Panjer
from mcsim.closed_form.collective.joint.method import JointSums
from mcsim.closed_form.collective.largest import LargestClaim
from mcsim.closed_form.collective.means import Means
from mcsim.closed_form.collective.ordered import OrderedLayers

METHODS = [FFT, LargestClaim, Means, OrderedLayers, JointSums, Panjer, GivenFactor]
