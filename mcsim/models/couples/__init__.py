"""The couples model: annuities on pairs of dependent lives."""

from mcsim.models.couples.age_gap import AgeGap
from mcsim.models.couples.book import BookFile, Couple
from mcsim.models.couples.model import Couples

__all__ = ["AgeGap", "BookFile", "Couple", "Couples"]
