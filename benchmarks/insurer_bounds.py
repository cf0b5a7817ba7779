"""Hold the error bounds of the insurer's formulas against values found another way.

- Events of several lines, up to all or nothing: a root for the level that the rows share, and
  incomplete beta functions there. That gives layers, rare defaults and the occurrence curve.
- Their sum over a year, beside a gamma amount, under a layer, a quota share and a stop loss: the
  events' quantiles at many levels, added up by a plain FFT.
- The same under a copula of that amount and the number of events: the copula's rectangles.
- Lognormal lines under a full matrix: their covariances, and Gauss-Hermite rules for three.
"""

import math
import sys
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from bounds import main
from dependent_bounds import REFERENCE_ERROR, any_copula, solved
from ordinary import ARCHIMEDEAN, Author
from scipy import optimize, special, stats

from mcsim.closed_form.solver import Solver
from mcsim.models import Insurer
from mcsim.numerics.quadrature import composite

LINES = ("a", "b", "c")


class Row(NamedTuple):
    line: str
    mean: float
    sd: float
    exposure: float

    @property
    def shapes(self):
        ratio = self.mean / self.exposure
        if self.exposure == math.inf:
            return (self.mean / self.sd) ** 2, None
        a = (self.mean / self.sd) ** 2 * (1 - ratio) - ratio
        return a, a * (1 / ratio - 1)

    def loss(self, tails):
        if not self.sd:
            return self.mean + 0 * tails
        a, b = self.shapes
        if a <= 0:  # all or nothing
            return self.exposure * (tails < self.mean / self.exposure)
        if b is None:
            return self.mean / a * special.gammainccinv(a, tails)
        return self.exposure * np.nan_to_num(special.betainccinv(a, b, tails), nan=1.0)

    def premium(self, x):
        """E (X - x)+."""
        if not self.sd:
            return max(self.mean - x, 0.0)
        a, b = self.shapes
        if a <= 0:
            return self.mean * max(1 - x / self.exposure, 0.0)
        if b is None:
            above, weighted = special.gammaincc([a, a + 1], x * a / self.mean)
        else:
            above, weighted = special.betaincc([a, a + 1], b, min(x / self.exposure, 1.0))
        return self.mean * weighted - x * above


class Event(NamedTuple):
    rate: float
    rows: list[Row]

    def loss(self, tails):
        return sum(row.loss(tails) for row in self.rows)

    def above(self, x):
        def excess(score):
            return float(self.loss(special.ndtr(-score))) - x

        if excess(-8.0) > 0 or excess(11.0) <= 0:
            return float(excess(-8.0) > 0)
        return float(special.ndtr(-optimize.brentq(excess, -8.0, 11.0, xtol=1e-13)))

    def premium(self, x):
        """That of comonotone rows is the sum of theirs, at one level."""
        if (tail := self.above(x)) in (0, 1):
            return tail * (sum(row.mean for row in self.rows) - x)
        ends = [float(row.loss(tail)) for row in self.rows]
        own = sum(row.premium(end) for row, end in zip(self.rows, ends, strict=True))
        return own + (sum(ends) - x) * tail


def any_events(author, most_rate):
    """Secondary uncertainty from none to that of a loss which is all or nothing."""
    rng, events = author.rng, []
    is_beta = rng.random() < 0.8
    for _ in range(rng.choice([1, 1, 3, 8])):
        rows = []
        for line in rng.sample(LINES, rng.choice([1, 2, 2, 3])):
            mean = author.amount(0.01, 30)
            exposure = float(f"{mean * author.number(1.3, 3000):.3g}") if is_beta else math.inf
            widest = math.sqrt(mean * (exposure - mean)) if is_beta else 6 * mean
            share = rng.choice(
                [0, 0.9, 0.995, 1.001, *(author.number(0.005, 0.9) for _ in range(6))]
            )
            rows.append(Row(line, mean, share * widest, exposure))
        events.append(Event(author.number(1e-5 if events else 0.01, most_rate), rows))
    table = [(k, event.rate, *row) for k, event in enumerate(events) for row in event.rows]
    frame = pd.DataFrame(table, columns=["event", "rate", *Row._fields])
    frame = frame if is_beta else frame.drop(columns="exposure")
    return events, {"storm": {"file": frame, "summary_rows": "keep"}}


def any_layer(author, events):
    """Somewhere in the first event's range, and now and then thin or at a row's exposure."""
    rng, first = author.rng, events[0]
    place = float(first.loss(rng.choice([0.9, 0.5, 0.1, 1e-2, 1e-5])))
    place = max(place, 1e-3 * first.rows[0].mean) * author.number(0.5, 0.99)
    if rng.random() < 0.15 and first.rows[0].exposure < math.inf:
        place = first.rows[0].exposure * rng.choice([0.999, 1.001])
    deductible = float(f"{place:.4g}")
    limit = float(f"{deductible * rng.choice([1e-3, 0.3, 1, 10]):.3g}")
    return {"type": "excess", "per": "event", "deductible": deductible, "limit": limit}


