"""The choice of a sampling method."""

from collections.abc import Sequence, Set

from mcsim.engine.layout import Layout
from mcsim.engine.sampler import Sampler
from mcsim.errors import InputError
from mcsim.measures.tree import Expression
from mcsim.models import Model


def make_sampler(
    method: str,
    model: Model,
    layout: Layout,
    seed: int,
    wanted: Set[str],
    measures: Sequence[Expression],
) -> Sampler:
    """A sampler of the `wanted` outputs, suited to `measures`."""
    if method != "plain":
        raise InputError(f"{method} does not suit this model; plain does", "run", "method")
    return Sampler(model, layout, seed, wanted)
