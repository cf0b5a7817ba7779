"""Trace both routes over every bundled scenario, and fail on work that they share unannounced.

A fault in a function that the sampler and the formulas both execute is on both sides of a
verdict, where it cancels. Each such function must be in `SHARED`, beside the test that pins it to
a value from outside the package.
"""

import gc
import inspect
import sys
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from freeze import with_measures

import mcsim
from mcsim.io import bundled
from mcsim.io.scenarios import scenario_files
from mcsim.pipeline.plan import Plan, Sampling, questions_on
from mcsim.pipeline.run import answer
from mcsim.spec import Spec, find_within

PACKAGE = Path(mcsim.__file__).parent
PINS = "tests/pipeline/test_shared_work.py"
PATHS = 1_024


class Shared(NamedTuple):
    what: str
    functions: tuple[str, ...]
    """Patterns of module:name."""

    test: str


SHARED = [
    Shared(
        "the table of a compound law, which each run also checks claim by claim",
        ("distributions.compound.*", "numerics.convolution:*", "*.log_pgf"),
        f"{PINS}::test_a_compound_table",
    ),
    Shared(
        "one-dimensional laws",
        (
            *("distributions.*", "numerics.solve:solve_increasing", "numerics.poisson:*"),
            *("numerics.quadrature:gauss", "numerics.quadrature:panels"),
            "numerics.incomplete_beta:*",
        ),
        "tests/distributions/test_contract.py::test_matches_scipy",
    ),
    Shared(
        "integrals of a one-dimensional law, as in the mean of a Sarmanov kernel",
        ("numerics.quadrature:areas", "numerics.quadrature:refined_edges"),
        f"{PINS}::test_integrals_of_one_law",
    ),
    Shared(
        "what a measure means, and whether it exists",
        (
            *("measures.parser:*", "measures.definitions:*", "measures.algebra:*"),
            *("measures.tree:*", "measures.existence:*", "measures.expansion:*"),
            *("models.outputs:*", "pipeline.*", "*.caveat", "*.doubt"),
            *("*:LayeredModel.define", "*:Runoff.define", "*:Runoff.years"),
        ),
        f"{PINS}::test_what_measures_mean",
    ),
    Shared(
        "reading parameters",
        (
            *("spec.*", "errors:*", "limits:*", "numerics.arrays:on_decimals"),
            *("numerics.compiled:*", "*._check_reinstatements"),
        ),
        f"{PINS}::test_parameters_are_read_as_written",
    ),
    Shared(
        "a copula's parameter from Kendall's tau",
        (
            *("*.theta_from_tau", "*Generator.kendall", "*:Generator.__init__", "*:Copula.pair"),
            *("*:Archimedean.generator", "*:Archimedean.rank_correlation", "*:Copula.kendall"),
            *("*:Archimedean._check", "*:Archimedean.check_dimension", "*:lower_factor"),
            *("*:Elliptical._asked", "*:Elliptical._given", "*:Elliptical._linear"),
            *("*:Elliptical.fixed_dimension", "*:Elliptical.matrix", "*:Elliptical._factor*"),
            *("*:Elliptical._stated", "*:Elliptical.labels"),
        ),
        f"{PINS}::test_parameters_from_tau",
    ),
    Shared(
        "a labelled matrix in the order of the risks",
        (
            "*:LabelledMatrix.*",
            "*:Dependence.over",
            "*.named_among",
            "dependence.correlation:checked_matrix",
        ),
        "tests/dependence/test_labelled_matrix.py::test_any_order_and_either_triangle",
    ),
    Shared(
        "the groups of a nested copula",
        (
            "*:Nested._copula_of",
            "*:Nested._grouped*",
            "*:_own_risks",
            "*:Nested.*places",
            "*:Nested.tree",
            "*:_levels",
            "*:Tree.pruned",
            "*:Tree.theta",
        ),
        "tests/dependence/test_nested.py::test_cdf_and_density_match_mpmath",
    ),
    Shared(
        "the distortion of a premium principle",
        ("measures.distortions:*",),
        "tests/measures/test_distortions.py::test_formulas_against_values_by_hand",
    ),
    Shared(
        "the claim factor, and the model that holds given it",
        (
            "*:Collective.yearly_factor",
            "*:Collective.joint",
            "*:Independent.join",
            "*:Joint.__init__",
        ),
        "tests/closed_form/claims/test_claim_factor.py::test_formulas_against_quadrature",
    ),
    Shared(
        "a model as a book: its sources, its treaties and what each output is",
        (
            *("models.book:*", "models.insurer.lowering:*", "*._lowered*", "*.cover_among"),
            *("*._loss_names", "*._loss_sources", "*._layer_accounts", "*.covers", "*:covers_of"),
            *("*:Contract.is_placed", "*:StopLoss.as_excess"),
        ),
        "tests/models/test_book.py::test_each_model_is_lowered_as_written",
    ),
    Shared(
        "which risks and parts a term is on",
        (
            *("*:Sarmanov.terms", "*:Portfolio.risks_in", "*:Collective.covered"),
            *("*:Collective.laws", "*:YearlyExcess.has_aggregate_terms", "*.yearly_cover"),
            *("*:LayeredModel.is_ordered", "*:YearlyExcess.has_franchise"),
        ),
        f"{PINS}::test_what_terms_are_on",
    ),
    Shared(
        "the rows of a loss table, and the sources of risk that a copula joins",
        (
            *(
                "models.loss_tables.catalogues:*",
                "models.loss_tables.event_table:*",
                "*:Extract.derived",
            ),
            *("*:Insurer.drivers", "*:Insurer.joined"),
        ),
        f"{PINS}::test_an_insurers_tables",
    ),
    Shared(
        "a run-off treaty's yearly patterns",
        ("*:Treaty.patterns", "*:Treaty.years_left"),
        f"{PINS}::test_a_treatys_patterns",
    ),
    Shared(
        "the premium of the whole business and of the reinsurer by time",
        (
            *("*:Surplus.incomes", "*:_check_part_of_line", "*:Premium.until", "*:Income.at"),
            *(
                "*:LinearIncome.__call__",
                "*:Polyline.__init__",
                "*:Polyline.__call__",
                "*.rough_count",
            ),
        ),
        f"{PINS}::test_premium_by_time",
    ),
    Shared(
        "a book of couples, its interest, and theta by age gap",
        (
            *("*:AgeGap.*", "*:Archimedean.with_thetas", "*:listed_rows", "*:Couples.rows"),
            *("*:Couples.copula", "*:Couples.force", "*:Couples.laws"),
        ),
        f"{PINS}::test_a_book_of_couples",
    ),
]


