"""What a fit found, as Python sees it and as JSON stores it (format 1)."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from mcsim.errors import unknown
from mcsim.io.display import Finding
from mcsim.models import Model
from mcsim.pipeline.records import Record, optional, optional_rows
from mcsim.scenario import Scenario
from mcsim.version import __version__

Status = Literal["ok", "rejected", "on a bound", "not converged", "failed"]


class Candidate(Record):
    """One family at its best parameters. `law` is its table in a scenario.

    A dependence's `loglik` is relative to independence. `distance` is the greatest gap between a
    law's distribution function and that of the data; `quantiles` go with the ranking's `observed`.
    `cvm` and `p_value` are the Cramer-von Mises test; `lr` and `lr_p_value` test an age gap.
    `covariance` is that of the `parameters`, in their order. `tail_p_value` tests a law's upper
    tail, and `far_quantiles` go with the ranking's `far_levels`.
    """

    family: str
    status: Status = "ok"
    parameters: dict[str, float] = Field(default_factory=dict)
    stderr: dict[str, float] = Field(default_factory=dict)
    loglik: float | None = None
    aic: float | None = None
    bic: float | None = None
    law: dict[str, Any] | None = None
    note: str | None = None
    distance: float | None = Field(default=None, repr=False)
    quantiles: tuple[float, ...] = Field(default=(), repr=False)
    cvm: float | None = Field(default=None, repr=False)
    p_value: float | None = Field(default=None, repr=False)
    lr: float | None = Field(default=None, repr=False)
    lr_p_value: float | None = Field(default=None, repr=False)
    covariance: tuple[tuple[float, ...], ...] | None = optional()
    tail_p_value: float | None = optional()
    far_quantiles: tuple[float, ...] = optional_rows()


class Threshold(Record):
    """The `claims` above one threshold: their mean excess over it, the `shape` and `scale` of their
    generalised Pareto law, and Hill's estimate of that shape. What cannot be told is None."""

    threshold: float
    claims: int
    mean_excess: float | None = None
    mean_excess_stderr: float | None = None
    shape: float | None = None
    shape_stderr: float | None = None
    scale: float | None = None
    hill: float
    hill_stderr: float


class SizeTrend(Record):
    """Sizes, or their excess over a deductible, grow by the factor exp(`rate`) a year.

    The mean claim was moved forward by `years`.
    """

    rate: float
    stderr: float
    years: float
    is_of_excess: bool = False


class Ranking(Record):
    """The candidates for one part of the model, best first. Index it by family.

    `observed` are quantiles of the data at `levels`; `points` are some pairs of their ranks.
    `place` leads to the best candidate's table in the model. `thresholds` shows the tail from
    several points, with the `threshold` that was asked for. `trend` is that of the sizes.
    A count under deductibles is that of the recorded claims, which are the `share_seen` of all.
    """

    name: str
    rows: int
    censored: int = 0
    zeros: int = 0
    candidates: tuple[Candidate, ...]
    levels: tuple[float, ...] = Field(default=(), repr=False)
    observed: tuple[float, ...] = Field(default=(), repr=False)
    points: tuple[tuple[float, float], ...] = Field(default=(), repr=False)
    kind: Literal["count", "attritional"] | None = optional()
    place: tuple[str, ...] = optional_rows()
    largest: float | None = optional()
    far_levels: tuple[float, ...] = optional_rows()
    threshold: float | None = optional()
    thresholds: tuple[Threshold, ...] = optional_rows()
    trend: SizeTrend | None = optional()
    share_seen: float | None = optional()

    @property
    def best(self) -> Candidate:
        """The candidate that the scenario uses."""
        return self.candidates[0]

    def __getitem__(self, family: str) -> Candidate:
        for candidate in self.candidates:
            if candidate.family == family:
                return candidate
        raise KeyError(unknown("family", family, (c.family for c in self.candidates)))


class Fit(Finding, Record):
    """The ranked candidates for each part of a model, and the scenario made of the best.

    Index it by column, as in `fit["loss"].best.parameters`.

    Attributes
    ----------
    margins : tuple
        For each column, the ranking of its candidate marginals, whose first is the `best`. With
        `by`, there is one for the large claims of each line.
    dependence : ranking or None
        The ranking of the candidate dependences, if any were fitted.
    count : ranking or None
        The ranking of the candidate frequencies, if dates were given.
    lines : tuple
        With `by`, the rankings of each line's counts, and the law of its small claims together.
        Where some of those went unseen, the law that stands in for them is here too.
    scenario : dict
        The tables of the scenario made of the best candidates.
    notes : tuple of str
        What a reader of the fit must be told.
    title : str
        The heading, which names the data.
    rows : int
        The number of rows that were used.
    criterion : {"aic", "bic"}
        The information criterion of the rankings.
    seed : int or None
        The seed of the bootstrap, if there was one.
    seconds : float
        The time that it took.
    command : str
        What made the record, which is "fit".
    format : int
        The version of the stored form, which is 1.
    version : str
        The version of mcsim that made the record.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import Lognormal
    >>> claims = {"loss": Lognormal(meanlog=8, sdlog=1.2).sample(500, rng=1)}
    >>> found = mcsim.fit(claims, family="lognormal,gamma", workers=1, progress=False)
    >>> found.ok, found.model.risks["loss"].type
    (True, 'lognormal')
    """

    format: Literal[1] = 1
    version: str = __version__
    command: Literal["fit"] = "fit"
    title: str
    rows: int
    criterion: Literal["aic", "bic"] = "aic"
    seed: int | None = None
    seconds: float
    margins: tuple[Ranking, ...]
    dependence: Ranking | None = None
    count: Ranking | None = None
    lines: tuple[Ranking, ...] = optional_rows()
    scenario: dict[str, Any]
    notes: tuple[str, ...] = ()

    def __getitem__(self, column: str) -> Ranking:
        for ranking in self.margins:
            if ranking.name == column:
                return ranking
        raise KeyError(unknown("column", column, (ranking.name for ranking in self.margins)))

    @property
    def rankings(self) -> list[Ranking]:
        """The margins, then the dependence, the count and the `lines` if they were fitted."""
        parts = *self.margins, self.dependence, self.count, *self.lines
        return [part for part in parts if part is not None]

    @property
    def ok(self) -> bool:
        """False if the scenario had to use a fit that its data reject, or that ended on a bound."""
        return all(ranking.best.status == "ok" for ranking in self.rankings)

    @property
    def model(self) -> Model:
        """The fitted model."""
        return self.to_scenario().model

    def to_scenario(self) -> Scenario:
        """The fitted scenario, ready for `mcsim.run`."""
        return Scenario.from_dict(self.scenario)


@dataclass(frozen=True)
class Fitted:
    """A fit, short of its title and its time."""

    rows: int
    margins: tuple[Ranking, ...]
    dependence: Ranking | None
    count: Ranking | None
    scenario: dict[str, Any]
    notes: list[str]
    seed: int | None = None
    lines: tuple[Ranking, ...] = ()
