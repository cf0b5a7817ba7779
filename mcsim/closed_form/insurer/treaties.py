"""An insurer's sources and treaties, as the tracer takes them."""

import numpy as np

from mcsim.closed_form.programme.tracing import Cover, Stream, Tracer
from mcsim.models import Insurer
from mcsim.numerics.arrays import Array
from mcsim.numerics.piecewise import Piecewise
from mcsim.reinsurance.layer import YearlyExcess
from mcsim.reinsurance.treaties import Contract, Excess, NonProportional, QuotaShare, StopLoss

_DEDUCTED: dict[str, tuple[type[Contract], ...]] = {
    "gross": (),
    "retained": (QuotaShare,),
    "net": (Contract,),
}


def subject_premiums(model: Insurer) -> dict[str, float]:
    """For each treaty, its lines' premium less what lower treaties take on its basis.

    The sampler has its own account of this, so that a mistake in either would show.
    """
    subjects: dict[str, float] = {}
    charged: dict[str, Array] = {}
    lines, premiums = list(model.lines), np.array([own.premium for own in model.lines.values()])
    for name, treaty in sorted(model.treaties.items(), key=lambda item: item[1].order):
        counted = _DEDUCTED[treaty.subject_premium]
        lower = [
            costs
            for other, costs in charged.items()
            if model.treaties[other].order < treaty.order
            and isinstance(model.treaties[other], counted)
        ]
        own = np.maximum(premiums - sum(lower), 0.0) * np.isin(lines, treaty.on or lines)
        subjects[name] = float(own.sum())
        if treaty.in_force and treaty.share and subjects[name]:
            rate = fixed_premium(treaty, subjects[name]) / subjects[name]
            charged[name] = rate * own
    return subjects


def fixed_premium(treaty: Contract, subject_premium: float) -> float:
    """What a treaty in force costs before any reinstatement."""
    if not isinstance(treaty, NonProportional):
        return treaty.share * subject_premium
    if treaty.rate_on_line is None:
        return treaty.premium
    return treaty.rate_on_line * treaty.share * treaty.limit


def tracer_of(model: Insurer) -> Tracer:
    lines, streams, covers = list(model.lines), {}, {}
    premiums = subject_premiums(model)
    for name, line in model.lines.items():
        if line.attritional:
            streams[name] = Stream("year", frozenset([name]))
        if line.large:
            streams[f"{name}.large"] = Stream("claim", frozenset([name]))
    for name, table in model.events.items():
        streams[name] = Stream("event", frozenset(lines[k] for k in table.line_places(lines)))
    for name, treaty in model.treaties.items():
        cover = Cover(treaty.order, frozenset(treaty.on or lines), treaty.share)
        if isinstance(treaty, Excess):
            cover = cover._replace(per=treaty.per, layer=treaty)
        elif isinstance(treaty, StopLoss):
            layer = YearlyExcess(deductible=treaty.deductible, limit=treaty.limit)
            cover = cover._replace(per="year", layer=layer)
        elif isinstance(treaty, QuotaShare) and (band := treaty.loss_corridor) and band.retained:
            premium = premiums[name]
            within = Piecewise.layer(premium * band.low, premium * band.high - premium * band.low)
            cover = cover._replace(corridor=within * band.retained if premium else None)
        if treaty.in_force and treaty.share:
            covers[name] = cover
    return Tracer(streams, covers)
