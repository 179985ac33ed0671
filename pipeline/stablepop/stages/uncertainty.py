"""The uncertainty stage: random runs around each case's projection, as intervals and chances."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from stablepop.columns import GAP, RISK
from stablepop.demography.arrays import Array
from stablepop.engine.random_runs import summary
from stablepop.engine.random_runs.draws import Draws
from stablepop.engine.random_runs.wildlife import Wildlife, is_left_to_chance
from stablepop.notes import RowNotes, note, only_for
from stablepop.outputs.frames import Cells, Parts, Tables, by_class, by_sex, parts_of, tables_of
from stablepop.outputs.note_rows import not_yet_told, note_rows, reason_notes
from stablepop.stages.load import loaded_rows
from stablepop.study.attempts import Attempts
from stablepop.study.batch import Batch, Shard
from stablepop.study.horizon import horizon, kept_steps, missed_times, past_horizon, windows
from stablepop.study.study import Study
from stablepop.uncertainty.bootstrap import bootstrap_parts, tallies_of
from stablepop.uncertainty.budget import central_cells, check_budget
from stablepop.uncertainty.outcomes import Outcomes
from stablepop.uncertainty.quantities import COLUMNS
from stablepop.uncertainty.references import References
from stablepop.uncertainty.run_notes import caveats
from stablepop.uncertainty.sampling import sampling_parts
from stablepop.uncertainty.simulations import AnySimulation, simulation_of

_CELLS_AT_ONCE = 7_000_000


def _statistics(values: Array) -> dict[str, Array]:
    return dict(zip(summary.STATISTICS, np.moveaxis(values, -1, 0), strict=True))


def _cells(simulation: AnySimulation, found: Outcomes, kept: Array) -> dict[str, Cells]:
    study, rates, runs = simulation.study, simulation.batch.rates, simulation.runs
    assert study.scenario.uncertainty
    steps, names = np.arange(kept.shape[1]), [*simulation.quantities, GAP]
    time = simulation.batch.times(steps)
    keep = simulation.possible[:, None] & kept
    listed, by_age = steps[found.listed], steps[found.by_age]
    defined = np.isfinite(found.intervals[..., 0]) | (np.isin(names, list(study.scenario.measures)) & rates.people)
    cells = {
        "intervals": Cells(
            _statistics(found.intervals) | {"time": time[:, listed, None]},
            [{"step": listed}, {"quantity": names}],
            keep[:, listed, None] & defined,
        ),
        "intervals_age": Cells(
            _statistics(found.ages) | {"time": time[:, by_age, None, None]},
            [{"step": by_age}, by_sex(rates), by_class(rates)],
            keep[:, by_age, None, None] & rates.occupied[:, None, None],
        ),
        "chances": Cells(
            summary.with_error(found.chances, runs) | {"time": time[:, -1:]},
            [{"outcome": summary.OUTCOMES}],
            np.isfinite(found.chances),
        ),
    }
    if study.scenario.uncertainty.level is not None:
        columns = summary.with_error(found.risk, runs) | {"time": time}
        if isinstance(simulation, Wildlife) and study.scenario.uncertainty.individuals and study.wants("risk"):
            columns["extinction"] = np.array([simulation.extinction(row) for row in range(len(rates))])
        cells["risk"] = Cells(columns, [{"step": steps}], keep & np.isfinite(found.risk))
    return {name: each for name, each in cells.items() if np.any(each.keep)}


def _notes(simulation: AnySimulation, found: Outcomes, steps: int) -> RowNotes:
    study, batch, notes = simulation.study, simulation.batch, caveats(simulation)
    notes.append((np.isnan(found.chances[:, 0]), note("runs_overflow")))
    for index, name in enumerate(study.scenario.measures if batch.rates.people else (), len(COLUMNS)):
        undefined = np.isnan(found.intervals[:, :, index, 0]).max(axis=1, initial=False)
        notes.append((undefined, note("undefined_in_runs", measure=name)))
    unprojected = []
    if not study.asked_of("projection"):  # which would tell of these
        notes += not_yet_told(simulation.course.notes(simulation.schedule, steps), batch.remarks)
        notes += missed_times(study, batch)
        unprojected = [(~simulation.possible & ~batch.unsolved, note("no_projection"))]
    return only_for(notes, simulation.possible) + unprojected


def _has_runs(study: Study, batch: Batch) -> bool:
    return batch.rates.people or is_left_to_chance(study, batch.rates)


def _idle(study: Study, batch: Batch) -> Parts:
    """Return the notes on rows for which `uncertainty`, or its `threshold`, can do nothing."""
    settings = study.scenario.uncertainty
    assert settings
    notes: RowNotes = []
    if not _has_runs(study, batch):
        unsampled = np.array([not tallies_of(study, population) for population in batch.population.tolist()])
        notes.append((unsampled | bool(settings.level), note("uncertainty_for_people")))
    elif settings.threshold and 0 in (study.scenario.projection.years, study.scenario.projection.steps):
        aimed_at = any(written.unknowns and written.goal[0] == RISK for written in study.cases)
        notes.append((np.full(len(batch), not aimed_at), note("risk_needs_projection")))
    return {"notes": note_rows(batch.row, only_for(notes, ~batch.unsolved))}


def _parts(references: References, study: Study, batch: Batch) -> list[Parts]:
    people = batch.rates.people
    parts = list(sampling_parts(study, batch) if people else bootstrap_parts(study, batch, references.draws))
    if not _has_runs(study, batch):
        return [*parts, _idle(study, batch)]
    steps = horizon(study, batch)
    if past_horizon(study, batch) or not steps or set(study.asked_of("uncertainty")) <= {"sampling", "bootstrap"}:
        return [*parts, _idle(study, batch)]
    simulation = simulation_of(study, batch, steps, references.draws)
    kept = kept_steps(study, batch, steps)
    found = Outcomes(simulation, kept.max(axis=0), references)
    notes = note_rows(batch.row, _notes(simulation, found, steps))
    return [*parts, parts_of(study, batch, _cells(simulation, found, kept)) | {"notes": notes}]


def check(study: Study, shard: Shard) -> None:
    for batch in shard.batches:
        if _has_runs(study, batch):
            check_budget(study, batch)


def review(study: Study, shard: Shard) -> Tables:
    """Return, without making any run, the notes on what `uncertainty` cannot do. Refuse runs that are too large."""
    check(study, shard)
    return tables_of(study, [_idle(study, batch) for batch in shard.batches])


def _loaded(study: Study, rows: Array, attempts: Attempts) -> list[Batch]:
    return [batch for batch, _ in loaded_rows(study, rows, attempts)]


def tabulate(study: Study, shard: Shard) -> Iterator[Tables]:
    assert study.scenario.uncertainty
    check(study, shard)
    work = partial(_parts, References(study, Draws(study.scenario.uncertainty.seed), partial(_loaded, study)))
    for window in windows(study, shard.batches, central_cells, _CELLS_AT_ONCE):
        attempts = Attempts(study)
        parts = [each for batch, rows in window for done in attempts.of_batch(batch, rows, work) for each in done]
        attempts.problems.raise_any()
        skipped = {} if study.asked_of("projection") else attempts.skipped
        yield tables_of(study, [*parts, {"notes": note_rows(*reason_notes("projection_skipped", skipped))}])