def layers(author):
    """A model, and what is known of it: {measure: (value, error)}, or a tail for a quantile."""
    events, tables = any_events(author, 2)
    layer, chance = any_layer(author, events), author.rng.choice([1e-6, 1e-3, 0.02])
    model = Insurer(
        lines={line: {"premium": 10 * author.unit} for line in LINES},
        events=tables,
        treaties={"xl": layer | {"reinsurer": "re"}},
        reinsurers={"re": {"default": chance, "loss_given_default": 0.5}},
    )
    low, high = layer["deductible"], layer["deductible"] + layer["limit"]

    def any_above(x):
        return -math.expm1(-sum(event.rate * event.above(x) for event in events))

    paid = sum(event.rate * (event.premium(low) - event.premium(high)) for event in events)
    gross = sum(event.rate * row.mean for event in events for row in event.rows)
    doubt = 1e-13 * gross
    known = {
        "mean(xl)": (paid, doubt),
        "mean(bad_debt)": (chance * paid / 2, chance * doubt),
        "mean(result)": (30 * author.unit - gross + paid * (1 - chance / 2), doubt),
        "prob(xl > 0)": (any_above(low), 1e-15),
        f"prob(largest_event > {high!r})": (any_above(high), 1e-15),
        f"prob(largest_event.net > {low * 1.01!r})": (any_above(high + low / 100), 1e-15),
    }
    for level in (0.995, 0.9999):
        known[f"VaR(largest_event, {level})"] = any_above, level
    return model, known


def on_lattice(events, function, span, cells, panels):
    """The masses of a function of one event's loss, each shared between two points."""
    masses = np.zeros(cells + 1)
    for event in events:
        scores, weights = composite(np.linspace(-8, 8, panels), 2)
        places = np.minimum(function(event.loss(special.ndtr(-scores))) / span, cells)
        weights = event.rate * weights * stats.norm.pdf(scores)
        whole = np.minimum(places.astype(int), cells - 1)
        masses += np.bincount(whole, weights * (1 + whole - places), cells + 1)
        masses += np.bincount(whole + 1, weights * (places - whole), cells + 1)
    return masses[:cells] / sum(event.rate for event in events)


