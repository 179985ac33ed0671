"""Notes on results: assumptions, warnings, and the reasons why a result is undefined.

A note is kept as a code with some values, so that a report can word it in any language.
"""

import json
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import Any

from stablepop.demography.arrays import Array

# The codes of the notes that say that a population was skipped because its input is bad.
SKIPS = ("skipped", "projection_skipped")
# The codes of the plausibility warnings: the figures read for people are unlike those of any real population.
PLAUSIBILITY_WARNINGS = (
    "doubt_shares",
    "doubt_thousands",
    "doubt_too_few",
    "doubt_too_many",
    "doubt_counted_twice",
    "doubt_size",
    "doubt_decimals",
    "doubt_count_hole",
    "doubt_count_spike",
    "doubt_age_structure",
    "doubt_sex_ratio",
    "doubt_child_sex_ratio",
    "doubt_sexes_swapped",
    "doubt_counts_swapped",
    "doubt_sex_gap",
    "doubt_ages_older",
    "doubt_ages_younger",
    "doubt_deaths_hole",
    "doubt_years_of_deaths",
    "doubt_mortality_high",
    "doubt_mortality_low",
    "doubt_open_group_long",
    "doubt_open_group_short",
    "doubt_e0_of_country",
    "doubt_e0",
    "doubt_rate_high",
    "doubt_rate_low",
    "doubt_births_missing",
    "doubt_births_hole",
    "doubt_half_the_births",
    "doubt_births_twice",
    "doubt_years_of_births",
    "doubt_fertility_high",
    "doubt_fertility_low",
    "doubt_tfr_of_country",
    "doubt_tfr",
    "doubt_mothers_ages",
    "doubt_births_and_children",
)
# The codes of the notes that change what an answer means. A report gives them in its opening, in this order.
WARNINGS = (
    *PLAUSIBILITY_WARNINGS,
    # Some of the input was left out or not used, or it determines only some of the results.
    "females_only",
    "males_alone",
    "fathers_unused",
    "unknown_sex",
    "table_of_both_unused",
    "table_stops",
    "table_starts_late",
    "fertility_unused",
    "fertility_cut_short",
    "fertility_outside_table",
    "fertility_of_daughters",
    "counts_dropped",
    "counts_need_whole_table",
    "counts_lack_men",
    "counts_of_other_sexes",
    "counts_unused_male",
    "counts_unused_female",
    "counts_last_opened",
    "count_between_steps",
    "rows_left_out",
    "columns_left_out",
    "mothers_blank",
    "part_chosen",
    "rows_added",
    "total_of_places",
    "rows_unreached",
    "ages_not_shared",
    "unknown_age_left_out",
    "key_unused",
    "key_for_files",
    "quantities_unused",
    "total_births_unused",
    "total_deaths_unused",
    "place_left_out",
    "places_without_rates",
    # Something that the scenario asks for does not apply to this population.
    "no_source_future",
    "analysis_for_people",
    "analysis_for_animals",
    "analysis_needs_every_age",
    "measures_for_people",
    "implied_for_people",
    "no_next_population",
    "target_unmoved",
    "emigrants_short",
    "risk_needs_projection",
    # The input or a result may be wrong or misleading.
    "total_differs",
    "given_twice",
    "sex_numbered",
    "holds_assumed",
    "fathers_ages",
    "events_of_other_year",
    "events_of_period",
    "maybe_recruits",
    "survival_per_interval",
    "maybe_transposed",
    "maybe_survivors",
    "age_row_missing",
    "fertility_hole",
    "survival_hole",
    "offspring_too_many",
    "offspring_too_few",
    "growth_too_fast",
    "growth_too_slow",
    "last_row_never_dies",
    "nobody_dies",
    "published_survival_above_one",
    "fertility_not_measured",
    "step_rounded",
    "step_long",
    "steps_per_year",
    "births_far",
    "deaths_far",
    "births_few",
    "deaths_few",
    "migration_not_borrowed",
    "pooled",
    "own_aggregate",
    "crisis_year",
    "crisis_unseen",
    "crisis_elsewhere",
    "crisis_pandemic",
    "unexplained_change",
    "survival_above_one",
    "fertility_above_one",
    "lives_too_long",
    "births_kept_from_10",
    "late_births",
    "births_per_step",
    "net_in_part",
    "under_five_raised",
    "improves_on_source",
    "trend_short",
    "trend_of_few",
    "trend_no_gain",
    "trend_from_bad_year",
    "measure_cuts_groups",
    "small_sample",
    "noise_of_pooled",
    "noise_of_parts",
    "noise_of_countries",
    "usual_migration",
    "runs_overflow",
    "rough_survival",
    "uncertainty_for_people",
    "risk_of_made_up_start",
    "starts_under_threshold",
    "risk_always_met",
    "wiped_out",
    "growth_unsettled",
    "stage_one_sided",
    "bad_years_left_out",
    "one_year_only",
    "years_repeat",
    "equilibrium_unstable",
    "no_equilibrium",
    "harvest_short",
    "harvest_keeps_durations",
    "sampled_few",
    "resample_impossible",
)
# The codes of the warnings that a line of a case has no effect, or not the effect that it seems to have.
LINE_WARNINGS = (
    "undone",
    "migrants_replaced",
    "changes_nothing",
    "starts_after_horizon",
    "ends_before_base_year",
    "only_in_stable",
    "needs_projection",
    "path_of_one_point",
    "sum_beside_members",
)


def unaccepted(codes: Iterable[str], accepted: Container[str]) -> list[str]:
    """Return those of these note codes that a scenario's `accept` does not list."""
    return [code for code in codes if code not in accepted]


@dataclass(frozen=True)
class Note:
    """One note on a result.

    `code` is a key under [note] in the language catalogues. `details` is a JSON object with the values that fill the
    blanks of that sentence. It is held as text, so that notes can be hashed and stored in a table.
    """

    code: str
    details: str = "{}"

    @property
    def values(self) -> dict[str, Any]:
        """Return the values that fill the blanks of the note's sentence, by name."""
        return json.loads(self.details)


# The notes on a batch of populations. Each comes after a boolean mask, of shape (row,), of the rows that it concerns.
RowNotes = list[tuple[Array, Note]]


def note(code: str, /, **values: str | float) -> Note:
    """Return a note with this code, and with these values for the blanks of its sentence."""
    return Note(code, json.dumps(values, sort_keys=True, ensure_ascii=False))


def only_for(notes: RowNotes, selected_rows: Array) -> RowNotes:
    """Return the same notes, each restricted to the rows that are true in the mask `selected_rows`."""
    return [(rows & selected_rows, row_note) for rows, row_note in notes]
