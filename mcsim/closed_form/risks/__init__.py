"""Formulas for sums of yearly amounts, such as a portfolio's risks, under any copula."""

from mcsim.closed_form.base import MethodClass
from mcsim.closed_form.risks.comonotone import ComonotoneSums
from mcsim.closed_form.risks.factor import FactorSums
from mcsim.closed_form.risks.joint_events import JointEvents
from mcsim.closed_form.risks.methods import IndependentSums, RankCorrelations, TwoRisks

METHODS: list[MethodClass] = [
    RankCorrelations,
    IndependentSums,
    ComonotoneSums,
    TwoRisks,
    JointEvents,
    FactorSums,
]
