"""Every mix of rounding, threshold, deductible, limit, trend and lines gives back its truth."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from tests.fitting.books import COMBINATIONS, Book

REACH = stats.norm.isf(1e-5 / 2)  # standard errors; there are about 650 figures in all


@cache
def fitted(features):
    book = Book.having(features)
    return book, book.fit(book.claims(seed=COMBINATIONS.index(features)))


@pytest.mark.parametrize("features", COMBINATIONS, ids=lambda own: "-".join(own) or "plain")
@pytest.mark.thinned(7)
def test_parameters_counts_and_costs_are_within_their_errors(features):
    book, fit = fitted(features)
    assert fit.ok
    assert {key: z for key, z in book.scores(fit).items() if not abs(z) < REACH} == {}
    wrong = book.scores(fit, wrong_by=1.4)
    assert all(wrong[line, figure] < -REACH for line in book.lines for figure in ("count", "cost"))


@pytest.mark.slow
def test_together_they_show_no_bias_and_errors_of_the_right_size():
    def honest_figures(wrong_by):
        scores = [book.scores(fit, wrong_by) for book, fit in map(fitted, COMBINATIONS)]
        for figure in figures:
            z = np.array([own[key] for own in scores for key in own if key[1] == figure])
            spread = stats.chi2.cdf(z @ z, len(z))
            if abs(z.sum()) < REACH * len(z) ** 0.5 and 1e-5 < spread < 1 - 1e-5:
                yield figure

    figures = ["count", "cost", "layer", "scale", "attritional"]
    assert list(honest_figures(1.0)) == figures
    assert list(honest_figures(1.05)) == []
