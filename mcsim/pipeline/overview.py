"""What a report opens with, beyond what was asked: a book's capital, and the rest of an allocation.

Each figure is an ordinary measure, estimated on the run's own paths.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mcsim.measures import tree
from mcsim.measures.parser import written_call
from mcsim.models import Insurer, Model
from mcsim.pipeline.records import Basis, Topic

RETURN_PERIODS = (5, 10, 25, 50, 100, 200, 500, 1000)
MOST_PARTS = 24

_USUAL_LEVEL = 0.995
_LEAST_YEARS_BEYOND = 10
_SHARE_RULES = ("tvar_share", "cov_share", "var_share")
_RESULTS: dict[Basis, str] = {"gross": "gross_result", "net": "result"}


class Item(NamedTuple):
    """One figure of an overview: the measure, and where it stands."""

    measure: str
    topic: Topic
    name: str = ""
    basis: Basis | None = None


class Share(NamedTuple):
    """A measure such as tvar_share(motor, total, 0.99), in its parts."""

    rule: str
    part: str
    whole: str
    level: str

    @classmethod
    def of(cls, measure: str) -> "Share | None":
        """None for any other measure, and for a share whose arguments have brackets."""
        rule, given = written_call(measure) or ("", {})
        if rule not in _SHARE_RULES or any("(" in text for text in given.values()):
            return None
        return cls(rule, given["x"], given["s"], given["p"])

    @property
    def capital(self) -> str:
        """The measure that the shares add up to."""
        return f"{'VaR' if self.rule == 'var_share' else 'TVaR'}({self.whole}, {self.level})"


class Capital(NamedTuple):
    """Capital is the VaR, or with `is_tail` the TVaR, of the year's loss, less its mean."""

    level: float = _USUAL_LEVEL
    is_tail: bool = False

    @classmethod
    def asked_in(cls, measures: Sequence[tree.Node]) -> "Capital":
        """That of an `scr` of the whole book: the first at the usual level, or else the first."""
        asked = []
        wholes = [(("result", -1),), (("gross_result", -1),), (("net", 1),), (("gross", 1),)]
        for measure in measures:
            match measure:
                case tree.Arithmetic(
                    "-", tree.Quantile(x, level) | tree.TailMean(x, level) as tail, tree.Mean(y)
                ) if x == y and x.terms in wholes:
                    asked.append(cls(level, isinstance(tail, tree.TailMean)))
        return min(asked, key=lambda capital: capital.level != _USUAL_LEVEL, default=cls())

    def measure(self, basis: Basis) -> str:
        return f"scr(-{_RESULTS[basis]}, {self.level!r}{', tail=true' * self.is_tail})"

    def in_tail(self, part: str, basis: Basis) -> str:
        """What a part comes to in the years that set the capital."""
        rule = "tvar_share" if self.is_tail else "var_share"
        return f"{rule}({part}, -{_RESULTS[basis]}, {self.level!r})"

    def share(self, part: str, basis: Basis) -> str:
        """Euler's rule, under which the parts add up to the capital."""
        return f"{self.in_tail(part, basis)} - mean({part})"


def items_for(
    model: Model, texts: Sequence[str], capital: Capital, paths: int | None
) -> list[Item]:
    """The most important first, since the formulas take them in turn from one small budget."""
    own = _of_insurer(model, capital, paths) if isinstance(model, Insurer) else ()
    return list(dict.fromkeys([*own, *_other_shares(model, texts)]))


def _of_insurer(model: Insurer, capital: Capital, paths: int | None) -> Iterator[Item]:
    treaties = [name for name, treaty in model.treaties.items() if treaty.is_placed]
    bases: list[Basis] = ["gross", "net"] if treaties else ["gross"]
    has_premium = any(line.premium for line in model.lines.values())
    for basis in bases:
        yield Item(capital.measure(basis), "capital", basis=basis)
        yield Item(f"mean({basis})", "claims", basis=basis)
        if has_premium:
            yield Item(f"mean({_RESULTS[basis]})", "result", basis=basis)
    for name in treaties[:MOST_PARTS]:
        yield Item(f"mean({_price(model, name)})", "premium", name)
        yield Item(f"mean({name})", "recovery", name)
        yield Item(f"mean({_price(model, name)} - {name})", "cost", name)
    periods = [n for n in RETURN_PERIODS if paths is None or paths >= n * _LEAST_YEARS_BEYOND]
    for basis in bases:
        event = "largest_event" + ".net" * (basis == "net")
        for years in periods:
            level = round(1 - 1 / years, 9)
            yield Item(f"VaR({basis}, {level})", "year", str(years), basis)
            if model.events:
                yield Item(f"VaR({event}, {level})", "event", str(years), basis)
    for basis in bases:
        parts = _capital_parts(model, basis)
        for name, part in parts.items() if len(parts) > 1 or len(model.lines) > 1 else ():
            yield Item(capital.share(part, basis), "allocation", name, basis)
    for name in treaties[:MOST_PARTS]:
        yield Item(capital.in_tail(name, "gross"), "tail recovery", name)
    if len(treaties) == 1:  # several need a run without each, which `savings.py` makes
        yield Item(f"{capital.measure('gross')} - {capital.measure('net')}", "saving", treaties[0])


def _price(model: Insurer, treaty: str) -> str:
    has_commission = f"{treaty}.commission" in model.outputs()
    return f"{treaty}.premium" + f" - {treaty}.commission" * has_commission


def _capital_parts(model: Insurer, basis: Basis) -> dict[str, str]:
    """Everything that moves the result, by the name that a report gives it."""
    names, ending = list(model.lines), ".net" * (basis == "net")
    if len(names) > MOST_PARTS:
        names = sorted(names, key=lambda name: -model.lines[name].premium)[: MOST_PARTS - 1]
    parts = {name: name + ending for name in names}
    if others := len(model.lines) - len(names):
        parts[f"{others} other lines"] = " - ".join([basis, *parts.values()])
    outputs = model.outputs()
    terms = [f"{name}.{term}" for name in model.treaties for term in ("premium", "commission")]
    if basis == "net" and any(outputs[n].span for n in ("bad_debt", *terms) if n in outputs):
        parts["treaty terms and bad debt"] = "-result - net"
    return parts


def _other_shares(model: Model, texts: Sequence[str]) -> Iterator[Item]:
    """For each share that was asked for, the whole and its other parts."""
    outputs = model.outputs()
    for share in filter(None, map(Share.of, texts)):
        yield Item(share.capital, "share")
        parts = [name.strip() for name in share.whole.split("+")]
        terms = outputs[share.whole].terms if share.whole in outputs else None
        if terms and set(terms.values()) == {1}:
            parts = list(terms)
        if share.part in parts and len(parts) <= MOST_PARTS and set(parts) <= outputs.keys():
            for part in parts:
                yield Item(f"{share.rule}({part}, {share.whole}, {share.level})", "share")
