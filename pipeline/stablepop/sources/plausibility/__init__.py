"""The check after reading: whether what was read of people is like a real population. docs/checks.md has the method.

Each row is judged alone, against the stored limits of the built-in data, and against its own country if it is one.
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

__all__ = ["doubts"]


@quiet
def _run_checks(figures: Figures) -> list[SuspectRows]:
    """Return at most one doubt on each row's counts, death rates and fertility, and none that another explains."""
    size, borrowed = len(figures), figures.borrowed
    profile = profile_of(figures)
    countries = built_in_countries(figures, profile.bands)
    nobody = np.zeros(size, bool)

    of_deaths = [*check_mortality(figures, profile, countries), *sexes.check_e0_gap(figures, profile)]
    of_shape = [*counts.check_shape(figures, profile, countries), *sexes.check_sex_ratios(figures, profile)]
    odd_deaths = any_suspect(of_deaths, size) & ~borrowed.mortality
    of_births = list(check_fertility(figures, profile, countries, ~odd_deaths & ~any_suspect(of_shape, size)))
    odd_births = any_suspect(of_births, size) & ~borrowed.fertility
    of_size = counts.check_size(figures, countries, counts.PlausibleRates(~odd_deaths, ~odd_births))

    of_sexes = first_for_each_row(sexes.check_swapped(figures, profile, countries), nobody)
    swapped = any_suspect(of_sexes, size)
    of_counts = first_for_each_row(of_size, nobody)
    of_counts += first_for_each_row(of_shape, swapped | any_suspect(of_counts, size))

    # Rates that were worked out by dividing by doubtful counts share their fault.
    wrong_divisor = any_suspect(of_counts, size) & ~figures.has_own_exposure
    deaths_explained = borrowed.mortality | swapped | (wrong_divisor & np.isfinite(figures.events.deaths))
    births_explained = borrowed.fertility | ((wrong_divisor | swapped) & np.isfinite(figures.events.births))
    return [
        *of_counts,
        *of_sexes,
        *first_for_each_row(of_deaths, deaths_explained),
        *first_for_each_row(of_births, births_explained),
    ]


@quiet
def doubts(figures: Figures) -> RowNotes:
    """Return a warning on each figure of these populations that is unlike a real population's, with its cause."""
    marked: dict[Note, Array] = {}
    for doubt in _run_checks(figures):
        for row in np.flatnonzero(doubt.rows).tolist():
            note_for = doubt.note_for(row)
            if note_for not in marked:
                marked[note_for] = np.zeros(len(figures), bool)
            marked[note_for][row] = True
    return [(rows, note_for) for note_for, rows in marked.items()]
