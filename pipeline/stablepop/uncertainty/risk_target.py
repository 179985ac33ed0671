"""Solving for the number that keeps a risk at or under its target."""

from functools import partial

import numpy as np

from stablepop.columns import RISK
from stablepop.engine.random_runs import summary
from stablepop.engine.random_runs.draws import Draws
from stablepop.engine.random_runs.simulation import StepsKept
from stablepop.engine.risk_search import RiskSearch
from stablepop.errors import InputError, located
from stablepop.notes import RowNotes
from stablepop.scenario.cases import TIMING_KEYS
from stablepop.study.horizon import steps_to_target
from stablepop.study.problems import ProjectedBatch
from stablepop.study.search_space import search_space
from stablepop.study.solve import Solution
from stablepop.uncertainty.simulations import run_plan
from stablepop.uncertainty.wildlife import WildlifeRunPlan


def _risk_at(plan: WildlifeRunPlan, steps: int, value: float) -> float:
    """Return the risk within so many steps, for a batch of one row at this trial value. It is NaN if impossible."""
    runs = plan.prepare(steps, Draws(plan.uncertainty.seed), np.array([value]))
    if runs.schedule.impossible[0] or not runs.possible[0]:
        return np.nan
    (results,) = runs.simulation.run_rows(np.array([0]), StepsKept.none(steps))
    assert plan.uncertainty.effective_threshold
    return summary.risk(results, plan.uncertainty.effective_threshold)[-1]


def _check_has_a_risk(projected: ProjectedBatch) -> None:
    plan = run_plan(projected.study, projected.batch)
    name = projected.whole.name(0)
    with located(projected.whole.place(0, "target")):
        if not isinstance(plan, WildlifeRunPlan):
            raise InputError(
                f"a risk can be aimed at only for animals and plants, and {name} is people. Aim at `total`."
            )
        if not plan.has_runs:
            raise InputError(
                f"nothing is left to chance in {name}. Give it `environments`, or add `individuals: true` to "
                "`uncertainty`."
            )


def solve_for_risk(projected: ProjectedBatch) -> tuple[Solution, RowNotes]:
    """Return the solution of each row, and the notes on any whose risk is always or never low enough."""
    study = projected.study
    batch = projected.batch
    case = projected.whole.case
    unknown = case.unknowns[0]
    time = case.target.time
    assert time is not None
    _check_has_a_risk(projected)
    with located(projected.whole.place(0, "target", "time")):
        steps = steps_to_target(study, batch, time).astype(int)
    run_plan(study, batch).check_size(int(steps.max()))

    space = search_space(projected.whole)
    target = batch.numbers[:, case.target_column]
    sought = projected.whole.applies(case.operations[unknown.operation_index])
    value = np.full(len(batch), np.nan)
    is_at_edge = np.zeros(len(batch), bool)
    tried = space.trials[:, [0, -1]]
    reached = np.full((len(batch), 2), np.nan)
    for row in np.flatnonzero(sought).tolist():
        risk_at = partial(_risk_at, WildlifeRunPlan(study, batch.take(np.array([row]))), int(steps[row]))
        search = RiskSearch(risk_at, target[row], space, row, is_time=unknown.key in TIMING_KEYS)
        value[row], is_at_edge[row] = search.run()
        tried[row] = [search.trials[0], search.trials[-1]]
        if risks := search.risks_met:
            reached[row] = [min(risks), max(risks)]

    solution = Solution(unknown.label, RISK, target, sought, value, space.stand_in, tried, reached)
    unsolved = solution.unsolved
    return solution, [
        *solution.notes_on_search("risk_always_met", sought & ~unsolved & ~is_at_edge),
        *solution.notes_on_search("target_undefined", unsolved & solution.target_is_undefined),
        *solution.notes_on_search("out_of_reach", unsolved & ~solution.target_is_undefined, with_results=True),
    ]
