"""The paths themselves, in memory or in a file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mcsim import limits
from mcsim.api.arguments import Seed, Subject, scenario_of, workers_of
from mcsim.errors import InputError, unknown
from mcsim.io import samples
from mcsim.io.atomic import destination, replacing
from mcsim.io.inputs import guarding_inputs
from mcsim.io.scenarios import PathLike
from mcsim.measures.expansion import without_cancellation
from mcsim.measures.tree import Expression
from mcsim.pipeline.plan import Sampling
from mcsim.reporting.views import paths_view
from mcsim.simulation.layout import ChunkLayout
from mcsim.simulation.methods import make_sampler
from mcsim.simulation.sample import sample_chunks
from mcsim.spec import Spec, Whole

if TYPE_CHECKING:
    import pandas

_WRITERS = {".csv": samples.write_csv, ".parquet": samples.write_parquet}


class Sample(dict[str, NDArray[Any]]):
    """Simulated paths, as a dict with an array for each output.

    Attributes
    ----------
    seed : int
        The seed that gives these paths again.
    paths : int
        The number of paths.
    notes : list of str
        What a reader of these paths must be told, such as that they carry weights.

    Examples
    --------
    >>> import mcsim
    >>> drawn = mcsim.sample("two-lines", 1000, seed=1, workers=1, progress=False)
    >>> drawn.seed, drawn.paths, drawn["total"].shape
    (1, 1000, (1000,))
    """

    seed: int
    paths: int
    notes: list[str]

    def to_frame(self) -> pandas.DataFrame:
        """A data frame with a row for each path and a column for each output."""
        import pandas

        return pandas.DataFrame(dict(self))

    def __repr__(self) -> str:
        return paths_view(self, self.seed, self.notes).text()

    def _repr_html_(self) -> str:
        return paths_view(self, self.seed, self.notes).html()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))  # IPython would print any dict item by item


def check_sample_destination(out: PathLike) -> Path:
    """Refuse, before any path is drawn, a file to which a sample cannot be written."""
    return destination(out, _WRITERS, "a sample")


class _Size(Spec):
    paths: Annotated[Whole, Field(ge=1, le=limits.PATHS)]


@guarding_inputs()
def sample(
    subject: Subject,
    paths: float | None = None,
    *,
    seed: Seed = None,
    method: str | None = None,
    outputs: Sequence[str] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Sample:
    """Draw the paths that `run` uses with the same seed and number of paths.

    Parameters
    ----------
    subject : Model, Scenario, callable, str or path
        A model, a scenario, a function `(rng, n) -> {name: array}` that draws n paths, or anything
        that `load` reads.
    paths : int, optional
        The number of paths to simulate. By default that of the scenario, or else a million.
    seed : int or numpy.random.SeedSequence, optional
        The root of the random numbers. By default that of the scenario, or else a fresh one, which
        the result records.
    method : {"plain", "sobol", "importance", "auto"}, optional
        The sampling method. By default that of the scenario, or else "plain".
    outputs : str or list of str, optional
        The outputs to keep; all of them by default. Weighted paths also have `path.weight`.
    out : str or path, optional
        A .csv or .parquet file. The paths are then written there a chunk at a time, and none is
        kept in memory.
    workers : int, optional
        The number of processes; by default one for each core. It does not affect the numbers.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, to run on a cluster.
    progress : bool, default True
        Whether to show progress on standard error.

    Returns
    -------
    Sample
        An array for each output, or no arrays if `out` is given.

    Examples
    --------
    >>> import mcsim
    >>> drawn = mcsim.sample("two-lines", 1000, outputs="fire", workers=1, progress=False)
    >>> list(drawn), drawn["fire"].shape
    (['fire'], (1000,))
    """
    scenario = scenario_of(subject, seed=seed, method=method)
    model, sampling = scenario.model, Sampling.of(scenario)
    count = sampling.paths if paths is None else _Size.checked(paths=paths).paths
    outputs = [outputs] if isinstance(outputs, str) else outputs
    names = list(model.outputs()) if outputs is None else list(outputs)
    for name in names:
        if name not in model.outputs():
            raise InputError(unknown("output", name, model.outputs()))
    path = None if out is None else check_sample_destination(out)
    if path is None:
        limits.at_most(count * len(names), limits.SAMPLE_VALUES, "values in memory (use out=)")
    questions = [question for _, question, _ in scenario.asked[: len(scenario.measures)]]
    measures = [
        without_cancellation(question, model.all_outputs())
        for question in questions
        if isinstance(question, Expression)
    ]
    layout = ChunkLayout(count, sampling.largest_chunk)
    sampler = make_sampler(sampling.method, model, layout, sampling.seed, set(names), measures)
    result = Sample()
    result.seed, result.paths = sampling.seed, sampler.layout.paths
    remarks = (model.caveat(set(names)), model.doubt(set(names)))
    result.notes = [*model.all_notes(), *sampler.notes, *filter(None, remarks)]
    with workers_of(workers, scheduler, progress) as pool:
        chunks = sample_chunks(sampler, names, pool)
        if path is None:
            parts = list(chunks)
            result.update({name: np.concatenate([p[name] for p in parts]) for name in parts[0]})
        else:
            with replacing(path) as file:
                _WRITERS[path.suffix.lower()](chunks, file)
    return result
