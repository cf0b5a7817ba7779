"""Monte Carlo for insurance risk, judged against closed forms.

Models are built from `mcsim.models`, `mcsim.distributions`, `mcsim.dependence` and
`mcsim.arrivals`. Those, `mcsim.testing` and the names here are the public interface.
"""

import importlib
from typing import TYPE_CHECKING

from mcsim.version import __version__

if TYPE_CHECKING:
    from mcsim.api.batches import Batch, batch
    from mcsim.api.checking import check
    from mcsim.api.comparing import compare
    from mcsim.api.core import adjustment_coefficient, attainable, exact, run
    from mcsim.api.fitting import Fit, fit
    from mcsim.api.sampling import Sample, sample
    from mcsim.api.saving import load_result, plots, report, save
    from mcsim.api.scenarios import load, new
    from mcsim.api.studies import optimise, stress
    from mcsim.api.validating import validate
    from mcsim.errors import InputError, RunError
    from mcsim.pipeline.records import Exact, MeasureResult
    from mcsim.pipeline.result import Result
    from mcsim.scenario import Scenario
    from mcsim.scenario.schema import schema
    from mcsim.validation.formula_check import Check
    from mcsim.validation.suite_result import Validation

# Imported on first use, so that `mcsim --help` need not wait for NumPy.
_HOMES = {
    "api.batches": ("Batch", "batch"),
    "api.scenarios": ("load", "new"),
    "api.checking": ("check",),
    "api.comparing": ("compare",),
    "api.core": ("adjustment_coefficient", "attainable", "exact", "run"),
    "api.fitting": ("Fit", "fit"),
    "api.sampling": ("Sample", "sample"),
    "api.saving": ("load_result", "plots", "report", "save"),
    "api.studies": ("optimise", "stress"),
    "api.validating": ("validate",),
    "errors": ("InputError", "RunError"),
    "scenario": ("Scenario",),
    "scenario.schema": ("schema",),
    "validation.formula_check": ("Check",),
    "pipeline.records": ("Exact", "MeasureResult"),
    "pipeline.result": ("Result",),
    "validation.suite_result": ("Validation",),
}
_PACKAGES = ("arrivals", "dependence", "distributions", "models", "testing")

__all__ = [
    "Batch",
    "Check",
    "Exact",
    "Fit",
    "InputError",
    "MeasureResult",
    "Result",
    "RunError",
    "Sample",
    "Scenario",
    "Validation",
    "__version__",
    "adjustment_coefficient",
    "attainable",
    "batch",
    "check",
    "compare",
    "exact",
    "fit",
    "load",
    "load_result",
    "new",
    "optimise",
    "plots",
    "report",
    "run",
    "sample",
    "save",
    "schema",
    "stress",
    "validate",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        if name in _PACKAGES:
            return importlib.import_module(f"mcsim.{name}")
        if name == "list":  # kept out of __all__, where it would hide the built-in
            return importlib.import_module("mcsim.api.scenarios").list_scenarios
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"mcsim.{home}"), name)
        raise AttributeError(f"module 'mcsim' has no attribute {name!r}")

    def __dir__():
        return [*__all__, *_PACKAGES, "list"]
