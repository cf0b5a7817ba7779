"""Formulas for the insurer model."""

from mcsim.closed_form.insurer.accounts import Accounts
from mcsim.closed_form.insurer.occurrence import Occurrence

METHODS = [Accounts, Occurrence]
