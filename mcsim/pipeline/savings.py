"""The capital that each treaty saves: that of the same years without it, less that with it.

The other treaties may pay more once one is gone, so the run's own paths cannot tell.
"""

from dataclasses import replace

from mcsim.models import Insurer
from mcsim.pipeline.answers import Answer
from mcsim.pipeline.by_simulation import simulate
from mcsim.pipeline.overview import Item
from mcsim.pipeline.plan import Plan, Sampling, questions_on
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.workers import Workers

_USUAL_PATHS = 250_000  # of each run; those of a large run share as many as it has


def savings(
    plan: Plan, sampling: Sampling, workers: Workers, checkpoints: Checkpoints | None
) -> dict[Item, Answer]:
    """For each treaty of a programme. With only one, the overview has it already."""
    model = plan.model
    names = [item.name for item in plan.overview if item.topic == "cost"]
    if len(names) < 2:
        return {}
    assert isinstance(model, Insurer)
    paths = max(min(sampling.paths, _USUAL_PATHS), sampling.paths // (len(names) + 1))
    fewer, text = replace(sampling, paths=paths, method="plain"), plan.capital.measure("net")

    def capital(book: Insurer) -> Answer:
        own = Plan(book, questions_on(book, [text]), with_formulas=False)
        return simulate(own, fewer, workers, checkpoints).measures[0]

    base, found = capital(model), {}
    for name in names:
        lapsed = {name: model.treaties[name].model_copy(update={"in_force": False})}
        other = capital(model.model_copy(update={"treaties": model.treaties | lapsed}))
        item = Item(f"{text} without {name}, less with it", "saving", name)
        found[item] = replace(
            other,
            text=item.measure,
            estimate=other.estimate and base.estimate and other.estimate.change_from(base.estimate),
            tail_index=min(other.tail_index, base.tail_index),
            no_formula=f"it comes from two runs of {paths:,} paths, and no formula is tried",
        )
    return found
