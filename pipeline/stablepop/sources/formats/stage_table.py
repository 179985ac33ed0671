"""A table of stages, each with its duration, yearly survival and fertility, as a stage matrix."""

from dataclasses import replace

import numpy as np

from stablepop.errors import InputError
from stablepop.models import StageRates
from stablepop.models.durations import SurvivalWithDurations
from stablepop.models.tallies import DurationTally
from stablepop.names import caseless
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sources.formats.stage_matrix import check_size, numbered_stages
from stablepop.sources.formats.wildlife_samples import sample_sizes
from stablepop.sources.formats.wildlife_survival import WildlifeColumns
from stablepop.sources.source import STARTING_NEWBORNS, OwnRates

_FOR_AGES = ("census", "design", "fertility_counts", "survival_per")


def stage_table(table: WildlifeColumns, names: tuple[str, ...], entry: TablePopulation, notes: list[Note]) -> OwnRates:
    columns, size = table.columns, len(table.ages)
    if key := next((key for key in _FOR_AGES if getattr(entry, key) is not None), None):
        raise InputError(f"holds stages with durations, and `{key}` is for a table by age. Remove it.")
    check_size(size)
    if "fertility" not in columns or not columns.keys() & {"survival", "death_probability"}:
        raise InputError(
            "stages with durations need `survival` for each step, and `fertility`. Name them in `columns`."
        )
    if len(set(map(caseless, names)) - {""}) != size:
        names = tuple(numbered_stages(size))
    survival = columns["survival"] if "survival" in columns else 1 - columns["death_probability"]
    duration = np.append(columns["duration"][:-1], np.nan_to_num(columns["duration"][-1], nan=np.inf))
    if (wrong := np.isnan(survival) | ~(duration >= 1)).any():
        raise InputError(
            f"stage {names[wrong.argmax()]} needs a survival, and a duration of one {entry.unit} or more. Fill them "
            "in, or use a shorter `unit`. Only the last duration may be blank, for a stage that has no end."
        )
    offspring = np.zeros((size, size))
    offspring[0] = np.nan_to_num(columns["fertility"]) * (entry.fertility_factor or 1)
    notes.append(note("stage_durations"))
    notes += [note("fertility_factor", factor=entry.fertility_factor)] if entry.fertility_factor else []
    notes += [] if "count" in columns else [note("starts_from_newborns", count=STARTING_NEWBORNS)]
    counts = np.nan_to_num(columns.get("count", np.eye(size)[0] * STARTING_NEWBORNS))
    mortality = SurvivalWithDurations.of(names, survival, duration)
    rates = replace(StageRates.of(names, 1.0, mortality.transitions[0], offspring), mortality=mortality)
    followed = sample_sizes(table, entry)
    return OwnRates(rates, counts[None, None], notes, tallies=(None if followed is None else DurationTally(followed),))
