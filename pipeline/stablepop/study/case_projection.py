"""Projecting a batch under its case, and under each mix of the case and the baseline that explains the gap."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.projection import project
from stablepop.engine.rate_path import RatePath
from stablepop.engine.schedule import Schedule
from stablepop.models import Rates
from stablepop.models.causes import GapCauses
from stablepop.study.baseline import BatchBaseline
from stablepop.study.problems import ProjectedBatch
from stablepop.study.projection_columns import Columns, ProjectionColumns

_ANY_SHORTFALL = 1e-6  # individuals; fewer than this is rounding
_LARGE_SHORTFALL = 0.01  # if more than this share of a case's migrants were not there to leave, the opening says so


@dataclass(frozen=True)
class CaseProjection:
    """The columns of a projection's `tables`, in the `steps` that were kept, and what happened to each row.

    `possible` marks the rows that could be projected, and `overflows` those that grew past any number. A row
    `falls_short` if some emigrants or some harvest were not there to be taken, and is `far_short_of_emigrants` if many
    of its case's emigrants were not. `is_harvested` says which of the two these populations have.
    """

    steps: Array
    tables: dict[str, Columns]
    possible: Array
    overflows: Array
    falls_short: Array
    far_short_of_emigrants: Array
    is_harvested: bool


def _mixed_path(
    baseline: BatchBaseline, case: RatePath[Rates], causes: GapCauses, chosen: frozenset[str]
) -> RatePath[Rates]:
    """Return the baseline's path, with the chosen causes as they are on the case's."""
    if chosen == causes.all:
        return case
    latest: dict[tuple[Rates, Rates], Rates] = {}  # so that rates that stay the same are mixed only once

    def rates_in(step: int) -> Rates:
        pair = (baseline.rates(step), case.at(step))
        if pair not in latest:
            latest.clear()
            latest[pair] = causes.rates_with(chosen, *pair)
        return latest[pair]

    return RatePath.step_by_step(case.length, rates_in)


def project_case(projected: ProjectedBatch, schedule: Schedule, kept: Array) -> CaseProjection:
    """Project the batch. `kept` marks the steps, from 0 to the horizon, that any row keeps."""
    horizon = len(kept) - 1
    actions = projected.batch.model.actions
    kinds = [operation.kind for operation in projected.whole.case.operations]
    causes = GapCauses(actions, {})
    if kinds and projected.study.wants("gap"):
        causes = GapCauses.of(actions, projected.members.batch.rates, kinds)
    # The step that starts at the horizon is taken too, since some columns describe its rates.
    case_path = schedule.rate_path(projected.long_run_rates(schedule), horizon + 2)
    combinations = causes.combinations()
    paths = [_mixed_path(projected.members, case_path, causes, chosen) for chosen in combinations]
    projections = [project(projected.problem(path), horizon + 1) for path in paths]

    columns = ProjectionColumns(projected, horizon)
    falls_short = np.zeros(len(projected.batch), bool)
    migrants = np.zeros(len(projected.batch))
    missing_emigrants = np.zeros(len(projected.batch))
    for index, steps in enumerate(zip(*projections, strict=True)):
        under: dict[frozenset[str], Any] = dict(zip(combinations, steps, strict=True))
        step = under[causes.all]
        if index == 0:
            possible = np.isfinite((step.end_size if horizon else step.start_size).sum(axis=1))
        if index < horizon:
            falls_short |= (step.shortfall > _ANY_SHORTFALL).any(axis=1)
        if index < horizon and "migration" in kinds and step.net_migrants is not None:
            migrants += np.abs(step.net_migrants).sum(axis=1)
            missing_emigrants += step.shortfall.sum(axis=1)
        if kept[index]:
            columns.add_step(index, projected.added_up(step))
        if kept[index] and causes.fields:
            columns.add_columns(
                "gap", causes.split({chosen: mix.start_size.sum(axis=1) for chosen, mix in under.items()})
            )
    return CaseProjection(
        steps=np.array(columns.steps, int),
        tables=columns.tables(),
        possible=possible,
        overflows=possible & ~np.isfinite(step.start_size.sum(axis=1)),
        falls_short=falls_short,
        far_short_of_emigrants=missing_emigrants > _LARGE_SHORTFALL * (migrants + missing_emigrants),
        is_harvested=step.harvest is not None,
    )
