"""A portfolio, a collective model and an insurer are spellings of one book."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.distributions import Compound, Gamma, Poisson
from mcsim.models import Collective, Insurer, Portfolio
from mcsim.models.book import Kind

LAW, COUNT = Gamma(shape=2, rate=1), Poisson(mean=3)


def outline(book):
    sources = {x: (s.per, sorted(s.lines), s.count, s.laws) for x, s in book.sources.items()}
    covers = {
        name: (c.order, sorted(c.lines), c.share, c.per, c.layer and c.layer.deductible)
        for name, c in book.covers.items()
    }
    return sources, covers


def test_each_model_is_lowered_as_written():
    layers = {"xl": {"on": "a", "deductible": 2, "share": 0.5}, "top": {"order": 2}}
    book = Portfolio(risks={"a": LAW, "b": LAW}, layers=layers).book
    assert outline(book) == (
        {"a": ("year", ["a"], None, {"a": LAW}), "b": ("year", ["b"], None, {"b": LAW})},
        {"xl": (1, ["a"], 0.5, "year", 2), "top": (2, ["a", "b"], 1, "year", 0)},
    )
    assert book.accounts["net"] == (Kind.NET, ("a", "b"), "")

    book = Collective(count=COUNT, parts={"a": LAW, "b": LAW}, layers=layers).book
    assert outline(book) == (
        {"claims": ("claim", ["a", "b"], COUNT, {"a": LAW, "b": LAW})},
        {"xl": (1, ["a"], 0.5, "claim", 2), "top": (2, ["a", "b"], 1, "claim", 0)},
    )
    assert book.accounts["b.largest"] == (Kind.LARGEST, ("b",), "")
    assert book.accounts["xl.reinstated"] == (Kind.REINSTATED, (), "xl")

    storms = pd.DataFrame({"event": [1], "rate": [0.1], "mean": [9], "line": ["b"]})
    book = Insurer(
        lines={
            "a": {"premium": 10, "expense_ratio": 0.2, "attritional": LAW},
            "b": {"large": {"count": COUNT, "claim": LAW}},
        },
        events={"storm": {"file": storms}},
        treaties={
            "qs": {"type": "quota_share", "on": "a", "share": 0.3, "reinsurer": "re"},
            "cat": {"type": "excess", "per": "event", "deductible": 4, "order": 2},
            "sl": {"type": "stop_loss", "deductible": 7, "share": 0.9, "order": 3},
            "old": {"type": "stop_loss", "in_force": False},
        },
        reinsurers={"re": {"default": 0.01, "loss_given_default": 0.6}},
    ).book
    assert outline(book) == (
        {
            "a": ("year", ["a"], None, {"a": LAW}),
            "b.large": ("claim", ["b"], COUNT, {"b": LAW}),
            "storm": ("event", ["b"], None, {}),
        },
        {
            "qs": (1, ["a"], 0.3, None, None),
            "cat": (2, ["a", "b"], 1, "event", 4),
            "sl": (3, ["a", "b"], 0.9, "year", 7),
        },
    )
    assert (book.premiums, book.expenses) == ({"a": 10, "b": 0}, {"a": 2, "b": 0})
    assert book.defaults == {"qs": ("re", 0.01, 0.6)}
    assert book.accounts["a.ceded"] == (Kind.CEDED, ("a",), "")
    assert book.accounts["qs.commission"] == (Kind.COMMISSION, (), "qs")


def assert_alike(models, measures):
    """`total` is the insurer's `gross`. Returns how many of the measures have a formula."""
    found = []
    for model in models:
        own = [m.replace("total", "gross") if isinstance(model, Insurer) else m for m in measures]
        found.append(mcsim.exact(model, own).results)
    for measure, first, *others in zip(measures, *found, strict=True):
        for other in others:
            assert (first.exact is None) == (other.exact is None), (measure, first.note, other.note)
            if first.exact is not None:
                gap = abs(first.exact - other.exact)
                assert gap <= first.exact_error + other.exact_error + 1e-12, measure
    return sum(row.exact is not None for row in found[0])


