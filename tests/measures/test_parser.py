import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcsim
from mcsim.measures.parser import parse, parse_question, written_call
from tests.cases.portfolios import two_lines

BOOK = two_lines(layers={"top": {"deductible": 8}})


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("VaR( total,0.99 )", "VaR(total, 1 - 1/100)"),
        ("prob(5 < motor)", "prob(motor > 5)"),
        ("prob(1 < motor <= 5)", "prob(motor > 1 and not motor > 5)"),
        ("mean(motor + fire + motor)", "mean(fire + 2 * motor)"),
        ("prob(motor > fire)", "prob(motor - fire > 0)"),
        ("scr(total, 0.9, tail=true)", "TVaR(total, 0.9) - mean(total)"),
        ("premium(top)", "mean(top)"),
    ],
)
def test_spellings_of_one_measure(one, other):
    assert parse(one, BOOK) == parse(other, BOOK)


def test_arithmetic_has_the_usual_precedence():
    value = mcsim.exact(BOOK, "1 - 2 * mean(motor) / -4 - (3 - 1)").value
    assert value == pytest.approx(1 + 2 * (2.1 / 0.9) / 4 - 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mean(totl)", "did you mean 'total'"),
        ("tvar(total, 0.99)", "did you mean 'TVaR'"),
        ("VaR(total, 99)", "for 99% write 0.99"),
        ("VaR(total, 1)", "strictly between 0 and 1"),
        ("VaR(total)", r"written VaR\(X, p\)"),
        ("total", r"such as mean\(total\)"),
        ("mean(total", "found the end"),
        ("prob(total)", "total > 10"),
        ("mean(motor * fire)", "cannot be used here"),
        ("mean(total) / 0", "division by zero"),
        ("mean(total) * 1e999", "too large"),
        ("risk_margin(0.995)", "needs a runoff model"),
        ("1 + law(total)", "stands alone"),
        ("__import__('os').system('true')", "unknown measure"),
        ("(" * 40 + "mean(total)" + ")" * 40, "levels of brackets"),
        ("-" * 5000 + "mean(total)", "operations"),
        ("stop_loss(total, " * 5 + "1" + ")" * 5, "inside one another"),
        ("mean(total)" + " " * 20_000, "characters"),
    ],
    ids=lambda text: text[:24],
)
def test_refusals(text, message):
    with pytest.raises(mcsim.InputError, match=message):
        parse_question(text, BOOK)


WORDS = (
    "mean( prob( VaR( TVaR( stop_loss( diversification( law( premium( unpaid( total motor top "
    "( ) ) ) [ ] , , 0.9 0 1e308 > <= == and or not + - * / given= tail= true . _ \u0663"
)


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=12).map(" ".join) | st.text())
def test_any_text_parses_or_is_refused(text):
    with contextlib.suppress(mcsim.InputError):
        assert parse_question(text, BOOK) == parse_question(f" {text} ", BOOK)


@pytest.mark.parametrize(
    ("text", "call"),
    [
        (" VaR ( a + b,0.99 ) ", ("VaR", {"x": "a + b", "p": "0.99"})),
        ("var_share(a, p = .9, s=-a)", ("var_share", {"x": "a", "s": "-a", "p": ".9"})),
        ("stop_loss(a, VaR(a, 0.9))", ("stop_loss", {"x": "a", "d": "VaR(a, 0.9)"})),
        ("mean(a, given=b >= 1)", ("mean", {"x": "a", "given": "b >= 1"})),
        ("mean(a) - mean(b)", None),
        ("2 * mean(a)", None),
        ("VaR(a)", None),
        ("", None),
    ],
)
def test_the_arguments_of_a_call_as_they_were_written(text, call):
    assert written_call(text) == call
