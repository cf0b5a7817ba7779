"""Formulas for a portfolio under a copula; they are among the portfolio's methods."""

from mcsim.closed_form.copula_portfolio.methods import (
    ComonotoneSums,
    IndependentSums,
    RankCorrelations,
    TwoRisks,
)

METHODS = [RankCorrelations, IndependentSums, ComonotoneSums, TwoRisks]