LAWS = st.sampled_from(
    [
        {"type": "gamma", "shape": 3, "rate": 1},
        {"type": "lognormal", "mean": 2, "cv": 0.8},
        {"type": "weibull", "mean": 4, "cv": 0.6},
    ]
)
COPULAS = st.sampled_from(
    [
        {"type": "independent"},
        {"type": "comonotone"},
        {"type": "gaussian", "correlation": 0.4},
        {"type": "clayton", "tau": 0.3},
    ]
)
BANDS = st.fixed_dictionaries(
    {"deductible": st.sampled_from([1, 3]), "share": st.sampled_from([1, 0.6])},
    optional={"limit": st.sampled_from([2, 5])},
)


@settings(max_examples=12)
@given(st.lists(LAWS, min_size=2, max_size=3), COPULAS, BANDS, BANDS, st.booleans())
def test_yearly_amounts_have_the_same_formulas(laws, copula, first, second, is_on_all):
    risks = dict(zip("abc", laws, strict=False))
    layers = {
        "x": first | {"on": "a"},
        "y": second | {"order": 2} | ({} if is_on_all else {"on": "b"}),
    }
    portfolio = Portfolio(risks=risks, dependence=copula, layers=layers)
    insurer = Insurer(
        lines={name: {"attritional": law} for name, law in risks.items()},
        dependence=copula,
        treaties={name: terms | {"type": "stop_loss"} for name, terms in layers.items()},
    )
    measures = ["mean(y)", "TVaR(total, 0.99)", "VaR(net, 0.99)", "tvar_share(a, total, 0.99)"]
    measures += ["tvar_share(x, total, 0.9)", "cov(x, b)", "prob(a > 3 and b > 3)", "kendall(a, b)"]
    assert assert_alike([portfolio, insurer], measures) == len(measures)


@settings(max_examples=8)
@given(LAWS, BANDS, st.sampled_from([{}, {"aggregate_deductible": 2}, {"aggregate_limit": 6}]))
def test_claims_have_the_same_formulas(claim, band, yearly):
    layer, large = band | yearly, {"count": COUNT, "claim": claim}
    collective = Collective(**large, layers={"x": layer})
    insurer = Insurer(lines={"a": {"large": large}}, treaties={"x": layer | {"type": "excess"}})
    gross = ["sd(total)", "TVaR(total, 0.99)"]
    net = ["mean(x)", "VaR(net, 0.99)", "sd(net)", "cov(x, total)", "tvar_share(x, total, 0.9)"]
    assert assert_alike([collective, insurer], gross + net) >= 6
    assert assert_alike([collective, Portfolio(risks={"a": Compound(**large)})], gross) == 2


def test_a_lines_claims_are_a_compound_risk():
    large = {"count": COUNT, "claim": LAW}
    portfolio = Portfolio(risks={"a": Compound(**large), "b": LAW})
    insurer = Insurer(lines={"a": {"large": large}, "b": {"attritional": LAW}})
    measures = ["tvar_share(a, total, 0.99)", "cov(a, total)", "worst_VaR(total, 0.9)"]
    assert assert_alike([portfolio, insurer], measures) == 3


def test_a_model_that_differs_slightly_is_told_apart():
    one, other = (Portfolio(risks={"a": LAW.scaled_by(k), "b": LAW}) for k in (1, 1.001))
    with pytest.raises(AssertionError):
        assert_alike([one, other], ["tvar_share(a, total, 0.99)"])


def test_premiums_only_shift_what_the_claims_do():
    large = {"count": COUNT, "claim": LAW}
    layer = {"deductible": 2, "limit": 3, "reinstatements": [0]}
    excess = layer | {"type": "excess", "premium": 1}
    insurer = Insurer(lines={"a": {"premium": 9, "large": large}}, treaties={"x": excess})
    net = mcsim.exact(Collective(**large, layers={"x": layer}), "TVaR(net, 0.99)")
    assert mcsim.exact(insurer, "TVaR(-result, 0.99)").value == pytest.approx(net.value - 8)
    lines = {name: {"premium": 5, "attritional": LAW} for name in "abc"}
    shares = [
        "tvar_share(a, -result, 0.99)",
        "tvar_share(-result, gross, 0.99)",
        "TVaR(gross, 0.99)",
    ]
    part, shifted, whole = (row.exact for row in mcsim.exact(Insurer(lines=lines), shares))
    assert (part, shifted) == pytest.approx((whole / 3, whole - 15), rel=1e-5)
