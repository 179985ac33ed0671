"""The check after reading: whether what was read of people is like a real population. docs/checks.md has the method.

Each row is judged alone: against limits that were fitted to the built-in data, and against its own country's built-in
figures if it is a country. A row that fails gets a warning that names the likely cause, and is still projected.
"""

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.notes import Note, RowNotes
from stablepop.sources.figures import Figures
from stablepop.sources.plausibility import counts, sexes
from stablepop.sources.plausibility.age_profile import profile_of
from stablepop.sources.plausibility.countries import built_in_countries
from stablepop.sources.plausibility.fertility import check_fertility
from stablepop.sources.plausibility.mortality import check_mortality
from stablepop.sources.plausibility.suspect_rows import SuspectRows, any_suspect, first_for_each_row

__all__ = ["plausibility_warnings"]


@quiet
def _run_checks(figures: Figures) -> list[SuspectRows]:
    """Return at most one warning each on a row's counts, sexes, death rates and fertility.

    A fault that another fault explains is left out, so that the user is told of the cause alone.
    """
    size = len(figures)
    borrowed = figures.borrowed
    profile = profile_of(figures)
    countries = built_in_countries(figures, profile.bands)

    # Each later check leans only on the figures that the earlier ones have passed.
    on_mortality = [*check_mortality(figures, profile, countries), *sexes.check_e0_gap(figures, profile)]
    on_structure = [*counts.check_shape(figures, profile, countries), *sexes.check_sex_ratios(figures, profile)]
    has_odd_mortality = any_suspect(on_mortality, size) & ~borrowed.mortality
    children_are_trusted = ~has_odd_mortality & ~any_suspect(on_structure, size)
    on_fertility = list(check_fertility(figures, profile, countries, children_are_trusted))
    has_odd_fertility = any_suspect(on_fertility, size) & ~borrowed.fertility
    on_size = counts.check_size(figures, countries, counts.PlausibleRates(~has_odd_mortality, ~has_odd_fertility))

    no_rows = np.zeros(size, bool)
    on_sexes = first_for_each_row(sexes.check_swapped(figures, profile, countries), skipped=no_rows)
    is_swapped = any_suspect(on_sexes, size)
    on_counts = first_for_each_row(on_size, skipped=no_rows)
    on_counts += first_for_each_row(on_structure, skipped=is_swapped | any_suspect(on_counts, size))

    # Rates that were worked out by dividing by suspect counts share their fault.
    has_wrong_divisor = any_suspect(on_counts, size) & ~figures.has_own_exposure
    mortality_is_explained = borrowed.mortality | is_swapped | (has_wrong_divisor & np.isfinite(figures.events.deaths))
    fertility_is_explained = borrowed.fertility | (
        (has_wrong_divisor | is_swapped) & np.isfinite(figures.events.births)
    )
    return [
        *on_counts,
        *on_sexes,
        *first_for_each_row(on_mortality, skipped=mortality_is_explained),
        *first_for_each_row(on_fertility, skipped=fertility_is_explained),
    ]


@quiet
def plausibility_warnings(figures: Figures) -> RowNotes:
    """Return a warning on each figure of these populations that is unlike a real population's, with its cause."""
    masks: dict[Note, Array] = {}
    for suspects in _run_checks(figures):
        for row in np.flatnonzero(suspects.rows).tolist():
            warning = suspects.note_for(row)
            if warning not in masks:
                masks[warning] = np.zeros(len(figures), bool)
            masks[warning][row] = True
    return [(rows, warning) for warning, rows in masks.items()]
