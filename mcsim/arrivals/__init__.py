"""When claims arrive. Importing a class here registers its `type`."""

from mcsim.arrivals.base import Arrivals
from mcsim.arrivals.erlang import ErlangArrivals, RandomErlangArrivals
from mcsim.arrivals.renewal import PoissonArrivals, RenewalArrivals
from mcsim.arrivals.shapes import MultinomialShapes, ShapeTable

__all__ = [
    "Arrivals",
    "ErlangArrivals",
    "MultinomialShapes",
    "PoissonArrivals",
    "RandomErlangArrivals",
    "RenewalArrivals",
    "ShapeTable",
]
