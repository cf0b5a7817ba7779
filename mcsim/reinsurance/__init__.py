"""The terms of reinsurance, and what they make of a loss."""

from mcsim.reinsurance.layer import Layer
from mcsim.reinsurance.programme import Programme
from mcsim.reinsurance.result_terms import LossCorridor, ProfitCommission
from mcsim.reinsurance.treaties import Excess, QuotaShare, StopLoss

__all__ = [
    "Excess",
    "Layer",
    "LossCorridor",
    "ProfitCommission",
    "Programme",
    "QuotaShare",
    "StopLoss",
]
