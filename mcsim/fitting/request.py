"""What a fit is asked for, checked once for the command and for Python."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mcsim.errors import InputError, shown
from mcsim.fitting.exposure import is_column
from mcsim.io.tables.dates import DateOrder
from mcsim.spec import NonNegative, Positive, Spec, Switch, Whole

MOST_COLUMNS = 10
MOST_SAMPLES = 100_000

_FOR_CLAIMS = ("columns", "censored", "deductible", "limit", "dates", "threshold", "bootstrap")
_NEED_DATES = ("period", "trend", "exposure", "as_of", "by")
_FOR_COUPLES = ("deaths", "observed", "method", "age_gap")


def _listed(names: Any) -> Any:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return list(names) if isinstance(names, Iterable) else names


Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]


class Request(Spec):
    """The arguments of `mcsim.fit` that describe the data and the model."""

    columns: Annotated[Names, Field(max_length=MOST_COLUMNS)] = ()
    censored: str | None = None
    deductible: NonNegative | str | None = None
    limit: Positive | str | None = None
    dates: str | None = None
    date_order: DateOrder | None = None
    period: Annotated[tuple[Any, ...], BeforeValidator(_listed)] = ()
    trend: Switch | Literal["count", "size", "both"] = False
    exposure: Any = None
    as_of: Whole | None = None
    by: str | None = None
    zeros: Literal["atom", "drop"] = "atom"
    distinct: Switch = False
    family: Names = ()
    dependence: Names = ()
    threshold: Positive | None = None
    criterion: Literal["aic", "bic"] = "aic"
    bootstrap: Annotated[Whole, Field(ge=0, le=MOST_SAMPLES)] = 0
    seed: Annotated[Whole, Field(ge=0)] | None = None
    ages: Names = ()
    deaths: Names = ()
    observed: Positive | str | None = None
    method: Literal["ifm", "omnibus"] | None = None
    age_gap: Switch = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in _FOR_CLAIMS if self.ages else _FOR_COUPLES:
            if getattr(self, key):
                raise InputError("is for claims, not couples" if self.ages else "needs ages", key)
        for key in _NEED_DATES:
            value = getattr(self, key)
            is_given = value is not None if key in ("exposure", "as_of") else bool(value)
            needs_dates = key not in ("period", "by") or not self.period or self.ages
            if is_given and needs_dates and not self.dates:
                cause = "needs dates (--dates), the column of the claims' dates or years"
                cause += "; or the period (--period) that they cover" * (key == "by")
                raise InputError("is for claims, not couples" if self.ages else cause, key)
        if self.as_of is not None and not self.trend and self.exposure is None:
            raise InputError("needs a trend or an exposure; else every year is the same", "as_of")
        if self.by and (len(self.columns) > 1 or self.dependence or self.bootstrap):
            raise InputError("fits one column of amounts, and no dependence", "by")
        for key in ("columns", "ages", "deaths"):
            names = getattr(self, key)
            if len(set(names)) < len(names):
                raise InputError(f"names a column twice: {shown(names)}", key)
            if self.ages and key != "columns" and len(names) != 2:
                raise InputError(f"must name two columns, one a life; not {len(names)}", key)
        if self.ages and self.observed is None:
            raise InputError("is missing: a column, or the years for all couples", "observed")
        if self.ages and self.family not in ((), ("gompertz",)):
            raise InputError("must be gompertz for couples", "family")
        return self

    def has_trend(self, of: Literal["count", "size"]) -> bool:
        return self.trend in (True, "both", of)

    @property
    def peaks(self) -> float | None:
        """The threshold, if only the claims above it are fitted: it is no spliced law's then."""
        splices = not self.family or any(f.startswith(("spliced", "all")) for f in self.family)
        return self.threshold if self.by or not splices else None

    def unused(self, *, has_workers: bool) -> list[str]:
        """A note on each argument that was given and changes nothing."""
        reasons = {
            "seed": self.seed is not None and not self.bootstrap and "only a bootstrap is random",
            "date_order": self.date_order
            and not (self.dates or self.period)
            and "no dates are read",
            "zeros": self.zeros == "drop" and self.ages and "for couples 0 means no death",
            "workers or scheduler": has_workers
            and not self.bootstrap
            and "only a bootstrap is shared",
        }
        return [f"Giving {key} has no effect, since {why}." for key, why in reasons.items() if why]

    @property
    def side_columns(self) -> list[str]:
        """The columns that say something about the values, and are not fitted themselves."""
        keys: tuple[Any, ...] = (
            self.censored,
            self.deductible,
            self.limit,
            self.dates,
            self.observed,
            self.by,
        )
        keys += (self.exposure,) if is_column(self.exposure) else ()
        return [name for name in keys if isinstance(name, str)]

    @property
    def columns_read(self) -> list[str]:
        return list(dict.fromkeys([*self.columns, *self.ages, *self.deaths, *self.side_columns]))
