"""Formulas for a portfolio under a copula; they are among the portfolio's methods."""

from mcsim.closed_form.copula_portfolio.comonotone import ComonotoneSums
from mcsim.closed_form.copula_portfolio.factor import FactorSums
from mcsim.closed_form.copula_portfolio.joint_events import JointEvents
from mcsim.closed_form.copula_portfolio.methods import IndependentSums, RankCorrelations, TwoRisks

METHODS = [RankCorrelations, IndependentSums, ComonotoneSums, TwoRisks, JointEvents, FactorSums]
