"""Claims files from a known truth, and how far a fit is from it. SciPy gives the true figures."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas
from scipy import integrate, stats

import mcsim
from mcsim.distributions import Distribution
from mcsim.scenario.keys import changed

YEARS = np.arange(2010, 2020)
FEATURES = ("rounding", "threshold", "deductible", "limit", "trend", "by")
COMBINATIONS = [own for k in range(7) for own in itertools.combinations(FEATURES, k)]
TERMS = {
    "rounding": 1000,
    "threshold": 10_000,
    "deductible": (1000, 2300, 12_000),
    "limit": 60_000,
    "trend": True,
    "by": True,
}


@dataclass(frozen=True)
class Line:
    """In 2019: the claims a year and their parameters, and the trends that led there."""

    count: float
    parameters: dict
    count_trend: float
    size_trend: float

    @property
    def family(self):
        return "lomax" if "shape" in self.parameters else "lognormal"

    @property
    def law(self):
        first, second = self.parameters.values()
        if self.family == "lomax":
            return stats.lomax(first, scale=second)
        return stats.lognorm(second, scale=np.exp(first))


LOMAX = {
    "fire": Line(3000, {"shape": 3.5, "scale": 12_000}, 0.02, 0.06),
    "motor": Line(2000, {"shape": 3.0, "scale": 15_000}, -0.03, 0.03),
}
LOGNORMAL = {
    "fire": Line(3000, {"meanlog": 8.0, "sdlog": 1.0}, 0.02, 0.06),
    "motor": Line(2000, {"meanlog": 8.3, "sdlog": 1.2}, -0.03, 0.03),
}


@dataclass(frozen=True)
class Book:
    """How claims were recorded. Several deductibles or limits are each as likely for a policy."""

    rounding: float = 0
    threshold: float | None = None
    deductible: float | tuple = 0
    limit: float | tuple | None = None
    trend: bool | str = False
    by: bool = False
    truth: dict | None = None

    @classmethod
    def having(cls, features, **terms):
        return cls(**{key: TERMS[key] for key in features} | terms)

    @property
    def lines(self):
        lines = self.truth or LOMAX
        return lines if self.by else {"fire": lines["fire"]}

    @property
    def cap(self):
        return self.limit if np.isscalar(self.limit) else np.inf

    def claims(self, seed):
        rng, frames = np.random.default_rng(seed), []
        for name, line in self.lines.items():
            growth = line.count_trend * (self.trend is True) * (YEARS - 2019)
            years = np.repeat(YEARS, rng.poisson(line.count * np.exp(growth)))
            loss = line.law.rvs(len(years), random_state=rng)
            loss *= np.exp(line.size_trend * bool(self.trend) * (years - 2019))
            deductible, limit = (
                rng.choice(np.atleast_1d(own), len(years)).astype(float)
                for own in (self.deductible, self.limit or np.inf)
            )
            written = np.rint(loss / self.rounding) * self.rounding if self.rounding else loss
            frame = {"loss": np.minimum(written, limit), "year": years, "line": name}
            frame |= {"deductible": deductible, "limit": np.minimum(limit, 1e15)}
            frames.append(pandas.DataFrame(frame)[loss > deductible])
        return pandas.concat(frames, ignore_index=True)

    def fit(self, claims, **keys):
        family = self.lines["fire"].family
        terms = {
            key: key if isinstance(value := getattr(self, key), tuple) else value
            for key in ("deductible", "limit", "threshold", "trend")
        }
        terms |= {"family": "gpd" if self.threshold and family == "lomax" else family}
        terms |= {"dates": "year", "by": "line" if self.by else None, "progress": False}
        return mcsim.fit(claims, "loss", **terms | keys)

    def _moment(self, line, low, high, order=1):
        """E [X^order; low < X <= high] a year, for claims under the limit if all have the same."""
        cap = self.cap
        ends = np.log([max(low, 1e-3), min(high, cap, 1e12)])
        within = integrate.quad(
            lambda z: np.exp(z * (order + 1)) * line.law.pdf(np.exp(z)), *ends, limit=200
        )[0]
        at_cap = cap**order * line.law.sf(cap) if cap < high else 0.0
        return line.count * (within + at_cap)

    def true_figures(self):
        """What `written_figures` should be."""
        figures, start = {}, self.threshold or 0
        for name, line in self.lines.items():
            figures[name, "count"] = line.count * line.law.sf(start)
            figures[name, "cost"] = self._moment(line, 0 if self.by else start, np.inf)
            layer = integrate.quad(line.law.sf, 25_000, min(50_000, self.cap))[0]
            figures[name, "layer"] = line.count * layer
            if self.by and self.threshold:
                figures[name, "attritional"] = mean = self._moment(line, 0, start)
                figures[name, "attritional cv"] = self._moment(line, 0, start, 2) ** 0.5 / mean
        return figures

    def written_figures(self, tables):
        figures, model = {}, tables["model"]
        for name in self.lines:
            line = model["lines"][name] if self.by else {"large": model}
            count, claim = line["large"]["count"]["mean"], line["large"]["claim"]
            law, small = Distribution.from_dict(claim), line.get("attritional", {})
            figures[name, "count"] = count
            figures[name, "cost"] = count * law.mean() + small.get("mean", 0)
            figures[name, "layer"] = count * np.ptp(law.limited_moment([25_000, 50_000]))
            if small:
                figures[name, "attritional"] = small["mean"]
                figures[name, "attritional cv"] = small["cv"]
        return figures

    def scores(self, fit, wrong_by=1.0):
        """Each estimate's error over its standard error, for a truth that is `wrong_by` a factor.

        The errors of the model's figures come from its table [uncertainty], by the delta method.
        """
        scores, tables, uncertainty = {}, fit.scenario, fit.to_scenario().uncertainty
        truth, written = self.true_figures(), self.written_figures(tables)
        assert written.keys() == truth.keys()
        nudged = [
            self.written_figures(changed(tables, uncertainty.changes(tables, step)))
            for step in np.eye(uncertainty.size) / 100
        ]
        for key, value in written.items():
            stderr = 100 * np.linalg.norm([np.log(own[key] / value) for own in nudged])
            scores[key] = np.log(value / truth[key] / wrong_by) / stderr
        for (name, line), ranking in zip(self.lines.items(), fit.margins, strict=True):
            best, parameters = ranking.best, line.parameters
            if best.family == "gpd":
                index, scale = parameters.values()
                parameters = {"shape": 1 / index, "scale": (scale + self.threshold) / index}
            for key, value in parameters.items():
                scores[name, key] = (best.parameters[key] - value * wrong_by) / best.stderr[key]
            if trend := ranking.trend:
                scores[name, "size trend"] = (trend.rate - line.size_trend) / trend.stderr
            if self.trend is True:
                count = next(r for r in fit.rankings if r.place == (*ranking.place[:-1], "count"))
                error = count.best.parameters["trend"] - line.count_trend
                scores[name, "count trend"] = error / count.best.stderr["trend"]
        return scores
