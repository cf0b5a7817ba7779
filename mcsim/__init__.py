"""Monte Carlo for insurance risk, judged against closed forms.

Models are built from `mcsim.models`, `mcsim.distributions`, `mcsim.dependence` and
`mcsim.arrivals`. Those, `mcsim.testing` and the names here are the public interface.
"""

from typing import TYPE_CHECKING

from mcsim import hooks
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
    # Everything is imported on first use, so that `mcsim --help` need not wait for NumPy.

    def __getattr__(name):
        match name:
            case "Batch" | "batch":
                import mcsim.api.batches as home
            case "check":
                import mcsim.api.checking as home
            case "compare":
                import mcsim.api.comparing as home
            case "adjustment_coefficient" | "attainable" | "exact" | "run":
                import mcsim.api.core as home
            case "Fit" | "fit":
                import mcsim.api.fitting as home
            case "Sample" | "sample":
                import mcsim.api.sampling as home
            case "load_result" | "plots" | "report" | "save":
                import mcsim.api.saving as home
            case "list" | "load" | "new":
                import mcsim.api.scenarios as home
            case "optimise" | "stress":
                import mcsim.api.studies as home
            case "validate":
                import mcsim.api.validating as home
            case "InputError" | "RunError":
                import mcsim.errors as home
            case "Exact" | "MeasureResult":
                import mcsim.pipeline.records as home
            case "Result":
                import mcsim.pipeline.result as home
            case "Scenario":
                import mcsim.scenario as home
            case "schema":
                import mcsim.scenario.schema as home
            case "Check":
                import mcsim.validation.formula_check as home
            case "Validation":
                import mcsim.validation.suite_result as home
            case "arrivals":
                import mcsim.arrivals as home
            case "dependence":
                import mcsim.dependence as home
            case "distributions":
                import mcsim.distributions as home
            case "models":
                import mcsim.models as home
            case "testing":
                import mcsim.testing as home
            case _:
                raise AttributeError(f"module 'mcsim' has no attribute {name!r}")
        if name == "list":  # kept out of __all__, where it would hide the built-in
            return home.list_scenarios
        return home if name in _PACKAGES else getattr(home, name)

    def __dir__():
        return [*__all__, *_PACKAGES, "list"]

    def _under_policy_terms(law, terms):
        from mcsim.distributions.policy_terms import UnderPolicyTerms

        return UnderPolicyTerms.of(law, **terms)

    def _sampler_of(model):
        from mcsim.simulation.samplers import sampler_of

        return sampler_of(model)

    def _rows_of(record):
        from mcsim.reporting.rows import rows_of

        return rows_of(record)

    def _html_of(record):
        from mcsim.reporting.views import html_of

        return html_of(record)

    def _text_of(record):
        from mcsim.reporting.views import text_of

        return text_of(record)

    def _plot_of(record, title):
        from mcsim.reporting.plots import titled

        return titled(record, title)

    hooks.under_policy_terms, hooks.sampler_of = _under_policy_terms, _sampler_of
    hooks.rows_of, hooks.html_of, hooks.text_of = _rows_of, _html_of, _text_of
    hooks.plot_of = _plot_of
