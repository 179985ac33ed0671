"""The projection stage: each case's population through time, and why it differs from the baseline's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.decomposition import subsets
from stablepop.engine.schedule import Schedule
from stablepop.models.causes import causes_of, mixed, split_gap
from stablepop.models.step import Step, take_step, total
from stablepop.notes import RowNotes, note, only_for
from stablepop.outputs.frames import Cells, Parts, Tables, by_class, by_sex, parts_of, tables_of
from stablepop.outputs.note_rows import not_yet_told, note_rows, reason_notes
from stablepop.study.attempts import Attempts
from stablepop.study.batch import Batch, Shard
from stablepop.study.horizon import first_year, horizon, kept_steps, missed_times, past_horizon, rough_steps, windows
from stablepop.study.idle_lines import line_notes
from stablepop.study.problems import Course, member_count
from stablepop.study.projection_columns import IMPLIED, Columns, Record, by_age, measured
from stablepop.study.study import Study
from stablepop.study.sums_beside_members import sum_notes

_CELLS_AT_ONCE, _TOTALS_CELLS = 1_500_000, 10  # a row of `totals` takes as much memory as this many of `projection`
_EVENT_CELLS = 2  # and a row of `events`
_MATERIAL = 0.01  # of a case's migrants: if more than this were not there to leave, the opening says so
Causes = Mapping[str, tuple[str, ...]]
Mixes = dict[frozenset[str], Step]  # one step of the baseline under each subset of a case's causes


def keys(study: Study) -> list[str]:
    """Return the scenario's keys that this stage reads, besides those of the load stage."""
    read = ["projection", "age_bounds", "measures"]
    if any(operation.kind == "migration" for written in study.cases for operation in written.operations):
        read.append("analyses.immigration")  # which shows migrants without any projection
    return read


def consults(study: Study) -> list[str]:
    """Return the stages whose tables matter here. Random runs are a projection too, if no other is asked for."""
    return [] if study.asked_of("projection") else ["uncertainty"]


def _steps(course: Course, schedule: Schedule, causes: Causes, times: int) -> Iterator[Mixes]:
    """Of the course's parts. With no causes to tell apart, the case alone."""
    batch, chosen = course.parts.batch, subsets(list(causes))
    lasting = schedule.lasting() if course.is_sum else batch.rates
    mixes = (
        {each: mixed(course.parts.rates(index), case, causes, each) if causes else case for each in chosen}
        for index, case in enumerate(schedule.steps(lasting, times + 1))
    )
    rates = next(mixes)
    counts = {each: rates[each].opening(batch.counts) for each in chosen}
    for upcoming in mixes:
        taken = {each: take_step(rates[each], upcoming[each], counts[each]) for each in chosen}
        yield taken
        rates, counts = upcoming, {each: step.after for each, step in taken.items()}


@dataclass(frozen=True)
class _Projected:
    """The columns of `tables` are of these `steps`. The rest say of each row whether it could be projected, and what
    befell it.
    """

    steps: Array
    tables: dict[str, Columns]
    possible: Array
    capped: Array
    emigrants_short: Array
    overflows: Array


def _project(course: Course, schedule: Schedule, kept: Array) -> _Projected:
    """`kept` marks the steps, from 0 to the horizon, that any row keeps."""
    study, batch, last = course.whole.study, course.parts.batch, len(kept) - 1
    kinds = [operation.kind for operation in course.whole.written.operations]
    causes = causes_of(kinds, batch.rates) if kinds and study.wants("gap") else {}
    record, capped = Record(course, last), np.zeros(len(batch), bool)
    moved = np.zeros(len(batch))
    stayed = np.zeros(len(batch))
    for index, mixes in enumerate(_steps(course, schedule, causes, last + 1)):
        own = mixes[frozenset(causes)]
        if index == 0:
            possible = np.isfinite(course.summed(total(own.after if last else own.counts)))
        if index < last:
            capped |= own.capped
        if index < last and "migration" in kinds:
            moved += np.abs(own.migrants)
            stayed += own.stayed
        if kept[index]:
            record.add(index, course.step(own))
        if kept[index] and causes:
            sizes = {each: course.summed(total(step.counts)) for each, step in mixes.items()}
            record.keep("gap", split_gap(causes, sizes))
    overflows = possible & ~np.isfinite(course.summed(total(own.counts)))
    short = course.summed(stayed) > _MATERIAL * course.summed(moved + stayed)
    return _Projected(np.array(record.steps, int), record.tables(), possible, course.any(capped), short, overflows)


