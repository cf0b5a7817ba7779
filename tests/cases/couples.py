import mcsim
from mcsim.models import Couples

ANNUITIES = ["joint_life", "last_survivor", "joint_and_survivor", "reversionary"]
THESIS = {
    "force_of_interest": 0.01,
    "first": {"type": "gompertz", "mode": 85.472, "dispersion": 10.448},
    "second": {"type": "gompertz", "mode": 91.569, "dispersion": 8.134},
    "dependence": {"type": "gumbel", "age_gap": [1.040, -0.042, 0.052]},
    "book": [{"ages": [65, 62], "count": 2}, {"ages": [70.5, 74.25], "benefit": 2}],
}
TABLE = {
    "type": "life_table",
    "first_age": 60,
    "mortality": [min(0.008 * 1.1**k, 1) for k in range(52)],
}


def couples(**changes):
    return Couples(**THESIS | changes)


def each(*measures, outputs=ANNUITIES):
    return [f"{measure}({name})" for measure in measures for name in outputs]


def exact(model, measures):
    return [row.exact for row in mcsim.exact(model, measures).results]


def run(subject, measures=None, paths=100_000):
    return mcsim.run(subject, measures, paths=paths, seed=1, workers=1, progress=False).results
