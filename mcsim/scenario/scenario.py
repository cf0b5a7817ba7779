"""The content of a scenario file."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, PrivateAttr, model_validator

from mcsim import limits
from mcsim.errors import InputError, located, shown
from mcsim.io.display import Tabular
from mcsim.io.tables.source import reading_from
from mcsim.measures.parser import parse_question
from mcsim.measures.tree import Expression, Law
from mcsim.models import Function, Model
from mcsim.scenario import keys
from mcsim.scenario.settings import (
    Changes,
    Expected,
    Figure,
    Frontier,
    Optimise,
    Printed,
    Reverse,
    RunSettings,
    Sensitivities,
    Tail,
)
from mcsim.scenario.strict_json import as_json
from mcsim.scenario.uncertainty import Uncertainty
from mcsim.spec import Number, Spec, StoredData, add_data, as_tables


class Scenario(Tabular, Spec):
    """A model, the measures asked of it, and how to run it. `mcsim.load` reads one from a file.

    Parameters
    ----------
    model : Model
        The model, or a table of its keys.
    measures : sequence of str, optional
        What to find, such as "VaR(total, 0.99)".
    title : str, optional
        The heading of results and reports.
    source : str, optional
        The citation of the work that the model or its printed `figures` come from.
    unit : str, optional
        The unit of the amounts, such as "EUR m". It labels tables and plots, and changes no figure.
    run : dict, optional
        How to simulate: `paths`, `seed`, `method`, `precision`, `formula` and `budget`.
    expect : dict, optional
        Values from elsewhere to be judged, by measure. A string is exact to its last digit.
    stress : dict, optional
        For each named case, its new values by dotted key.
    sweep : dict, optional
        The values that each dotted key runs through. Several keys make a grid.
    reverse : dict, optional
        A reverse stress: the key to `find`, `between` two ends, `where` a measure meets a level.
    tail : dict, optional
        The VaR `beyond` which the paths are described.
    sensitivity : dict, optional
        Asks for the elasticities to every real parameter, with an optional relative `step`.
    uncertainty : dict, optional
        The errors of the model's `estimates`, as `mcsim.fit` writes them, for each measure's band.
    optimise : dict, optional
        A measure to `maximise` or `minimise`, the keys to `vary`, and what it is `subject_to`.
    frontier : dict, optional
        The same with two measures, whose efficient points are found on a grid of `steps`.
    figures : sequence of dict, optional
        The printed figures of a published study, for `mcsim.validate`.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import Exponential
    >>> from mcsim.models import Portfolio
    >>> base = Scenario(model=Portfolio(risks={"fire": Exponential(mean=2)}), measures=["sd(fire)"])
    >>> worse = base.with_changes({"model.risks.fire.mean": 3})
    >>> round(mcsim.exact(worse)["sd(fire)"].exact, 6)
    3.0
    """

    title: str = ""
    source: str = ""
    unit: Annotated[str, Field(max_length=40)] = ""
    measures: tuple[str, ...] = ()
    model: Model
    run: RunSettings = RunSettings()
    expect: dict[str, Number | Printed | Expected] = Field(default_factory=dict)
    stress: dict[str, Changes] = Field(default_factory=dict)
    sweep: Changes = Field(default_factory=dict)
    reverse: Reverse | None = None
    tail: Tail | None = None
    sensitivity: Sensitivities | None = None
    uncertainty: Uncertainty | None = None
    optimise: Optimise | None = None
    frontier: Frontier | None = None
    figures: tuple[Figure, ...] = ()

    _folder: Path = PrivateAttr(default_factory=Path)
    _stored: StoredData = PrivateAttr(default_factory=dict)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some tables replaced whole. It keeps the folder and the stored data."""
        copy = BaseModel.model_copy(self, update=update, deep=deep)
        if update:
            vars(copy).pop("asked", None)
        return copy

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.at_most(len(self.measures) + len(self.expect), limits.MEASURES, "measures")
        _ = self.asked  # a measure that cannot be parsed is refused now
        return self

    @classmethod
    def from_dict(cls, table: Mapping[str, Any], folder: Path | None = None) -> Self:
        """Build a scenario from the tables of a file or of a stored result.

        Parameters
        ----------
        table : dict
            The tables, as nested dicts.
        folder : pathlib.Path, optional
            The folder that data files are named relative to. By default, the current one.

        Returns
        -------
        Scenario
            The checked scenario.
        """
        content = {str(key): value for key, value in table.items()}
        with located("data"):
            stored = _StoredData(columns=content.pop("data", {})).columns
        with reading_from(folder or Path(), stored):
            scenario = cls(**content)
        scenario._folder, scenario._stored = folder or Path(), stored
        return scenario

    @classmethod
    def adopt(cls, subject: object) -> "Scenario":
        """A scenario from a model or a function. The measures are those of its own formulas."""
        if isinstance(subject, Scenario):
            return subject
        if not isinstance(subject, Model) and (isinstance(subject, type) or not callable(subject)):
            raise InputError(f"expected a model, a scenario or a file's name, not {shown(subject)}")
        model = Model.from_dict(subject)
        if isinstance(model, Function) and model.formulas:
            return cls(model=model, measures=tuple(model.formulas))
        return cls(model=model)

    @cached_property
    def asked(self) -> list[tuple[str, Expression | Law, Expected | None]]:
        """Each measure, parsed, with its expected value; then those that only `expect` names."""
        listed = [(text, parse_question(text, self.model)) for text in self.measures]
        texts, values = {}, {}
        for text, value in self.expect.items():
            with located("expect"):
                question = parse_question(text, self.model)
                if question in values:
                    raise InputError(f"{shown(text)} is given twice")
            texts[question] = text
            values[question] = value if isinstance(value, Expected) else Expected(value=value)
        known = {question for _, question in listed}
        listed += [(text, question) for question, text in texts.items() if question not in known]
        return [(text, question, values.get(question)) for text, question in listed]

    def expectations(self) -> list[tuple[str, Expected | None]]:
        """Each measure with its expected value; then those that only `expect` names."""
        return [(text, expected) for text, _, expected in self.asked]

    def with_changes(self, changes: Mapping[str, Any]) -> Self:
        """Make a copy with new values at dotted keys.

        Expected values belong to the model that they were given for, so a change to the model drops
        them. New `measures` keep only their own.

        Parameters
        ----------
        changes : dict
            The new values, such as {"model.dependence.alpha": 1}. None removes a key. A `*`
            in a key stands for every name, and {"times": 1.1} scales the value that is there.

        Returns
        -------
        Scenario
            The checked copy.
        """
        if not changes:
            return self
        before = self.to_dict()
        after = keys.changed(before | {"expect": {}, "model": self.model}, changes)
        model_changed = repr(as_tables(after.get("model"))) != repr(before["model"])
        # A function's parameters may be anything, and `repr` leaves out much of an array.
        model_changed |= not self.model.in_files and after.get("model") is not self.model
        if not model_changed:
            after["model"] = self.model
        scenario = self.from_dict(after | {"data": self._all_data()}, self._folder)
        if (
            not self.expect
            or "expect" in changes
            or (model_changed and (scenario.model != self.model or not self.model.in_files))
        ):
            return scenario
        own = {parse_question(text, scenario.model) for text in scenario.expect}
        asked = {parse_question(text, scenario.model) for text in scenario.measures}
        kept = {
            text: value
            for text, value in self.expect.items()
            if (question := parse_question(text, scenario.model)) not in own
            and (question in asked or "measures" not in changes)
        }
        return scenario.model_copy(update={"expect": kept | scenario.expect})

    def model_with(self, changes: Mapping[str, Any]) -> Model:
        """Make a copy of the model alone, with new values at dotted keys.

        Parameters
        ----------
        changes : dict
            The new values, by keys that all start with `model`.

        Returns
        -------
        Model
            The checked copy.
        """
        for key in changes:
            if keys.steps(key)[0] != "model":
                raise InputError(f"{shown(key)} is no key of the model: those start with model.")
        if not changes:
            return self.model
        table = keys.changed({"model": self.model}, changes)
        with reading_from(self._folder, self._all_data()), located("model"):
            model = Model.from_dict(table.get("model"))
        add_data(self._stored, model.data_used())
        return model

    def _all_data(self) -> StoredData:
        return add_data(add_data({}, self._stored), self.model.data_used())

    def stored(self) -> dict[str, Any]:
        """All that it takes to run again, data included, in the types of strict JSON."""
        data = self._all_data()
        table = {k: v for k, v in self.to_dict().items() if getattr(self, k) not in ({}, ())}
        return {key: as_json(value) for key, value in table.items()} | (
            {"data": data} if data else {}
        )


class _StoredData(Spec):
    columns: dict[str, dict[str, list[Any]]]
