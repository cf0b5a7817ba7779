"""All the studies of a scenario, as one result with one false-alarm rate."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mcsim.errors import InputError, located, prefixed, shown
from mcsim.measures import tree
from mcsim.measures.parser import parse
from mcsim.pipeline import rows
from mcsim.pipeline.judging import significance_for
from mcsim.pipeline.plan import Plan, Sampling
from mcsim.pipeline.precision import Precision
from mcsim.pipeline.records import MeasureResult
from mcsim.pipeline.result import Result
from mcsim.pipeline.run import answer, result_of
from mcsim.pipeline.table_check import table_count
from mcsim.scenario import Scenario
from mcsim.scenario.settings import Frontier, Optimise, Reverse
from mcsim.simulation.checkpoint import Checkpoints
from mcsim.simulation.workers import Workers
from mcsim.studies import bands, cases, optimum
from mcsim.studies.experiment import BOTH, Changes, Experiment, check_keys
from mcsim.studies.reverse import solve_reverse
from mcsim.studies.sensitivity import sensitivities
from mcsim.studies.surface import Condition

STRESSES = ("stress", "sweep", "reverse", "tail", "sensitivity", "uncertainty")
SEARCHES = ("optimise", "frontier")


def has_any(scenario: Scenario, tables: Sequence[str]) -> bool:
    """Whether the scenario has any of these tables."""
    return any(getattr(scenario, table) for table in tables)


def only(scenario: Scenario, tables: Sequence[str]) -> Scenario:
    """The scenario with no studies but these."""
    if not has_any(scenario, tables):
        listed = ", ".join(f"[{table}]" for table in tables)
        raise InputError(f"the scenario has none of the tables {listed}")
    others = [t for t in (*STRESSES, *SEARCHES) if t not in tables and getattr(scenario, t)]
    return scenario.with_changes(dict.fromkeys(others))


def run_study(
    scenario: Scenario, workers: Workers, checkpoints: Checkpoints | None = None
) -> Result:
    """The base run, then each study on its paths. Searches are confirmed on fresh ones."""
    start = time.perf_counter()
    scenario = _with_measures(scenario)
    # A search reports on its optimum, which an overview of the base would not describe.
    plan = Plan.with_overview(scenario) if has_any(scenario, STRESSES) else Plan.of(scenario)
    texts = [question.text for question in plan.questions]
    variants, tail = cases.variants_of(scenario, texts), _tail_measures(scenario)
    _check_searches(scenario)
    bands.check_estimates(scenario)
    base = answer(plan, Sampling.of(scenario), workers, checkpoints, Precision.of(scenario))
    sampling = base.sampling
    assert sampling is not None
    experiment = Experiment(scenario, sampling, workers, checkpoints)
    # Two tests a measure at most and one a table, in the base, each case and both searches' checks.
    tables = table_count(scenario.model)
    tests = (2 * (len(texts) + 1) + tables) * (len(variants) + 3) + len(tail) + tables * bool(tail)
    significance = significance_for(tests, beside_overview=bool(base.overview))

    def judged(
        experiment: Experiment, changes: Changes, texts: Sequence[str]
    ) -> tuple[MeasureResult, ...]:
        answers = experiment.one(changes, list(dict.fromkeys(texts)), BOTH)
        return tuple(
            rows.measure_result(answer, None, sampling.paths, significance) for answer in answers
        )

    results = rows.measure_results(plan, base, significance)
    found: dict[str, Any] = {"command": "stress" if has_any(scenario, STRESSES) else "optimise"}
    notes: list[str] = []
    if scenario.reverse:
        with located("reverse"):
            point, search = solve_reverse(experiment, scenario.reverse)
        checks = judged(experiment.on_fresh_paths(), point, _own_measures(scenario.reverse))
        found |= {"reverse": point, "reverse_search": search.model_copy(update={"results": checks})}
    found["cases"] = tuple(cases.run_cases(experiment, variants, base.measures, significance))
    if tail:
        found["tail"] = judged(experiment, {}, tail)
    if scenario.sensitivity:
        found["sensitivities"] = tuple(
            sensitivities(experiment, base.measures, scenario.sensitivity.step)
        )
    if scenario.uncertainty:
        ranges, notes = bands.bands(experiment, base.measures)
        found["uncertainty"] = tuple(ranges)
    if scenario.frontier:
        with located("frontier"):
            efficient, dominated, skipped = optimum.frontier(experiment, scenario.frontier)
        notes += skipped
        found |= {"frontier": tuple(efficient), "dominated": tuple(dominated)}
    if scenario.optimise:
        with located("optimise"):
            point, search = optimum.optimise(experiment, scenario.optimise)
        checks = judged(
            experiment.on_fresh_paths(), point, [*texts, *_own_measures(scenario.optimise)]
        )
        if found["command"] == "optimise":
            found |= {"results": checks, "tails": (), "convergence": (), "surplus_paths": None}
        else:
            search = search.model_copy(update={"results": checks})
        found |= {"optimum": point, "optimum_search": search}
    base = replace(base, notes=[*base.notes, *notes, *cases.replaced_factors(scenario)])
    return result_of(scenario, plan, base, results, start).model_copy(update=found)


def _check_searches(scenario: Scenario) -> None:
    """Refuse a search's unknown keys and measures before anything is simulated."""
    for table in ("reverse", *SEARCHES):
        if (search := getattr(scenario, table)) is None:
            continue
        with located(table):
            for text in _own_measures(search):
                parse(text, scenario.model)
            ranges = {search.find: search.between} if table == "reverse" else search.vary
            check_keys(scenario, optimum.coarse_grid(ranges))


def _own_measures(search: Reverse | Optimise | Frontier) -> list[str]:
    """Its goals, then the measures of its conditions."""
    if isinstance(search, Reverse):
        return [Condition.parse(search.where).measure]
    if isinstance(search, Optimise):
        goals = [search.maximise or search.minimise or ""]
    else:
        goals = [*search.maximise, *search.minimise]
    return goals + [Condition.parse(text).measure for text in search.subject_to]


def _with_measures(scenario: Scenario) -> Scenario:
    """A search's own measures serve where the scenario lists none."""
    if scenario.measures or scenario.expect:
        return scenario
    own = [scenario.tail.beyond] if scenario.tail else []
    for table in ("reverse", *SEARCHES):
        with located(table):
            own += _own_measures(search) if (search := getattr(scenario, table)) else []
    return scenario.with_changes({"measures": list(dict.fromkeys(own))})


def _tail_measures(scenario: Scenario) -> list[str]:
    """Each output's mean over all paths, and over those beyond the VaR."""
    if scenario.tail is None:
        return []
    with prefixed("tail.beyond"):
        var = parse(scenario.tail.beyond, scenario.model)
        match var:
            case tree.Arithmetic("+", inner, tree.Constant()):  # as in VaR(400 - net, p)
                var = inner
        if not isinstance(var, tree.Quantile):
            raise InputError(
                f"must be a VaR, as in VaR(total, 0.99); not {shown(scenario.tail.beyond)}"
            )
    outputs = scenario.model.outputs()
    is_reinsured = any(getattr(scenario.model, key, None) for key in ("layers", "treaties"))
    unused = () if is_reinsured else ("ceded", "net")
    return [
        text
        for name in outputs
        if name not in unused
        for text in (f"mean({name})", f"tvar_share({name}, {var.variable}, {var.level!r})")
    ]
