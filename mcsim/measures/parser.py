"""From the text of a measure to its tree. Nothing is evaluated as code."""

import inspect
import re
from collections.abc import Callable
from itertools import accumulate, pairwise
from keyword import iskeyword
from typing import Any

from mcsim import limits
from mcsim.errors import InputError, prefixed, shown, unknown
from mcsim.measures import algebra, tree
from mcsim.measures.algebra import Term
from mcsim.measures.definitions import GENERAL
from mcsim.measures.tree import Constant, Event, Expression, Variable
from mcsim.models import Model

_NUMBER = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|[<>=!]=|\S")
_COMPARISONS = (">", ">=", "<", "<=", "==", "!=")
_END = ""
_MOVES_WITH = (
    dict.fromkeys(("mean", "VaR", "TVaR", "tvar_share", "cov_share", "var_share"), "x")
    | dict.fromkeys(("lower_TVaR", "ph_premium", "wang_premium"), "x")
    | dict.fromkeys(("worst_VaR", "best_VaR"), "s")
    | dict.fromkeys(("sd", "variance", "skewness", "kurtosis", "stop_loss", "scr", "unpaid"), "")
    | dict.fromkeys(("cov", "pearson", "spearman", "kendall"), "")
)
"""The argument whose added number is added to the measure too, if there is one."""
_SIGNATURES = {name: inspect.signature(definition) for name, definition in GENERAL.items()}


def parse(text: str, model: Model) -> Expression:
    """The tree of a measure on the outputs of `model`."""
    with prefixed(f"measure {shown(text, 100)}"):
        limits.at_most(len(text), limits.MEASURE_LENGTH, "characters")
        return _Parser(text, model).measure()


def parse_question(text: str, model: Model) -> Expression | tree.Law:
    """A measure, or `law(X)`, which asks about a whole law and so has no value of its own."""
    whole = re.fullmatch(r"\s*law\s*\((.*)\)\s*", text[: limits.MEASURE_LENGTH + 1], re.DOTALL)
    if whole is None:
        return parse(text, model)
    with prefixed(f"measure {shown(text, 100)}"):
        if whole[1].strip() != "dependence" or "dependence" in model.outputs():
            return tree.Law(_Parser(whole[1], model).variable())
        if model.dependent_risks() is None:
            raise InputError("this model has no joint law of several risks")
        return tree.Law(None)


def written_call(text: str) -> tuple[str, dict[str, str]] | None:
    """The name of a general measure, and each argument as it was written, by its parameter.

    None unless the text is that one call and nothing else.
    """
    tokens = list(_TOKEN.finditer(text))
    words = [token[0] for token in tokens]
    if len(words) < 4 or words[0] not in _SIGNATURES or (words[1], words[-1]) != ("(", ")"):
        return None
    depths = list(accumulate((word in "([") - (word in ")]") for word in words))
    if 0 in depths[1:-1]:
        return None
    commas = [k for k, word in enumerate(words) if word == "," and depths[k] == 1]
    given, named = [], {}
    for start, end in pairwise([1, *commas, len(words) - 1]):
        is_named = words[start + 2 : start + 3] == ["="]
        argument = text[tokens[start + 2 * is_named].end() : tokens[end].start()].strip()
        if is_named:
            named[words[start + 1] + "_" * iskeyword(words[start + 1])] = argument
        else:
            given.append(argument)
    try:
        return words[0], dict(_SIGNATURES[words[0]].bind(*given, **named).arguments)
    except TypeError:
        return None