def years(author, is_joined=False):
    rng = author.rng
    events, tables = any_events(author, 1)
    layer, share = any_layer(author, events), rng.choice([0.2, 0.5])
    rate, size = sum(event.rate for event in events), float(events[0].loss(0.1))
    size = float(f"{size + events[0].rows[0].mean:.3g}")
    shape = rng.choice([9, 100])
    small = stats.gamma(shape, scale=2 * size / shape)
    attachment = float(f"{size * author.number(1, 4):.3g}")
    keys = {}
    if is_joined:
        copula = any_copula(rng, ARCHIMEDEAN) | {"tau": rng.choice([0.1, 0.4, 0.8])}
        keys["dependence"] = copula | {"between": ["a", "storm"]}
    model = Insurer(
        lines={"a": {"attritional": {"type": "gamma", "shape": shape, "scale": 2 * size / shape}}}
        | {"b": {}, "c": {}},
        events=tables,
        treaties={
            "xl": layer,
            "qs": {"type": "quota_share", "share": share, "order": 2},
            "sl": {"type": "stop_loss", "deductible": attachment, "limit": size, "order": 3},
        },
        **keys,
    )
    far = float(f"{size * author.number(3, 12):.3g}")
    reach = 1.1 * max(far, (attachment + size) / (1 - share))
    numbers = np.arange(stats.poisson.isf(1e-13, rate) + 1)
    counted = np.append(0.0, stats.poisson.cdf(numbers, rate))

    def tails_of(function, cells, panels):
        """x -> P(the gamma amount + the year's sum of a function of each event > x)."""
        span, tilt = reach / cells, np.exp(-12 * np.arange(2 * cells) / cells)
        claim = np.fft.rfft(
            on_lattice(events, function, span, cells, panels) * tilt[:cells], 2 * cells
        )
        sums = (np.fft.irfft(claim ** numbers[:, None]) / tilt)[:, :cells]

        def tail(x):
            below = small.cdf(x - span * np.arange(cells))
            corners = np.stack(np.broadcast_arrays(below, counted[:, None]), axis=-1)
            joint = model.dependence.cdf(corners) if is_joined else corners.prod(axis=-1)
            return 1 - float((np.diff(joint, axis=0) * sums).sum())

        return tail

    def kept(x):
        return x - np.clip(x - layer["deductible"], 0, layer["limit"])

    def values(cells, panels):
        gross, net = (tails_of(own, cells, panels) for own in (lambda x: x, kept))
        points, weights = composite(np.linspace(attachment, attachment + size, cells // 512), 5)
        paid = weights @ [net(x / (1 - share)) for x in points]
        exhausted, below = (attachment + size) / (1 - share), float(f"{0.8 * attachment:.3g}")
        return {
            f"prob(gross > {far!r})": gross(far),
            f"prob(net > {below!r})": net(below / (1 - share)),
            f"prob(net > {attachment!r})": net(exhausted),
            "prob(sl > 0)": net(attachment / (1 - share)),
            "mean(sl)": paid,
        }

    # An all-or-nothing loss makes the error erratic, so one gap could be small by chance.
    fine, *rough = values(2**13, 30_001), values(2**12, 7_001), values(2**12, 4_001)
    gaps = {m: sum(abs(x - own[m]) for own in rough) for m, x in fine.items()}
    return model, {m: (x, gaps[m] + 1e-9 * max(x, 1)) for m, x in fine.items()}


def matrices(author):
    rng, size = author.rng, author.rng.choice([3, 3, 5, 8])
    loadings = np.array([[rng.uniform(-0.3, 1) for _ in range(size + 1)] for _ in range(size)])
    products = loadings @ loadings.T + 0.3 * np.eye(size)
    matrix = (products / np.sqrt(np.outer(*[np.diag(products)] * 2))).round(3)
    means = np.array([author.amount() for _ in range(size)])
    spreads = np.array([author.number(0.05, 0.7) for _ in range(size)])
    logs, attachment = np.log(means) - spreads**2 / 2, float(f"{1.4 * means.sum():.3g}")
    laws = (
        {"type": "lognormal", "meanlog": mu, "sdlog": sigma}
        for mu, sigma in zip(logs.tolist(), spreads.tolist(), strict=True)
    )
    model = Insurer(
        lines={f"x{k}": {"attritional": law} for k, law in enumerate(laws)},
        dependence={"type": "gaussian", "correlation": matrix.tolist()},
        treaties={
            "qs": {"type": "quota_share", "share": 0.4, "on": ["x0"]},
            "sl": {"type": "stop_loss", "deductible": attachment, "order": 2},
        },
    )
    covariances = np.outer(means, means) * np.expm1(matrix * np.outer(spreads, spreads))
    known = {
        "variance(gross)": (covariances.sum(), 0.0),
        "sd(qs)": (0.4 * covariances[0, 0] ** 0.5, 0.0),
    }
    if size > 3:
        return model, known
    order = np.argsort(means * spreads)  # the widest line comes last, and is integrated exactly
    root = np.linalg.cholesky(matrix[np.ix_(order, order)])
    logs, spreads = (logs + np.log([0.6, 1, 1]))[order], spreads[order]

    def above(panels):
        """P(the stop loss attaches), and its mean."""
        z, weights = composite(np.linspace(-8, 8, panels), 4)
        weights = np.outer(*[weights * stats.norm.pdf(z)] * 2)
        scores = np.tensordot(root[:, :2], np.meshgrid(z, z), 1)
        own = np.exp(logs[:, None, None] + spreads[:, None, None] * scores)
        left, sigma = attachment - own[0] - own[1], spreads[2] * root[2, 2]
        d = np.log(own[2] / np.maximum(left, 1e-300)) / sigma
        premium = own[2] * math.exp(sigma**2 / 2) * special.ndtr(d + sigma) - left * special.ndtr(d)
        return np.array([(weights * x).sum() for x in (special.ndtr(d), premium)])

    fine, rough = above(161), above(101)
    pairs = zip(fine.tolist(), (3 * np.abs(fine - rough) + 1e-13).tolist(), strict=True)
    return model, known | dict(zip(["prob(sl > 0)", "mean(sl)"], pairs, strict=True))


KINDS = (layers, layers, layers, years, years, partial(years, is_joined=True), matrices)


def holds(answer, truth, doubt):
    """Whether a value and its error cover the truth. A quantile's is a tail and a level."""
    value, error = answer
    if not callable(truth):
        return bool(abs(value - truth) <= error + doubt + REFERENCE_ERROR * abs(truth))
    error, tail = error + 1e-12 * abs(value) + 1e-300, 1 - doubt
    is_reached = truth(value + error) <= tail * (1 + 1e-9)
    return bool(is_reached and (value <= error or truth(value - error) >= tail * (1 - 1e-9)))


def trial(_, seed, kinds=KINDS):
    """For each measure on one model: whether its bound held, or None if the formulas declined."""
    model, known = kinds[seed % len(kinds)](Author(seed))
    solver = Solver(model)
    answers = {measure: solved(solver, measure, None) for measure in known}
    return [("the formula", m, own and holds(own, *known[m])) for m, own in answers.items()]


if __name__ == "__main__":
    import insurer_bounds  # workers then import this file too

    sys.exit(main(insurer_bounds.trial, __doc__, models=210))
