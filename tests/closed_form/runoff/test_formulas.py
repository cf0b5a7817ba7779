import csv
import math
import re
from functools import cache

import numpy as np
import pytest
from scipy import integrate, special

import mcsim
from mcsim.closed_form.runoff.exposure import layers
from mcsim.closed_form.runoff.lognormal import IntegratedSpread, LognormalLaw, curvature_terms
from mcsim.errors import InputError
from tests.cases.runoff import CONTINUED, exact, runoff

COLUMNS = {
    "extended_lognormal": "lognormal",
    "bivariate_integration": "bivariate_lognormal",
    "bivariate_second_order": "second_order",
    "bivariate_first_order": "first_order",
}


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        ("mean(incurred_1)", "846.7436"),
        ("sd(incurred_1)", "278.264"),
        ("scr(change_2, 0.995)", "56.73"),
        ("scr(change_2, 0.99, tail=true)", "57.34"),
        ("scr(change_3, 0.995)", "50.35"),
        ("scr(change_4, 0.995)", "27.74"),
        ("scr(change_5, 0.995)", "22.12"),
        ("scr(change_6, 0.995)", "15.78"),
        ("scr(change_7, 0.995)", "6.12"),
        ("risk_margin(0.995)", "9.6885"),
    ],
)
def test_reference_values_of_the_stated_model(measure, value):
    assert round(exact(runoff(), measure), len(value.split(".")[1])) == float(value)


def test_the_first_year_against_a_plain_fine_lattice():
    deductible = limit = 103
    factor, span = layers(runoff().treaties["xl"])["incurred"][0].factor, limit / 4_000
    edges = span * (np.arange(2**18) + 0.5)
    tails = np.where(edges < limit, np.minimum((100 * factor / (edges + deductible)) ** 1.5, 1), 0)
    cdf = np.cumsum(np.fft.irfft(np.exp(10 * (np.fft.rfft(-np.diff(tails, prepend=1)) - 1))))
    near = slice(cdf.searchsorted(0.99), cdf.searchsorted(0.999))
    quantile = np.interp(0.995, cdf[near], edges[near])
    assert exact(runoff(), "VaR(change_1, 0.995)") == pytest.approx(quantile, abs=1e-3)


@pytest.mark.parametrize("measure", ["mean(change_3)", "variance(incurred_2 - 3 * paid_4)"])
def test_the_moment_formulas_match_the_lattices_own(measure):
    model = runoff(count={"type": "binomial", "trials": 20, "probability": 0.4})
    assert exact(model, measure, "moments") == pytest.approx(exact(model, measure, "fft"), 1e-9)


def test_an_approximation_is_shown_with_its_bias_and_never_as_exact():
    [row] = mcsim.exact(runoff(), ["scr(change_1, 0.995)"], all=True).results
    lognormal = next(method for method in row.methods if method.method == "lognormal")
    assert row.exact_method == "fft+moments"
    assert lognormal.approximation
    assert lognormal.value == pytest.approx(988.631, abs=5e-4)
    assert lognormal.bias / row.exact == pytest.approx(0.234, abs=5e-4)
    continued = exact(runoff(**CONTINUED), "scr(change_1, 0.995)", "lognormal")
    assert continued == pytest.approx(978.389, abs=5e-4)


@cache
def _model(case):
    return runoff(**CONTINUED) if case == "continued" else runoff()


@cache
def _capital(what, kind, column, year):
    level = "0.995" if kind == "VaR" else "0.99, tail=true"
    names = {"SCR": f"scr(change_{year}, ", "RM": "risk_margin(", "EC": "economic_capital("}
    return exact(_model("continued"), f"{names[what]}{level})", COLUMNS[column])


