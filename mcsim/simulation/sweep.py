"""A run: sweep accumulators over the chunks, merge their summaries in order, and estimate."""

import math
from collections.abc import Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from mcsim.errors import ServerFault, WorkersDied
from mcsim.measures.tree import Expression
from mcsim.numerics.arrays import BLOCK, Array, open_uniforms
from mcsim.simulation.accumulators.base import Accumulator, Totals
from mcsim.simulation.checkpoint import Checkpoints, PartialSweep, signature_of
from mcsim.simulation.estimate import Estimate
from mcsim.simulation.estimation import estimate_measures
from mcsim.simulation.heap import keep_heap
from mcsim.simulation.layout import Purpose, Task, stream
from mcsim.simulation.progress import Progress
from mcsim.simulation.rare.reach import Reach
from mcsim.simulation.sampler import Sampler
from mcsim.simulation.workers import Workers

_LONG_RUN_CHUNKS = 4096
_WEIGHT, _SQUARED_WEIGHT, _SHARED_COLUMNS = 0, 1, 2


class _SweepJob:
    """What a worker needs for one sweep: the sampler, the accumulators and their columns."""

    def __init__(self, sampler: Sampler, accumulators: Sequence[Accumulator]) -> None:
        self.sampler = sampler
        sums = list(
            accumulate((accumulator.width for accumulator in accumulators), initial=_SHARED_COLUMNS)
        )
        peaks = list(
            accumulate((accumulator.peak_width for accumulator in accumulators), initial=0)
        )
        self.width, self.peak_width = sums[-1], peaks[-1]
        self.columns = [
            (accumulator, slice(*own_sums), slice(*own_peaks))
            for accumulator, own_sums, own_peaks in zip(
                accumulators, pairwise(sums), pairwise(peaks), strict=True
            )
        ]


def _summarise(sweep: _SweepJob, task: Task) -> tuple[Array, Array]:
    sums, peaks = np.zeros(sweep.width), np.full(sweep.peak_width, -np.inf)
    for chunk in sweep.sampler.chunks(task.chunks):
        weights = chunk.weights
        sums[_WEIGHT] += chunk.size if weights is None else weights.sum()
        sums[_SQUARED_WEIGHT] += chunk.size if weights is None else (weights * weights).sum()
        with np.errstate(over="ignore", invalid="ignore"):  # overflow is reported with the measure
            for accumulator, own_sums, own_peaks in sweep.columns:
                accumulator.add(chunk, sums[own_sums], peaks[own_peaks])
    return sums, peaks


def _load_kernels() -> None:
    """The first kernel brings in Numba, which with this module is most of a worker's start."""
    open_uniforms(stream(0, Purpose.PILOT, 0), BLOCK)


class Simulation:
    """Estimates measures on the paths of one sampler."""

    def __init__(
        self, sampler: Sampler, workers: Workers, checkpoints: Checkpoints | None = None
    ) -> None:
        keep_heap()
        self.sampler, self._workers, self._checkpoints = sampler, workers, checkpoints
        self._is_long = sampler.layout.chunks > _LONG_RUN_CHUNKS
        if self._is_long:
            workers.start(_load_kernels)
        self.pilot = sampler.pilot()
        self.effective_paths = float(sampler.layout.paths)

    def estimate(self, measures: Sequence[Expression]) -> list[Estimate]:
        sampler, paths = self.sampler, self.sampler.layout.paths
        reach = Reach(
            sampler.model,
            self.pilot,
            paths,
            sampler.name,
            sampler.weighted_indices,
            is_deep=sampler.is_deep,
        )
        return estimate_measures(measures, self.pilot, paths, self._sweep, reach)

    def _sweep(self, accumulators: Sequence[Accumulator], share: float = 1) -> list[Totals]:
        sweep, layout = _SweepJob(self.sampler, accumulators), self.sampler.layout
        replicates = math.ceil(share * layout.replicates)
        paths = layout.size(range(replicates * layout.chunks_a_replicate))
        # One array serves the replicates' sums and then the jackknife's, since it can be large.
        rows = np.zeros((replicates + 1, sweep.width))
        merged = self._merge(sweep, rows[1:], paths)
        with np.errstate(invalid="ignore"):
            rows[0] = total = merged.sums.sum(axis=0)
            np.subtract(total, merged.sums, out=rows[1:])
        self.effective_paths = float(total[_WEIGHT] ** 2 / total[_SQUARED_WEIGHT])
        is_plain = self.sampler.is_independent and self.pilot.weights is None
        return [
            Totals(rows[:, own_sums], merged.peaks[own_peaks], rows[:, _WEIGHT], paths, is_plain)
            for _, own_sums, own_peaks in sweep.columns
        ]

    def _merge(self, sweep: _SweepJob, zeros: Array, paths: int) -> PartialSweep:
        layout, store = self.sampler.layout, self._checkpoints
        tasks = [task for task in layout.tasks() if task.replicate < len(zeros)]
        empty = PartialSweep(0, len(tasks), zeros, np.full(sweep.peak_width, -np.inf))
        first_task = partial(self._summary, sweep, tasks[0])
        merged = store.next_sweep(empty, first_task) if store else empty
        tasks = tasks[merged.tasks :]
        done = paths - sum(layout.size(task.chunks) for task in tasks)
        whole = True  # false while a summary is half merged, when it must not be saved
        try:
            with (
                closing(
                    self._workers.map(_summarise, sweep, tasks, is_long=self._is_long)
                ) as summaries,
                Progress(paths, "paths", wanted=self._workers.progress, done=done) as bar,
            ):
                for task, (sums, peaks) in zip(tasks, summaries, strict=True):
                    whole = False
                    if store and not merged.tasks:
                        merged.signature = signature_of((sums, peaks))
                    merged.sums[task.replicate] += sums
                    np.maximum(merged.peaks, peaks, out=merged.peaks)
                    merged.tasks += 1
                    whole = True
                    bar.advance(layout.size(task.chunks))
                    if store:
                        store.save_if_due(merged)
        except BaseException as error:
            if store and whole:
                with suppress(ServerFault):  # the first error is the one to tell
                    store.save(merged)
            if isinstance(error, WorkersDied):
                raise WorkersDied(f"{error.args[0]} of seed {self.sampler.seed}") from error
            raise
        return merged

    def _summary(self, sweep: _SweepJob, task: Task) -> tuple[Array, Array]:
        """From where the other tasks run, since another processor may round differently."""
        [summary] = self._workers.map(_summarise, sweep, [task])
        return summary
