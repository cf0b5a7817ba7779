"""What a fit found, as Python sees it and as JSON stores it (format 1)."""

from typing import Any, Literal

from pydantic import Field

from mcsim.errors import unknown
from mcsim.models import Model
from mcsim.pipeline.records import Record
from mcsim.scenario import Scenario
from mcsim.version import __version__

Status = Literal["ok", "on a bound", "not converged", "failed"]


class Candidate(Record):
    """One family at its best parameters. `law` is its table in a scenario.

    A dependence's `loglik` is relative to independence. `distance` is the greatest gap between a
    law's distribution function and that of the data; `quantiles` go with the ranking's `observed`.
    `cvm` and `p_value` are the Cramer-von Mises test; `lr` and `lr_p_value` test an age gap.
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


class Ranking(Record):
    """The candidates for one part of the model, best first. Index it by family.

    `observed` are quantiles of the data at `levels`; `points` are some pairs of their ranks.
    """

    name: str
    rows: int
    censored: int = 0
    zeros: int = 0
    candidates: tuple[Candidate, ...]
    levels: tuple[float, ...] = Field(default=(), repr=False)
    observed: tuple[float, ...] = Field(default=(), repr=False)
    points: tuple[tuple[float, float], ...] = Field(default=(), repr=False)

    @property
    def best(self) -> Candidate:
        """The candidate that the scenario uses."""
        return self.candidates[0]

    def __getitem__(self, family: str) -> Candidate:
        for candidate in self.candidates:
            if candidate.family == family:
                return candidate
        raise KeyError(unknown("family", family, (c.family for c in self.candidates)))


class Fit(Record):
    """The ranked candidates for each part of a model, and the scenario made of the best.

    Index it by column, as in `fit["loss"].best.parameters`.

    Attributes
    ----------
    margins : tuple
        For each column, the ranking of its candidate marginals, whose first is the `best`.
    dependence : ranking or None
        The ranking of the candidate dependences, if any were fitted.
    count : ranking or None
        The ranking of the candidate frequencies, if dates were given.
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
    scenario: dict[str, Any]
    notes: tuple[str, ...] = ()

    def __getitem__(self, column: str) -> Ranking:
        for ranking in self.margins:
            if ranking.name == column:
                return ranking
        raise KeyError(unknown("column", column, (ranking.name for ranking in self.margins)))

    @property
    def rankings(self) -> list[Ranking]:
        """The margins, then the dependence and the count if they were fitted."""
        return [part for part in (*self.margins, self.dependence, self.count) if part is not None]

    @property
    def ok(self) -> bool:
        """False if the scenario had to use a fit that ended on a bound."""
        return all(ranking.best.status == "ok" for ranking in self.rankings)

    @property
    def model(self) -> Model:
        """The fitted model."""
        return self.to_scenario().model

    def to_scenario(self) -> Scenario:
        """The fitted scenario, ready for `mcsim.run`."""
        return Scenario.from_dict(self.scenario)
