"""The uncertainty stage: random runs around each case's projection, as intervals and chances."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from stablepop.columns import GAP, RISK
from stablepop.demography.arrays import Array
from stablepop.engine.random_runs import summary
from stablepop.engine.random_runs.draws import Draws
from stablepop.notes import RowNotes, note, only_for
from stablepop.results.frames import RowsByTable, TableArrays, Tables, by_class, by_sex, join_tables, wanted_rows
from stablepop.results.note_rows import note_rows, reason_notes, without_repeated_notes
from stablepop.stages.load import load_rows
from stablepop.study.batch import Batch, Shard
from stablepop.study.error_isolation import ErrorIsolator
from stablepop.study.horizon import horizon, in_portions, kept_steps, missed_times, starts_after_horizon
from stablepop.study.study import Study
from stablepop.uncertainty.bootstrap import sample_sizes
from stablepop.uncertainty.outcomes import RunStatistics
from stablepop.uncertainty.plan import PreparedRuns
from stablepop.uncertainty.references import ReferenceRuns
from stablepop.uncertainty.simulations import run_plan

_MOST_NUMBERS_AT_ONCE = 7_000_000  # in the central paths of the rows that are run together


def _statistic_columns(values: Array) -> dict[str, Array]:
    return dict(zip(summary.STATISTICS, np.moveaxis(values, -1, 0), strict=True))


def _table_arrays(runs: PreparedRuns, statistics: RunStatistics, kept: Array) -> dict[str, TableArrays]:
    """Lay out each table's columns on their axes. `kept` marks the (row, step) that each row keeps."""
    study = runs.projected.study
    batch = runs.projected.batch
    settings = study.scenario.uncertainty
    assert settings
    steps = np.arange(kept.shape[1])
    time = batch.times(steps)
    shown = runs.possible[:, None] & kept
    with_quantities = steps[statistics.kept.quantities]
    with_counts = steps[statistics.kept.counts]
    quantities = [*runs.simulation.quantities, GAP]
    # A measure that is undefined keeps its row, with nulls. Any other quantity that is undefined has no row.
    has_a_row = np.isfinite(statistics.intervals[..., 0]) | np.isin(quantities, runs.measures)
    tables = {
        "intervals": TableArrays(
            _statistic_columns(statistics.intervals) | {"time": time[:, with_quantities, None]},
            [{"step": with_quantities}, {"quantity": quantities}],
            shown[:, with_quantities, None] & has_a_row,
        ),
        "intervals_age": TableArrays(
            _statistic_columns(statistics.intervals_age) | {"time": time[:, with_counts, None, None]},
            [{"step": with_counts}, by_sex(batch.rates), by_class(batch.rates)],
            shown[:, with_counts, None, None] & batch.rates.occupied[:, None, None],
        ),
        "chances": TableArrays(
            summary.with_standard_error(statistics.chances, settings.runs) | {"time": time[:, -1:]},
            [{"outcome": summary.OUTCOMES}],
            np.isfinite(statistics.chances),
        ),
    }
    if settings.effective_threshold is not None:
        columns = summary.with_standard_error(statistics.risk, settings.runs) | {"time": time}
        if runs.exact_extinction and study.wants("risk"):
            columns["extinction"] = np.array([runs.exact_extinction(row) for row in range(len(batch))])
        tables["risk"] = TableArrays(columns, [{"step": steps}], shown & np.isfinite(statistics.risk))
    return {name: arrays for name, arrays in tables.items() if np.any(arrays.keep)}


def _notes_on_runs(runs: PreparedRuns, statistics: RunStatistics, steps: int) -> RowNotes:
    study = runs.projected.study
    batch = runs.projected.batch
    notes = runs.notes()
    notes.append((np.isnan(statistics.chances[:, 0]), note("runs_overflow")))
    for name in runs.measures:
        means = statistics.intervals[:, :, runs.simulation.quantities.index(name), 0]
        notes.append((np.isnan(means).max(axis=1, initial=False), note("undefined_in_runs", measure=name)))
    if study.tables_wanted_from("projection"):  # that stage gives the notes on the projection itself
        return only_for(notes, runs.possible)
    notes += without_repeated_notes(runs.projected.notes(runs.schedule, steps), batch.note_texts)
    notes += missed_times(study, batch)
    return [*only_for(notes, runs.possible), (~runs.possible & ~batch.unsolved, note("no_projection"))]


