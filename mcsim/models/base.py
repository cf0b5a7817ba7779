"""What a run needs from a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cached_property
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from mcsim import hooks, limits
from mcsim.dependence import Copula, Joint
from mcsim.distributions import Count, LifeTable
from mcsim.errors import InputError, Place, dotted
from mcsim.io.display import Tabular
from mcsim.io.tables.source import DataFile
from mcsim.models.outputs import DrawnLaw, Output
from mcsim.models.uniforms import Inputs, SteeredSource, UniformSource
from mcsim.numerics.arrays import BLOCK, Array
from mcsim.spec import Number, Tagged, find_within

Rate = Annotated[Number, Field(ge=-0.5, le=1)]
"""A yearly rate. The bounds catch a percentage given as 3 for 0.03."""

CHUNK_VALUES = 2**21
"""The most values, paths times columns, that one chunk holds."""


class Paths(NamedTuple):
    """One finite value a path for each output, and the paths' weights if they have any."""

    outputs: Mapping[str, NDArray[Any]]
    weights: Array | None = None


class Model(Tabular, Tagged):
    """Parameters, and the paths that they lead to: the base of every model.

    A model has named outputs, such as `total`, to which measures refer. It knows nothing of
    workers: `mcsim.run` and `mcsim.sample` draw its paths.

    Examples
    --------
    >>> fire = {"type": "exponential", "mean": 2}
    >>> model = Model.from_dict({"type": "portfolio", "risks": {"fire": fire}})
    >>> list(model.outputs())
    ['fire', 'total', 'ceded', 'net']
    """

    has_own_tilt: ClassVar[bool] = False
    orders_paths: ClassVar[bool] = False
    """Whether `simulate` gives its paths sorted. A run shuffles them where that matters."""

    @abstractmethod
    def outputs(self) -> Mapping[str, Output]:
        """Every output, by name."""

    def all_outputs(self) -> Mapping[str, Output]:
        """Those, and the inner ones that their `split`s name. `simulate` gives any of them."""
        return self.outputs()

    def sources(self) -> Mapping[str, DrawnLaw]:
        """The laws that the outputs' `responses` name."""
        return {}

    def depends_on(self, outputs: Set[str], place: Place) -> bool:
        """Whether the law at a place in the model can move any of these outputs."""
        return True

    @abstractmethod
    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        """`n` paths of at least the `wanted` outputs, which must not change the paths.

        The generator belongs to this call alone, so `rng.spawn` gives repeatable substreams.
        Memory must stay bounded for any `n` up to `max(chunk_paths(), 64)`.
        """

    def inputs(self) -> Inputs | None:
        """The uniforms that `simulate_from` takes; None if Sobol points or tilts cannot serve."""
        return None

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        """As `simulate`, with the model's `inputs` chosen by a sampling method."""
        raise NotImplementedError

    def steered_inputs(self) -> Inputs | None:
        """The uniforms that `simulate_steered` takes; None if rare paths cannot be searched for."""
        return self.inputs()

    def simulate_steered(self, source: SteeredSource, wanted: Set[str]) -> Paths:
        """As `simulate_from`, for the search for rare paths. No seed's paths depend on it."""
        return self.simulate_from(source, wanted)

    def tilted(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        """As `simulate`, under the model's own change of measure, if it `has_own_tilt`."""
        raise NotImplementedError

    def chunk_paths(self) -> int:
        """The most paths that `simulate` should be asked for at once."""
        return BLOCK

    def check_simulable(self) -> None:
        """Raise `InputError` if only formulas can answer for this model."""

    def is_simulable(self) -> bool:
        """Whether `check_simulable` passes."""
        try:
            self.check_simulable()
        except InputError:
            return False
        return True

    def dependent_risks(self) -> Joint | None:
        """The joint law that the model draws its risks from, for `law(dependence)`."""
        return None

    def notes(self) -> list[str]:
        """What a reader of any result for this model must be told."""
        return []

    def quantile_notes(self, quantiles: Sequence[tuple[str, float]]) -> list[str]:
        """What a reader must be told of these quantiles, each an output and a level."""
        return []

    def all_notes(self) -> list[str]:
        """Those, and the notes on the model's life tables and data files."""
        tables = find_within(self, LifeTable)
        own = [f"In {dotted(place)}, {note}." for place, law in tables for note in law.notes()]
        for place, file in find_within(self, DataFile):
            own += [f"In {dotted((*place, 'file'))}, {note}." for note in file.reading_notes()]
        return self.notes() + own

    def caveat(self, outputs: Set[str]) -> str | None:
        """Why these outputs may mean nothing, however right their arithmetic. None `agrees`."""
        return None

    def doubt(self, outputs: Set[str]) -> str | None:
        """Why the paths of these outputs can support no verdict, if they cannot."""
        return None

    def define(self, measure: str, argument: str | float, *, tail: bool) -> str:
        """Spell out a measure that only some models have, in terms of the general ones.

        These are `premium` (of a layer's name), and `risk_margin` and `economic_capital` (of a
        level).
        """
        needs = "a model with layers" if measure == "premium" else "a runoff model"
        raise InputError(f"{measure} needs {needs}")


AnyModel = TypeVar("AnyModel", bound=Model)


class ModelSampler(ABC, Generic[AnyModel]):
    """Draws the paths of one kind of model. Its methods are those of `Model`."""

    def __init__(self, model: AnyModel) -> None:
        self.model = model

    @abstractmethod
    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths: ...

    @abstractmethod
    def inputs(self) -> Inputs | None: ...

    @abstractmethod
    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths: ...

    def steered_inputs(self) -> Inputs | None:
        return self.inputs()

    def simulate_steered(self, source: SteeredSource, wanted: Set[str]) -> Paths:
        return self.simulate_from(source, wanted)


class BuiltInModel(Model):
    """Parameters and their checks only. The paths come from `mcsim.simulation.samplers`."""

    _takes_between: ClassVar[bool] = False

    @model_validator(mode="after")
    def _check_between(self) -> Self:
        for place, copula in find_within(self, Copula):  # type: ignore[type-abstract]
            if copula.between and not (self._takes_between and place == ("dependence",)):
                raise InputError("belongs to the dependence of an insurer", *place, "between")
        return self

    def _check_names(self, own: Iterable[str], *tables: str, kind: str = "output") -> None:
        taken = set(own)
        for table in tables:
            for name in getattr(self, table) or ():
                if name in taken:
                    raise InputError(f"another {kind} has this name; choose a new one", table, name)
                taken.add(name)

    @cached_property
    def _sampler(self) -> ModelSampler[Any]:
        sampler: ModelSampler[Any] = hooks.sampler_of(self)
        return sampler

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        return self._sampler.simulate(rng, n, wanted)

    def inputs(self) -> Inputs | None:
        return self._sampler.inputs()

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        return self._sampler.simulate_from(source, wanted)

    def steered_inputs(self) -> Inputs | None:
        return self._sampler.steered_inputs()

    def simulate_steered(self, source: SteeredSource, wanted: Set[str]) -> Paths:
        return self._sampler.simulate_steered(source, wanted)


def check_claim_count(count: Count) -> None:
    """Refuse a frequency whose worst year has more claims than can be drawn."""
    count.check_listable()
    limits.at_most(count.listed_range[1], limits.CLAIMS_A_YEAR, "claims in the worst year")


def steered_counts(count: Count, tails: Array) -> Array:
    """The counts at steered uniforms, cut off where a year would take long to draw.

    What larger counts add follows from the outputs' `responses`.
    """
    return np.minimum(count.fast_isf(tails), np.ceil(200 + 10 * count.mean()))


def stepped_chunk(work: float, small: float = 4_000, medium: float = 70_000) -> int:
    """The paths of a chunk, given the claims or lives that each one takes.

    It falls in few, wide steps: a stress that changed it would lose its common random numbers.
    """
    return BLOCK if work <= small else BLOCK // 16 if work <= medium else BLOCK // 256
