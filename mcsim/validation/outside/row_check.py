"""Whether the columns of a sample that are functions of others are so in every row."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.errors import listed
from mcsim.models.outputs import Terms
from mcsim.numerics.arrays import Array, Mask
from mcsim.validation.outside.identities import ONE, Identity
from mcsim.validation.outside.rounding import Rounding

_ARITHMETIC = 1e-6  # of the terms' sizes: what sums in single precision may lose
_CANCELLED = 1e-12


class _Equation(NamedTuple):
    """The `terms` add up to 0. It is told as a statement about the `column`."""

    column: str
    terms: Terms


class _RoundedValues(NamedTuple):
    """Values, and how far each may be from the number that it stands for."""

    values: Array
    errors: Array


class RowCheck:
    """The equations between the `given` columns that follow from a model's identities.

    Outputs without a column are eliminated, as by Gauss. The value of a function counts as one
    more column once its arguments can be had.
    """

    def __init__(
        self, identities: Iterable[Identity], given: Mapping[str, Rounding | None]
    ) -> None:
        self._given = given
        self._functions: dict[str, Identity] = {}
        self._solved: dict[str, Terms] = {}
        self._equations: list[_Equation] = []
        waiting = []
        for identity in identities:
            if identity.function:
                waiting.append(identity)
            else:
                self._add(identity.output, identity.sums[0])
        while ready := [one for one in waiting if all(map(self._can_be_had, one.sums))]:
            waiting = [one for one in waiting if not any(one is other for other in ready)]
            for identity in ready:
                name = f"function {len(self._functions)}"
                sums = tuple(map(self._reduced, identity.sums))
                self._functions[name] = identity._replace(sums=sums)
                self._add(identity.output, {name: 1.0})

    @property
    def columns(self) -> list[str]:
        """Those that are checked against others."""
        return list(dict.fromkeys(equation.column for equation in self._equations))

    def _is_known(self, name: str) -> bool:
        return name == ONE or name in self._given or name in self._functions

    def _can_be_had(self, terms: Terms) -> bool:
        return all(map(self._is_known, self._reduced(terms)))

    def _reduced(self, terms: Terms) -> dict[str, float]:
        """Without the outputs that have been solved for."""
        sums = dict(terms)
        while solved := [name for name in sums if name in self._solved]:
            for name in solved:
                factor = sums.pop(name, 0.0)
                for part, share in self._solved[name].items():
                    total = sums.pop(part, 0.0) + factor * share
                    if abs(total) > _CANCELLED * abs(factor * share):
                        sums[part] = total
        return {name: factor for name, factor in sums.items() if factor}

    def _add(self, output: str, terms: Terms) -> None:
        left = self._reduced({output: -1.0} | dict(terms))
        if unknown := [name for name in left if not self._is_known(name)]:
            name = output if output in unknown else unknown[0]
            factor = left.pop(name)
            self._solved[name] = {part: -share / factor for part, share in left.items()}
        elif columns := [name for name in left if name in self._given]:
            self._equations.append(_Equation(output if output in columns else columns[0], left))

    def fault(self, blocks: Iterable[Array], head: Array) -> str | None:
        """What is wrong with some of the rows. `head` is the first of them in their own order."""
        counts, rows = np.zeros(len(self._equations), np.intp), 0
        examples: dict[int, Array] = {}
        for block in blocks if self._equations else ():
            rows += len(block)
            for k, is_wrong in enumerate(self._wrong(block)):
                counts[k] += np.count_nonzero(is_wrong)
                if is_wrong.any():
                    examples.setdefault(k, block[is_wrong.argmax()])
        if not examples:
            return None
        first = min(examples)
        (column, terms), row, place = self._equations[first], examples[first], "In one of them"
        if (is_wrong := self._wrong(head)[first]).any():
            row, place = head[is_wrong.argmax()], f"In row {is_wrong.argmax() + 1:,} of the data"
        known = self._known(row[None])
        stated = float(known[column].values[0])
        implied = stated - float(_sum(terms, known).values[0]) / terms[column]
        sources = [name for name in self._columns_in(terms) if name != column]
        others = [own for k in examples if (own := self._equations[k].column) != column]
        return (
            f"{column} does not follow from {listed(sources, 5) if sources else 'the model'} in "
            f"{counts[first]:,} of the {rows:,} rows. {place} it is {stated:.8g}, and should be "
            f"{implied + 0:.8g}" + (f"; nor does {listed(dict.fromkeys(others), 5)}" * bool(others))
        )

    def _columns_in(self, terms: Terms) -> list[str]:
        inner = (
            own for name in terms if name in self._functions for own in self._functions[name].sums
        )
        names = {*terms, *(name for own in inner for name in self._columns_in(own))}
        return [name for name in self._given if name in names]

    def _wrong(self, rows: Array) -> list[Mask]:
        known = self._known(rows)
        sums = (_sum(equation.terms, known) for equation in self._equations)
        return [np.abs(gap.values) > gap.errors for gap in sums]

    def _known(self, rows: Array) -> dict[str, _RoundedValues]:
        known = {ONE: _RoundedValues(np.ones(len(rows)), np.zeros(len(rows)))}
        for (name, rounding), values in zip(self._given.items(), rows.T, strict=False):
            # A whole step, since some tools cut digits off.
            known[name] = _RoundedValues(
                values, rounding.spacing(values) if rounding else 0 * values
            )
        for name, identity in self._functions.items():
            known[name] = _through(identity, [_sum(terms, known) for terms in identity.sums])
        return known


def _sum(terms: Terms, known: Mapping[str, _RoundedValues]) -> _RoundedValues:
    values, errors = np.zeros((2, len(known[ONE].values)))
    for name, factor in terms.items():
        own = known[name]
        values += factor * own.values
        errors += abs(factor) * (own.errors + _ARITHMETIC * np.abs(own.values))
    return _RoundedValues(values, errors)


def _through(identity: Identity, arguments: Sequence[_RoundedValues]) -> _RoundedValues:
    """The error is the most that the function moves when its arguments move by theirs."""
    assert identity.function
    middle, low, high = (
        identity.function(*(own.values + step * own.errors for own in arguments))
        + 0 * arguments[0].values
        for step in (0, -1, 1)
    )
    errors = np.maximum(np.abs(high - middle), np.abs(low - middle))
    if len(arguments) > 1:  # which may move it in opposite directions
        errors += sum(own.errors for own in arguments)
    return _RoundedValues(middle, errors)
