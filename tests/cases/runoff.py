import mcsim
from mcsim.models import Runoff

PAPER = {
    "count": {"type": "poisson", "mean": 10},
    "claim": {"type": "pareto", "shape": 1.5, "minimum": 100},
    "deductible": 100,
    "limit": 100,
    "payments": [0.25, 0.2, 0.2, 0.1, 0.1, 0.1, 0.05],
    "reserving": [1.25, 1.2, 1.15, 1.1, 1.05, 1, 1],
    "inflation": 0.03,
    "claims_inflation": 0.045,
}
CONTINUED = {
    "count": {"type": "poisson", "mean": 10 * 2**1.5},
    "claim": {"type": "pareto", "shape": 1.5, "minimum": 50},
}


def runoff(**changes):
    return Runoff(treaties={"xl": PAPER | changes}, interest=0.03)


def exact(model, measure, method=None):
    return mcsim.exact(model, measure, method=method).value


def run(subject, measures=None, paths=200_000):
    return mcsim.run(subject, measures, paths=paths, seed=1, workers=1, progress=False).results
