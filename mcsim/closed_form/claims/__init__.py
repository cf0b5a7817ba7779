"""Formulas for the yearly sums over one source of claims, as in the collective model."""
