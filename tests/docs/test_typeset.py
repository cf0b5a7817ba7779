"""TeX in the manual becomes MathML, and other dollar signs stay as they are."""

import markdown
import pytest
import typeset
from mkdocs.exceptions import PluginError


def built(text):
    return markdown.markdown(text, extensions=["tables", "fenced_code", typeset.Mathematics()])


def test_a_formula_keeps_its_stars_underscores_and_braces():
    page = built("Both $a_1 * b_2$ and\n$c_3 * \\{ d \\}$.")
    assert page.count('display="inline"') == 2
    assert page.count("<msub>") == 3
    assert "<em>" not in page
    assert "$" not in page


def test_a_displayed_formula():
    page = built("$$\\frac{a}\n{b}$$")
    assert 'display="block"' in page
    assert "<mfrac>" in page


@pytest.mark.parametrize("text", ["`$1` or `2$`", "from $5 to $10", "```\n$ a $b$\n```"])
def test_money_and_code_are_not_mathematics(text):
    assert "<math" not in built(text)


def test_a_misspelt_command_stops_the_build():
    with pytest.raises(PluginError, match="fracc"):
        built(r"$\fracc{a}{b}$")
