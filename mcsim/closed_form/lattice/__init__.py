"""Sums of independent compound laws on a lattice that is chosen, and checked, for each question.

`sum_law([Term(count, (Amount(claim, function),))])` is the law of a year's sum of
`function(claim)`, which may take both signs.
"""

from mcsim.closed_form.lattice.amount import Amount
from mcsim.closed_form.lattice.law import LatticeLaw
from mcsim.closed_form.lattice.mapped import LimitedLaw, MappedLaw, mapped_law
from mcsim.closed_form.lattice.negated import Negated, sum_law
from mcsim.closed_form.lattice.panjer import PanjerLaw
from mcsim.closed_form.lattice.term import Term

__all__ = [
    "Amount",
    "LatticeLaw",
    "LimitedLaw",
    "MappedLaw",
    "Negated",
    "PanjerLaw",
    "Term",
    "mapped_law",
    "sum_law",
]
