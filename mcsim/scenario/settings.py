"""The tables of a scenario other than its model."""

import math
import re
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mcsim import limits
from mcsim.errors import InputError, shown
from mcsim.scenario.keys import flattened
from mcsim.spec import NonNegative, Number, Positive, PositiveWhole, Spec, Switch, Whole

DEFAULT_PATHS = 1_000_000
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


def _percentage(value: Any) -> Any:
    if isinstance(value, str) and _DECIMAL.fullmatch(value.removesuffix("%").strip()):
        return float(value.removesuffix("%")) / (100 if value.endswith("%") else 1)
    return value


def _printed(text: str) -> str:
    if not _DECIMAL.fullmatch(text.strip()) or not math.isfinite(float(text)):
        raise InputError(f'must be a number as printed, such as "14.41"; not {shown(text)}')
    return text.strip()


def half_last_digit(printed: str) -> float:
    """How far a true value may be from a figure that is exact to its last digit."""
    return 0.5 * 10.0 ** min(int(Decimal(printed).as_tuple().exponent), 300)


def _ascending(ends: tuple[float, float]) -> tuple[float, float]:
    if not ends[0] < ends[1]:
        raise InputError(f"must be [low, high] with low below high, not {list(ends)}")
    return ends


Printed = Annotated[str, AfterValidator(_printed)]
Range = Annotated[tuple[Number, Number], AfterValidator(_ascending)]
Ranges = Annotated[
    dict[str, Range],
    Field(min_length=1, max_length=limits.SEARCH_KEYS),
    BeforeValidator(lambda keys: flattened(keys) if isinstance(keys, dict) else keys),
]
Changes = Annotated[dict[str, Any], AfterValidator(flattened)]


class RunSettings(Spec):
    """How to simulate.

    Parameters
    ----------
    paths : int, optional
        The number of paths, a million by default. With a `precision`, the most that may be used.
    seed : int, optional
        The root of the random numbers. Without it, each run takes a fresh one.
    method : {"plain", "sobol", "importance", "auto"}, default "plain"
        The sampling method.
    precision : float or str, optional
        The run grows until every 95% interval is this close to its estimate, such as "0.1%".
    formula : str, optional
        The name of one closed-form method to use.
    budget : float, default 1
        The work that formulas may spend on each measure, as a multiple of the usual.
    overview : bool, default True
        Whether to find the figures that a report opens with, such as an insurer's capital and
        return periods, besides the measures that were asked for.
    savings : bool, optional
        Whether to run an insurer again without each treaty, to find the capital that it saves.
        By default only a command that writes a report or a workbook does so.
    """

    paths: Annotated[Whole, Field(ge=limits.LEAST_PATHS, le=limits.PATHS)] | None = None
    seed: Annotated[Whole, Field(ge=0)] | None = None
    method: Literal["plain", "sobol", "importance", "auto"] = "plain"
    precision: Annotated[Number, Field(gt=0, lt=1), BeforeValidator(_percentage)] | None = None
    formula: str | None = None
    budget: Positive = 1.0
    overview: Switch = True
    savings: Switch | None = None


class Expected(Spec):
    """A value from elsewhere, to be judged.

    Parameters
    ----------
    value : float or str
        The value. A string is exact to its last digit.
    tolerance : float, default 0
        The source's own numerical error.
    paths : int, optional
        The source's number of paths, if the value was itself simulated.
    """

    value: Number | Printed
    tolerance: NonNegative = 0.0
    paths: PositiveWhole | None = None


class Figure(Spec):
    """A printed figure of a published study, to be judged by both routes.

    Parameters
    ----------
    label : str
        Where the figure stands, such as its row and column.
    measure : str, optional
        The measure that it claims to be.
    printed : str
        The figure as printed. It is taken as exact to its last digit.
    set : dict, optional
        Changes to the model for this figure, by dotted key.
    tolerance : float, default 0
        A further amount by which it may be off.
    paths : int, optional
        The number of paths, if the figure was itself simulated.
    formula : str, optional
        The closed-form method or approximation that it claims to come from.
    erratum : str, optional
        The cause, if the figure is known to be wrong.
    correct : str, optional
        The right figure, beside an erratum.
    unreproducible : str, optional
        Why the figure cannot be judged.
    """

    label: str
    measure: str | None = None
    printed: Printed
    set: Changes = Field(default_factory=dict)
    tolerance: NonNegative = 0.0
    paths: PositiveWhole | None = None
    formula: str | None = None
    erratum: str | None = None
    correct: Printed | None = None
    unreproducible: str | None = None
    note: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.measure is None and self.unreproducible is None:
            raise InputError("the key measure is missing")
        return self


class Steps(Spec):
    """Equally spaced values, both ends included."""

    from_: Number = Field(alias="from")
    to: Number
    steps: Annotated[Whole, Field(ge=2, le=limits.GRID_CASES)]


class Reverse(Spec):
    """A reverse stress: the value of one key at which a measure reaches a level.

    Parameters
    ----------
    find : str
        The dotted key to solve for.
    between : pair of float
        The two ends of the range to search.
    where : str
        The measure and its level, such as "prob(ruin) = 0.005".
    """

    find: str
    between: Range
    where: str


class Tail(Spec):
    """The mean of each output on the worst paths.

    Parameters
    ----------
    beyond : str
        The VaR beyond which a path counts, such as "VaR(total, 0.99)".
    """

    beyond: str


class Sensitivities(Spec):
    """The elasticity of each measure to each real parameter.

    Parameters
    ----------
    step : float, default 0.01
        The share of itself by which a parameter is moved to either side.
    """

    step: Annotated[Number, Field(gt=0, lt=1)] = 0.01


class Optimise(Spec):
    """The best value of a measure over some keys of the model.

    Parameters
    ----------
    maximise : str, optional
        The measure to make as large as possible.
    minimise : str, optional
        The measure to make as small as possible, in place of `maximise`.
    vary : dict
        The range of each dotted key that may vary.
    subject_to : list of str, optional
        Conditions to meet, such as "prob(ruin) <= 0.005".
    """

    maximise: str | None = None
    minimise: str | None = None
    vary: Ranges
    subject_to: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("maximise", "minimise")
        return self


class Frontier(Spec):
    """The points of a grid that no other beats on both of two measures.

    Parameters
    ----------
    maximise : str or list of str, optional
        The measures of which more is better.
    minimise : str or list of str, optional
        The measures of which less is better. The two keys name two measures in all.
    vary : dict
        The range of each dotted key that may vary.
    steps : int, default 11
        The number of values that each key takes.
    subject_to : list of str, optional
        Conditions to meet, such as "prob(ruin) <= 0.005".
    """

    maximise: tuple[str, ...] = ()
    minimise: tuple[str, ...] = ()
    vary: Ranges
    steps: Annotated[Whole, Field(ge=2, le=limits.GRID_CASES)] = 11
    subject_to: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _listed(cls, keys: dict[str, Any]) -> dict[str, Any]:
        single = [key for key in ("maximise", "minimise") if isinstance(keys.get(key), str)]
        return keys | {key: [keys[key]] for key in single}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.maximise) + len(self.minimise) != 2:
            raise InputError("needs two measures in all, under maximise and minimise")
        return self
