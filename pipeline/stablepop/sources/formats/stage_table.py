"""Building a stage matrix from a table that gives each stage's duration, survival and fertility."""

from dataclasses import replace

import numpy as np

from stablepop.errors import InputError
from stablepop.models import StageRates
from stablepop.models.wildlife.durations import SurvivalWithDurations
from stablepop.models.wildlife.samples import DurationTally
from stablepop.names import caseless
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sources.formats.stage_matrix import check_stage_count, numbered_stages
from stablepop.sources.formats.wildlife_columns import WildlifeColumns
from stablepop.sources.formats.wildlife_samples import sample_sizes
from stablepop.sources.source import STARTING_NEWBORNS, SinglePopulation

_KEYS_FOR_AGES = ("census", "design", "fertility_counts", "survival_per")


def population_by_stage(
    table: WildlifeColumns, stages: tuple[str, ...], entry: TablePopulation, notes: list[Note]
) -> SinglePopulation:
    """Return the rates, starting counts and sample sizes in a table of stages, and add what was assumed to `notes`.

    Survival and fertility are per time step, and all offspring enter the first stage. If the names in `stages` are
    missing or repeat, the stages are numbered.
    """
    columns = table.columns
    stage_count = len(table.ages)
    for key in _KEYS_FOR_AGES:
        if getattr(entry, key) is not None:
            raise InputError(f"holds stages with durations, and `{key}` is for a table by age. Remove it.")
    check_stage_count(stage_count)
    if "fertility" not in columns or not table.has_any("survival", "death_probability"):
        raise InputError(
            "stages with durations need `survival` for each step, and `fertility`. Name them in `columns`."
        )
    if len(set(map(caseless, stages)) - {""}) != stage_count:
        stages = tuple(numbered_stages(stage_count))
    survival = columns["survival"] if "survival" in columns else 1 - columns["death_probability"]
    duration = np.append(columns["duration"][:-1], np.nan_to_num(columns["duration"][-1], nan=np.inf))
    is_incomplete = np.isnan(survival) | ~(duration >= 1)
    if is_incomplete.any():
        raise InputError(
            f"stage {stages[is_incomplete.argmax()]} needs a survival, and a duration of one {entry.unit} or more. "
            "Fill them in, or use a shorter `unit`. Only the last duration may be blank, for a stage that has no end."
        )
    notes.append(note("stage_durations"))

    offspring = np.zeros((stage_count, stage_count))
    offspring[0] = np.nan_to_num(columns["fertility"]) * (entry.fertility_factor or 1)
    if entry.fertility_factor:
        notes.append(note("fertility_factor", factor=entry.fertility_factor))
    mortality = SurvivalWithDurations.of(stages, survival, duration)
    rates = replace(StageRates.of(stages, 1.0, mortality.transitions[0], offspring), mortality=mortality)

    if "count" in columns:
        counts = np.nan_to_num(columns["count"])
    else:
        counts = np.zeros(stage_count)
        counts[0] = STARTING_NEWBORNS
        notes.append(note("starts_from_newborns", count=STARTING_NEWBORNS))
    followed = sample_sizes(table, entry)
    tally = None if followed is None else DurationTally(followed)
    return SinglePopulation(rates, counts[None, None], notes, tallies=(tally,))
