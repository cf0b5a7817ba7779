"""Sums of risks that are independent given a common factor: one convolution for each node.

`FactorLaw(factor, {coordinate: Amount(law, function)})` is the law of the sum of the amounts.
"""