class _Parser:
    """Recursive descent. From loosest to tightest: or, and, not, comparisons, + -, * /."""

    def __init__(self, text: str, model: Model) -> None:
        self._tokens: list[str] = [_END, *reversed(_TOKEN.findall(text))]
        self._model, self._outputs = model, model.outputs()
        self._calls = self._brackets = self._operations = self._comparisons = 0

    def measure(self) -> Expression:
        term = self._either()
        self._expect(_END)
        term, _ = algebra.apart(term)
        if isinstance(term, Variable):
            raise InputError(f"{term} is an output; ask for a measure of it, such as mean({term})")
        if not isinstance(term, Expression) or isinstance(term, Constant):
            raise InputError("this is no measure; write one such as mean(X) or prob(X > 10)")
        return term

    def variable(self) -> Variable:
        term = self._either()
        self._expect(_END)
        return self._variable(term)

    def _take(self, *symbols: str) -> Any:
        return self._tokens.pop() if self._tokens[-1] in symbols else None

    def _expect(self, symbol: str) -> None:
        if self._take(symbol) is None:
            raise self._unexpected(repr(symbol) if symbol else "the end")

    def _unexpected(self, wanted: str) -> InputError:
        found = shown(self._tokens[-1]) if self._tokens[-1] else "the end"
        return InputError(f"expected {wanted}, but found {found}")

    def _count_operation(self) -> None:
        self._operations += 1
        limits.at_most(self._operations, limits.MEASURE_OPERATIONS, "operations")

    def _either(self) -> Term:
        self._brackets += 1
        limits.at_most(self._brackets, limits.MEASURE_BRACKETS, "levels of brackets")
        term = self._both()
        while self._take("or"):
            term = tree.Either(self._event(term), self._event(self._both()))
        self._brackets -= 1
        return term

    def _both(self) -> Term:
        term = self._negation()
        while self._take("and"):
            term = tree.Both(self._event(term), self._event(self._negation()))
        return term

    def _negation(self) -> Term:
        if self._take("not"):
            self._count_operation()
            return tree.Not(self._event(self._negation()))
        left, event = self._sum(), None
        while symbol := self._take(*_COMPARISONS):
            self._count_comparison()
            right = self._sum()
            link = algebra.compare(symbol, left, right)
            left, event = right, link if event is None else tree.Both(event, link)
        return left if event is None else event

    def _count_comparison(self) -> None:
        self._comparisons += 1
        limits.at_most(self._comparisons, limits.COMPARISONS, "conditions in one measure")

    def _sum(self) -> Term:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Term:
        return self._chain(self._signed, "*", "/")

    def _chain(self, operand: Callable[[], Term], *symbols: str) -> Term:
        term = operand()
        while symbol := self._take(*symbols):
            term = algebra.calculate(symbol, term, operand())
            if isinstance(term, tree.Arithmetic):
                self._count_operation()
        return term

    def _signed(self) -> Term:
        if sign := self._take("-", "+"):
            self._count_operation()
            return algebra.calculate("*", Constant(float(f"{sign}1")), self._signed())
        return self._atom()

    def _atom(self) -> Term:
        if self._take("("):
            term = self._either()
            self._expect(")")
            return term
        if self._take("["):
            parts = [self._variable(self._either())]
            while self._take(","):
                parts.append(self._variable(self._either()))
            self._expect("]")
            return parts
        if re.fullmatch(_NUMBER, self._tokens[-1]):
            return Constant(algebra.finite(float(self._tokens.pop())))
        if not re.fullmatch(_NAME, self._tokens[-1]):
            raise self._unexpected("a name or a number")
        name = self._tokens.pop()
        if self._take("("):
            return self._call(name)
        if name in self._outputs:
            return Variable.of(name)
        if name.lower() in ("true", "false"):
            return name.lower() == "true"
        raise InputError(unknown("output", name, self._outputs))

    def _call(self, name: str) -> Expression:
        known = GENERAL if name in GENERAL else GENERAL | self._model_measures()
        if name == "law":
            raise InputError("law(X) stands alone: it cannot be part of another measure")
        if name not in known:
            raise InputError(unknown("measure", name, [*known, "law"]))
        self._calls += 1
        limits.at_most(self._calls, limits.MEASURE_NESTING, "measures inside one another")
        given, named = self._arguments()
        self._calls -= 1
        signature = _SIGNATURES.get(name) or inspect.signature(known[name])
        try:
            arguments = signature.bind(*given, **named).arguments
        except TypeError:
            raise InputError(f"it is written {usage(name, known[name])}") from None
        shifts = dict.fromkeys("xys", 0.0)
        for key in shifts.keys() & arguments:
            arguments[key], shifts[key] = algebra.apart(arguments[key])
        if isinstance(arguments.get("d"), Expression):
            arguments["d"] = algebra.plus(arguments["d"], -shifts["x"])
        measure = known[name](**{key: self._as_kind(key, term) for key, term in arguments.items()})
        if any(shifts.values()) and name not in _MOVES_WITH:
            raise InputError(f"{name} takes outputs without a number added")
        return algebra.plus(measure, shifts.get(_MOVES_WITH.get(name, ""), 0.0))

    def _arguments(self) -> tuple[list[Term], dict[str, Term]]:
        given: list[Term] = []
        named: dict[str, Term] = {}
        while not self._take(")"):
            if (given or named) and not self._take(","):
                raise self._unexpected("',' or ')'")
            if len(self._tokens) > 2 and self._tokens[-2] == "=":
                key, _ = self._tokens.pop(), self._tokens.pop()
                if (parameter := key + "_" * iskeyword(key)) in named:
                    raise InputError(f"{key} is given twice")
                named[parameter] = self._either()
            else:
                given.append(self._either())
        return given, named

    def _model_measures(self) -> dict[str, Callable[..., Expression]]:
        def spelt_out(name: str, argument: str | float, tail: bool = False) -> Expression:
            return _Parser(self._model.define(name, argument, tail=tail), self._model).measure()

        def premium(layer: str) -> Expression:
            meaning = spelt_out("premium", layer)
            may_be_reinstated = f"{layer}.reinstated" in self._outputs
            return tree.BasePremium(layer, meaning) if may_be_reinstated else meaning

        return {
            "premium": premium,
            "risk_margin": lambda p, tail=False: spelt_out("risk_margin", p, tail),
            "economic_capital": lambda p, tail=False: spelt_out("economic_capital", p, tail),
        }

    def _as_kind(self, parameter: str, term: Term) -> object:
        if parameter in ("x", "y", "s"):
            return self._variable(term)
        if parameter == "layer":
            return str(self._variable(term))
        if parameter in ("event", "given"):
            return self._event(term)
        if parameter == "p":
            return _level(term)
        if parameter in ("rho", "lambda_"):
            if not isinstance(term, Constant):
                raise InputError(f"{parameter.rstrip('_')} must be a number")
            return term.value
        kind, wanted = {
            "d": (Expression, "the threshold must be a number or a measure"),
            "parts": (list, "the outputs go in square brackets, as in [a, b]"),
            "tail": (bool, "tail must be true or false"),
        }[parameter]
        if not isinstance(term, kind):
            raise InputError(wanted)
        return term

    def _variable(self, term: Term) -> Variable:
        if isinstance(term, algebra.Shifted):
            raise InputError("no number can be added to the outputs here")
        if not isinstance(term, Variable):
            raise InputError(f"an output is needed here, such as {next(iter(self._outputs))}")
        return term

    def _event(self, term: Term) -> Event:
        if isinstance(term, Variable) and term.output and self._outputs[term.output].is_flag:
            self._count_comparison()
            return tree.Flag(term.output)
        if not isinstance(term, Event):
            example = term if isinstance(term, Variable) else next(iter(self._outputs))
            raise InputError(f"a yes/no output or a comparison is needed, such as {example} > 10")
        return term


def usage(name: str, definition: Callable[..., Expression]) -> str:
    """How a measure is written, as in `mean(X, given=E)`."""
    spelling = {"event": "E", "given": "given=E", "tail": "tail=true", "parts": "[X, Y, ...]"}
    spelling |= {"x": "X", "y": "Y", "s": "S", "layer": "LAYER", "lambda_": "lambda"}
    parameters = inspect.signature(definition).parameters
    return f"{name}({', '.join(spelling.get(key, key) for key in parameters)})"


def _level(term: Term) -> float:
    if not isinstance(term, Constant):
        raise InputError("the level must be a number between 0 and 1")
    if not 0 < term.value < 1:
        hint = f"; for {term.value:g}% write {term.value / 100:g}" if 1 < term.value < 100 else ""
        raise InputError(f"the level must lie strictly between 0 and 1, not {term.value:g}{hint}")
    return term.value
