"""A population of animals or plants from a table, or from one for each environment."""

from collections.abc import Sequence

import numpy as np

from stablepop.errors import InputError, located
from stablepop.models.setting import Setting
from stablepop.notes import note
from stablepop.scenario.ecology import with_names
from stablepop.scenario.populations import TablePopulation
from stablepop.sheets import Found
from stablepop.sources.formats.ecology import surrounded
from stablepop.sources.formats.wildlife_table import read_wildlife_table
from stablepop.sources.source import OwnRates
from stablepop.sources.wildlife_plausibility import with_plausibility_warnings


def _is_counted(own: OwnRates) -> bool:
    return all(each.code != "starts_from_newborns" for each in own.notes)


def wildlife_population(years: Sequence[Sequence[Found]], entry: TablePopulation, place: str) -> OwnRates:
    """It starts from the counts of the last table that has any, which in a series of years are the latest."""
    read = [read_wildlife_table(tables, entry) for tables in years]
    unit = entry.unit if "unit" in entry.model_fields_set else years[0][0].unit or entry.unit
    if not (entry.environments or entry.catastrophes or entry.density):
        return with_plausibility_warnings(read[0], unit)
    for tables, own in zip(years, read, strict=True):
        with located(tables[0].origin):
            if not own.rates.has_fertility.all():
                raise InputError("has no fertility, which random years and crowding need. Add it.")
            if own.rates.form != read[0].rates.form or not np.array_equal(own.rates.stages, read[0].rates.stages):  # type: ignore[arg-type]
                raise InputError(
                    "its ages or stages differ from the first environment's, or only one of them ends in an open "
                    "class. Give each the same rows."
                )
    names = [name for name, _, _ in with_names(entry.environments or [])]
    counted = [index for index, own in enumerate(read) if _is_counted(own)] or [0]
    start = read[counted[-1]]
    notes = [each for own in read for each in own.notes if own is start or each.code != "starts_from_newborns"]
    if any(not np.array_equal(read[index].counts, start.counts) for index in counted):
        notes.append(note("counts_of_environment", name=names[counted[-1]]))
    with located(place):
        rates = surrounded(Setting.of([own.rates for own in read]), entry, names, entry.name, notes)
    return with_plausibility_warnings(
        OwnRates(rates, start.counts, notes, tallies=tuple(own.tallies[0] for own in read)), unit
    )