def _recompute(row):
    quantity, model = row["quantity"], _model(row["case"])
    j = int(row["argument"].removeprefix("year=") or 0)
    if row["table"] == "4.1":
        paid, incurred = (years[j - 1] for years in layers(model.treaties["xl"]).values())
        return {"a": paid.factor, "b": incurred.factor, "r": paid.limit / 100}[quantity[-1]]
    if row["table"] == "4.2":
        measures = {
            "incurred_mean": f"mean(incurred_{j})",
            "incurred_cv": f"sd(incurred_{j}) / mean(incurred_{j})",
        }
        return exact(model, measures.get(quantity, f"pearson(incurred_{j - 1}, incurred_{j})"))
    what, kind = re.search("(SCR|RM|EC)_(C?VaR)", quantity).groups()
    column = next((c for c in COLUMNS if quantity.endswith(c)), "extended_lognormal")
    value = _capital(what, kind, column, j)
    if "percent" in quantity:
        return 100 * abs(1 - value / _capital(what, kind, "bivariate_integration", j))
    return value / 1.03**j if quantity.startswith("discounted") else value


def test_every_recomputed_figure_of_the_paper(shared):
    with (shared / "published" / "xl.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 200
    for row in rows:
        last_digit = 10.0 ** -len(row["recomputed"].split(".")[1])
        assert _recompute(row) == pytest.approx(float(row["recomputed"]), abs=last_digit), row


@pytest.mark.parametrize(
    ("kind", "column", "printed"),
    [
        ("VaR", "extended_lognormal", 3.316),
        ("VaR", "bivariate_integration", 4.652),
        ("CVaR", "bivariate_first_order", 4.872),
    ],
)
def test_the_printed_risk_margins_are_those_of_years_2_and_7(kind, column, printed):
    margin = 0.06 * sum(_capital("SCR", kind, column, j) / 1.03**j for j in (2, 7))
    assert margin == pytest.approx(printed, abs=5e-4)


@pytest.mark.parametrize(("u", "v"), [(0.7, 0.4), (-2.5, 1.8), (3.0, -0.9)])
def test_the_second_order_terms_are_the_derivatives_they_claim_to_be(u, v):
    def whole(c):
        def integrand(y):
            return special.ndtr(u + v * y + c * y * y) * math.exp(-y * y / 2)

        return integrate.quad(integrand, -12, 12, epsabs=1e-13)[0] / math.sqrt(2 * math.pi)

    h = 1e-3
    below, at, above = map(whole, (-h, 0, h))
    differences = at, (above - below) / (2 * h), (above - 2 * at + below) / h**2
    assert curvature_terms(u, v) == pytest.approx(differences, rel=1e-3)


def test_the_integrated_spread_is_the_law_of_a_lognormal_difference():
    first, second = LognormalLaw(100, 900), LognormalLaw(90, 1600)
    spread, rho = (
        IntegratedSpread(first, second, 950),
        math.log1p(950 / 9000) / first.nu / second.nu,
    )
    y, other = np.random.default_rng(1).standard_normal((2, 10**6))
    x = rho * y + math.sqrt(1 - rho**2) * other
    draws = np.exp(first.mu + first.nu * x) - np.exp(second.mu + second.nu * y)
    wrong = IntegratedSpread(first, second, 970)
    for z in (-40, 0, 45):
        excess = np.maximum(draws - z, 0)
        assert abs(spread.stop_loss(z).value - excess.mean()) < 4 * excess.std() / 1000
        assert abs(spread.tail(z, strict=True).value - np.mean(draws > z)) < 4 * 0.5 / 1000
    assert abs(wrong.stop_loss(45).value - excess.mean()) > 4 * excess.std() / 1000


@pytest.mark.parametrize("measure", ["stop_loss(change_2, 0)", "stop_loss(-change_5, 0)"])
def test_margrabe_is_the_integral_at_a_threshold_of_0(measure):
    integrated = exact(runoff(), measure, "bivariate_lognormal")
    assert exact(runoff(), measure, "margrabe") == pytest.approx(integrated, rel=1e-8)
    with pytest.raises(InputError, match=r"stop_loss\(X, 0\) only"):
        exact(runoff(), "stop_loss(change_2, 1)", "margrabe")