def _notes_on_no_runs(study: Study, batch: Batch) -> RowsByTable:
    """Return the notes on rows for which `uncertainty`, or its `threshold`, can do nothing."""
    settings = study.scenario.uncertainty
    assert settings
    projection = study.scenario.projection
    notes: RowNotes = []
    if not run_plan(study, batch).has_runs:
        has_no_samples = np.array([not sample_sizes(study, population) for population in batch.population.tolist()])
        notes.append((has_no_samples | bool(settings.effective_threshold), note("uncertainty_for_people")))
    elif settings.threshold and 0 in (projection.years, projection.steps):
        risk_is_a_target = any(case.unknowns and case.target.column == RISK for case in study.cases)
        notes.append((np.full(len(batch), not risk_is_a_target), note("risk_needs_projection")))
    return {"notes": note_rows(batch.row, only_for(notes, ~batch.unsolved))}


def _rows(references: ReferenceRuns, study: Study, batch: Batch) -> list[RowsByTable]:
    """Return the stage's rows for a batch that has one horizon."""
    plan = run_plan(study, batch)
    rows = list(plan.sampling_rows(references.draws))
    if not plan.has_runs:
        return [*rows, _notes_on_no_runs(study, batch)]
    steps = horizon(study, batch)
    wants_only_sampling = set(study.tables_wanted_from("uncertainty")) <= {"sampling", "bootstrap"}
    if starts_after_horizon(study, batch) or not steps or wants_only_sampling:
        return [*rows, _notes_on_no_runs(study, batch)]
    runs = plan.prepare(steps, references.draws)
    kept = kept_steps(study, batch, steps)
    statistics = RunStatistics(runs, kept.max(axis=0), references)
    notes = note_rows(batch.row, _notes_on_runs(runs, statistics, steps))
    return [*rows, wanted_rows(study, batch, _table_arrays(runs, statistics, kept)) | {"notes": notes}]


def _check_size(study: Study, shard: Shard) -> None:
    for batch in shard.batches:
        plan = run_plan(study, batch)
        if plan.has_runs:
            plan.check_size()


def review(study: Study, shard: Shard) -> Tables:
    """Return, without making any run, the notes on what `uncertainty` cannot do. Refuse runs that are too large."""
    _check_size(study, shard)
    return join_tables(study, [_notes_on_no_runs(study, batch) for batch in shard.batches])


def tabulate(study: Study, shard: Shard) -> Iterator[Tables]:
    """Yield the stage's tables in portions, so that memory does not grow with the number of populations."""
    assert study.scenario.uncertainty
    _check_size(study, shard)

    def load_batches(row_numbers: Array, attempts: ErrorIsolator) -> list[Batch]:
        return [batch for batch, _ in load_rows(study, row_numbers, attempts)]

    def numbers_in_a_row(study: Study, batch: Batch) -> int:
        return run_plan(study, batch).numbers_in_central_path()

    references = ReferenceRuns(study, Draws(study.scenario.uncertainty.seed), load_batches)
    for portion in in_portions(study, shard.batches, numbers_in_a_row, _MOST_NUMBERS_AT_ONCE):
        attempts = ErrorIsolator(study)
        rows: list[RowsByTable] = []
        for batch, row_numbers in portion:
            for succeeded in attempts.run_on_batch(batch, row_numbers, partial(_rows, references)):
                rows += succeeded
        attempts.problems.raise_any()
        skipped = {} if study.tables_wanted_from("projection") else attempts.skipped
        yield join_tables(study, [*rows, {"notes": note_rows(*reason_notes("projection_skipped", skipped))}])