def _cells(study: Study, batch: Batch, projected: _Projected, kept: Array) -> dict[str, Cells]:
    steps, time = projected.steps, batch.times(projected.steps)
    keep, cells = projected.possible[:, None] & kept[:, steps], {}
    for table, columns in projected.tables.items():
        if table in ("projection", "events", "implied_age"):
            axes = [{"step": steps}, by_sex(batch.rates), by_class(batch.rates)]
            flowing = steps < kept.shape[1] - 1 if table == "events" else True
            shown = (keep & flowing)[:, :, None, None] & columns.pop("occupied", True)
            cells[table] = Cells(columns | {"time": time[:, :, None, None]}, axes, shown)
        elif table == "measures":
            axes = [{"step": steps}, {"measure": measured(study)}]
            cells[table] = Cells(columns | {"time": time[:, :, None]}, axes, keep[:, :, None])
        else:
            cells[table] = Cells(columns | {"time": time}, [{"quantity": ["total"] * len(steps)}], keep)
    return cells


def _measure_notes(course: Course, projected: _Projected) -> RowNotes:
    study, rates = course.whole.study, course.whole.batch.rates
    everyone, names = np.ones(len(rates), bool), measured(study)
    if not rates.people:
        asked = {"measures_for_people": names or study.wants("events"), "implied_for_people": study.wants(*IMPLIED)}
        return [(everyone, note(code)) for code, wanted in asked.items() if wanted]
    if "measures" not in projected.tables:
        return []
    undefined = np.max(~np.isfinite(projected.tables["measures"]["value"]), axis=1)
    notes = [(undefined[:, index], note("measure_undefined", measure=name)) for index, name in enumerate(names)]
    return [*notes, (everyone & course.measuring().cuts_groups(rates), note("measure_cuts_groups"))]


def _notes(course: Course, schedule: Schedule, projected: _Projected, steps: int) -> RowNotes:
    batch = course.whole.batch
    met = not_yet_told(course.notes(schedule, steps), batch.remarks)
    met += missed_times(course.whole.study, batch) + _measure_notes(course, projected)
    notes = [
        *only_for(met, projected.possible),
        (~projected.possible, note("no_projection")),
        (projected.capped, note("emigration_capped" if batch.rates.people else "harvest_short")),
        (projected.emigrants_short, note("emigrants_short")),
        (projected.overflows, note("overflow")),
    ]
    return only_for(notes, ~batch.unsolved)


def _review(course: Course, possible: Array | None = None) -> RowNotes:
    """Return the notes on what the case's lines do. Rows that begin after the horizon have a note of their own.

    `possible` marks the rows that could be projected, if a projection was made.
    """
    study, batch = course.whole.study, course.whole.batch
    to = study.scenario.projection.to
    if batch.is_baseline or (to is not None and batch.start[0] >= to > first_year(study)):
        return []
    notes = line_notes(course) + sum_notes(course)
    if possible is None or possible.all():
        return notes
    return only_for(notes, possible) + only_for(line_notes(course, can_be_projected=False), ~possible)


def _unprojected(study: Study, batch: Batch) -> Parts:
    return {} if batch.is_baseline else {"notes": note_rows(batch.row, _review(Course(study, batch)))}


@quiet
def _parts(study: Study, batch: Batch) -> Parts:
    if not study.asked_of("projection"):
        return _unprojected(study, batch)
    steps = horizon(study, batch)
    kept = kept_steps(study, batch, steps)
    if past_horizon(study, batch) or not (steps or measured(study)):
        missed = missed_times(study, batch) if study.scenario.projection.to else []
        return {"notes": note_rows(batch.row, missed + _review(Course(study, batch)))}
    course = Course(study, batch)
    schedule = course.schedule()
    projected = _project(course, schedule, np.any(kept, axis=0))
    notes = note_rows(batch.row, _notes(course, schedule, projected, steps) + _review(course, projected.possible))
    cells = _cells(study, batch, projected, kept)
    if not steps:  # the base year still has its measures
        cells = {name: each for name, each in cells.items() if name == "measures"}
    return parts_of(study, batch, cells) | {"notes": notes}


def _cells_of_a_row(study: Study, batch: Batch) -> int:
    if not study.asked_of("projection"):
        return 1
    times = len(study.scenario.projection.times or ()) or rough_steps(study, batch) + 1
    copies = by_age(study) + _EVENT_CELLS * study.wants("events") + member_count(study, batch)
    copies += study.wants(*IMPLIED)
    return times * (_TOTALS_CELLS + len(measured(study)) + copies * batch.counts[0].size)


def tabulate(study: Study, shard: Shard) -> Iterator[Tables]:
    for window in windows(study, shard.batches, _cells_of_a_row, _CELLS_AT_ONCE):
        attempts = Attempts(study)
        parts = [each for batch, rows in window for each in attempts.of_batch(batch, rows, _parts)]
        attempts.problems.raise_any()
        yield tables_of(study, [*parts, {"notes": note_rows(*reason_notes("projection_skipped", attempts.skipped))}])
