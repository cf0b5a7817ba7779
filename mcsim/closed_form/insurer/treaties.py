"""An insurer's sources and treaties, as the tracer takes them."""

from mcsim.closed_form.programme.tracing import Cover, Stream, Tracer
from mcsim.models import Insurer
from mcsim.numerics.piecewise import Piecewise
from mcsim.reinsurance.layer import YearlyExcess
from mcsim.reinsurance.treaties import Excess, QuotaShare, StopLoss


def tracer_of(model: Insurer) -> Tracer:
    lines, streams, covers = list(model.lines), {}, {}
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
            premium = sum(model.lines[line].premium for line in cover.on)
            within = Piecewise.layer(premium * band.low, premium * band.high - premium * band.low)
            cover = cover._replace(corridor=within * band.retained)
        if treaty.in_force and treaty.share:
            covers[name] = cover
    return Tracer(streams, covers)