def entry_of(function):
    """The entry that allows a function, given as module:name, or None."""
    allowing = (e for e in SHARED if any(fnmatchcase(function, p) for p in e.functions))
    return next(allowing, None)


def name_of(file, qualified_name):
    module = ".".join(Path(file).relative_to(PACKAGE).with_suffix("").parts)
    return f"{module}:{qualified_name.split('.<locals>')[0]}"


def executed(route, scenario):
    """The functions that a route runs, with nothing that building the model worked out for it."""
    model, seen = scenario.model, set()
    # What is known of the outputs decides only whether a measure is asked for at all.
    known = {name: getattr(model, name)() for name in ("outputs", "all_outputs", "sources")}
    for part in [model, *(inner for _, inner in find_within(model, Spec))]:
        for name in list(vars(part)):
            if isinstance(getattr(type(part), name, None), cached_property):
                del vars(part)[name]

    def note(frame, event, _):
        if event == "call":
            seen.add(frame.f_code)

    fixed = {name: lambda _, value=value: value for name, value in known.items()}
    with mock.patch.multiple(type(model), **fixed):
        gc.disable()  # to collect a generator that the other route left unfinished would run it
        sys.setprofile(note)
        try:
            route(model, scenario.measures)
        finally:
            sys.setprofile(None)
            gc.enable()
    return {
        name_of(code.co_filename, code.co_qualname)
        for code in seen
        if code.co_flags & inspect.CO_OPTIMIZED and Path(code.co_filename).is_relative_to(PACKAGE)
    }


def by_simulation(model, measures):
    for method in ("plain", "sobol"):
        sampling = Sampling(PATHS, 1, method, model.chunk_paths())
        answer(Plan(model, questions_on(model, measures), with_formulas=False), sampling)


def by_formula(model, measures):
    answer(Plan(model, questions_on(model, measures)))


def overlap(scenarios):
    """The functions that the sampler of one scenario and the formulas of any both execute."""
    sampled, computed = (
        set().union(*(executed(route, scenario) for scenario in scenarios))
        for route in (by_simulation, by_formula)
    )
    return sorted(sampled & computed)


def worked_cases():
    """The literature's cases have terms that no bundled scenario has."""
    for path in scenario_files([bundled.suites()["literature"]]):
        scenario = mcsim.load(path)
        if scenario.model.is_simulable():
            measures = list(dict.fromkeys(figure.measure for figure in scenario.figures))
            yield scenario.model_copy(update={"measures": measures, "figures": ()})


def main(names=()):
    scenarios = [with_measures(name) for name in names or mcsim.list()]
    shared = overlap(scenarios + ([] if names else list(worked_cases())))
    print("| Both routes execute | Functions | Pinned by |\n|---|--:|---|")
    for entry in SHARED:
        count = sum(entry_of(function) is entry for function in shared)
        print(f"| {entry.what} | {count} | `{entry.test.split('::')[1]}` |")
    unlisted = [function for function in shared if entry_of(function) is None]
    print(*(f"\nNot on the list: {function}" for function in unlisted), sep="")
    return int(bool(unlisted))


if __name__ == "__main__":
    sys.exit(main())
