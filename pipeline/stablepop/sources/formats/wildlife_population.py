"""A population of animals or plants, from one table or from a table for each environment."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from stablepop.errors import InputError, located
from stablepop.models.wildlife.rates import Ecology, WildlifeRates
from stablepop.notes import Note, note
from stablepop.scenario.ecology import with_names
from stablepop.scenario.populations import TablePopulation
from stablepop.sheets import LongTable
from stablepop.sources.formats.ecology import rates_with_ecology
from stablepop.sources.formats.wildlife_table import read_wildlife_table
from stablepop.sources.source import SinglePopulation
from stablepop.sources.wildlife_plausibility import with_plausibility_warnings

_NO_COUNTS = "starts_from_newborns"  # the code of the note on a table that has no counts


def _has_counts(environment: SinglePopulation) -> bool:
    return all(table_note.code != _NO_COUNTS for table_note in environment.notes)


def _check_environment(environment: SinglePopulation, first: SinglePopulation) -> None:
    """Refuse an environment that has no fertility, or whose classes are not the first environment's."""
    if not environment.rates.has_fertility.all():
        raise InputError("has no fertility, which random years and crowding need. Add it.")
    same_stages = np.array_equal(environment.rates.stages, first.rates.stages)  # type: ignore[arg-type]
    if environment.rates.batch_key != first.rates.batch_key or not same_stages:
        raise InputError(
            "its ages or stages differ from the first environment's, or only one of them ends in an open "
            "class. Give each the same rows."
        )


def _notes_of_all(environments: Sequence[SinglePopulation], start: SinglePopulation) -> list[Note]:
    """Return the notes of every environment. A lack of counts only matters in `start`, whose counts are used."""
    notes = []
    for environment in environments:
        for table_note in environment.notes:
            if environment is start or table_note.code != _NO_COUNTS:
                notes.append(table_note)
    return notes


def wildlife_population(
    tables_by_environment: Sequence[Sequence[LongTable]], entry: TablePopulation, scenario_place: str
) -> SinglePopulation:
    """Return the population's rates, with its ecology, and its starting counts.

    A population without environments has one list of tables. The counts are those of the last environment that has
    any, which in a series of years are the latest. Errors about the ecology start with `scenario_place`.
    """
    environments = [read_wildlife_table(tables, entry) for tables in tables_by_environment]
    unit = entry.unit
    if "unit" not in entry.model_fields_set:
        unit = tables_by_environment[0][0].unit or entry.unit
    if not (entry.environments or entry.catastrophes or entry.density):
        return with_plausibility_warnings(environments[0], unit)
    for tables, environment in zip(tables_by_environment, environments, strict=True):
        with located(tables[0].origin):
            _check_environment(environment, environments[0])
    names = [name for name, _, _ in with_names(entry.environments or [])]
    indexes_with_counts = [index for index, environment in enumerate(environments) if _has_counts(environment)] or [0]
    start = environments[indexes_with_counts[-1]]
    notes = _notes_of_all(environments, start)
    if any(not np.array_equal(environments[index].counts, start.counts) for index in indexes_with_counts):
        notes.append(note("counts_of_environment", name=names[indexes_with_counts[-1]]))
    with located(scenario_place):
        ecology = Ecology.of([cast(WildlifeRates, environment.rates) for environment in environments])
        rates = rates_with_ecology(ecology, entry, names, entry.name, notes)
    tallies = tuple(environment.tallies[0] for environment in environments)
    return with_plausibility_warnings(SinglePopulation(rates, start.counts, notes, tallies=tallies), unit)
