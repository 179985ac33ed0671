"""Reading the seasonal matrices that a scenario lists for a year.

Seasons may have different stages, so a season's matrix need not be square. Each is made square by putting it on the
stages of all seasons together, with zeros for those that are absent.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stablepop.errors import InputError, SuggestedFix, listing, located
from stablepop.models import StageRates
from stablepop.models.choosing import chosen_names
from stablepop.names import caseless
from stablepop.notes import Note
from stablepop.scenario.document import Document, Location
from stablepop.scenario.ecology import with_names
from stablepop.scenario.matrices import Matrix, MatrixPopulation
from stablepop.sheets.rectangle import Rectangle, read_rectangle
from stablepop.sources.formats.stage_matrix import (
    MatrixAsRead,
    PathOrRows,
    check_distinct,
    check_total_entries,
    numbered_stages,
    parts_of,
    place_of,
    positions_in,
    stage_rates,
    with_blanks_as_zero,
)


class SeasonsInScenario(NamedTuple):
    """One environment's seasonal `matrices` in the order lived, and the `location` of their key in the scenario."""

    matrices: Mapping[str, Matrix] | Sequence[Matrix]
    location: Location


class SeasonalRates(NamedTuple):
    """The rates of every season of every environment.

    - `matrices` has each environment in turn, season by season. All are on the stages of all seasons together.
    - `season_names` are in the order lived.
    - `stages_present` has for each season the positions of the stages that exist at its start.
    """

    matrices: list[StageRates]
    season_names: tuple[str, ...]
    stages_present: list[tuple[int, ...]]


class _SeasonPart(NamedTuple):
    """One part, such as survival, of one season's matrix in one environment.

    The columns of `rectangle` are the stages at the start of `season`, and its rows those at the start of
    `next_season`. `place` is where an error about it should point.
    """

    environment: int
    season: int
    next_season: int
    name: str
    place: str
    rectangle: Rectangle


def _read_part(path_or_rows: PathOrRows, entry: MatrixPopulation, document: Document, notes: list[Note]) -> Rectangle:
    """Return one part's entries as (to stage, from stage), with any names that its file gives."""
    if isinstance(path_or_rows, str):
        rectangle = read_rectangle(document.file(path_or_rows), entry)
    elif path_or_rows and path_or_rows[0] and len(set(map(len, path_or_rows))) == 1:
        rectangle = Rectangle(np.array(path_or_rows, float), None, None, [])
    else:
        raise InputError("its rows differ in length, or are empty. Give each a number for every 'from' stage.")
    notes += rectangle.notes
    entries = with_blanks_as_zero(rectangle.entries, notes)
    if entry.from_in == "rows":
        return Rectangle(entries.T, rectangle.columns, rectangle.rows, [])
    return rectangle._replace(entries=entries)


def _stage_counts(parts: list[_SeasonPart], seasons: Sequence[str]) -> list[int]:
    """Return the number of stages at the start of each season. Refuse a matrix that does not lead into the next."""
    counts_by_season: dict[int, int] = {}
    for part in parts:
        counts_by_season.setdefault(part.season, part.rectangle.entries.shape[1])
    counts = [counts_by_season[season] for season in range(len(seasons))]
    for part in parts:
        to_count, from_count = part.rectangle.entries.shape
        if from_count != counts[part.season] or to_count != counts[part.next_season]:
            raise InputError(
                f"{part.place}: leads from {from_count} stages to {to_count}, but {seasons[part.season]} starts with "
                f"{counts[part.season]} and {seasons[part.next_season]}, which follows, with "
                f"{counts[part.next_season]}."
            ).offering(
                SuggestedFix({"from_in": "rows"}, "if rows are the 'from' stages"),
                otherwise="List the seasons in the order lived, with a column for each 'from' stage.",
            )
    return counts


def _stated_stages(entry: MatrixPopulation, seasons: Sequence[str], stage_counts: list[int]) -> dict[int, list[str]]:
    """Return the stage names that the scenario gives, by the number of the season. A plain list is the first's."""
    stated = {}
    if entry.stages:
        by_season_name = entry.stages if isinstance(entry.stages, dict) else {seasons[0]: entry.stages}
        for season_name, stages in by_season_name.items():
            stated[int(chosen_names(seasons, [season_name], "season").argmax())] = stages
    for season, stages in stated.items():
        if len(stages) != stage_counts[season]:
            raise InputError(
                f"{seasons[season]} starts with {stage_counts[season]} stages but `stages` has {len(stages)}. "
                "Make them agree."
            )
    return stated


def _stages_by_season(
    parts: list[_SeasonPart], stated_stages: dict[int, list[str]], stage_counts: list[int]
) -> list[list[str]]:
    """Return the names of the stages at the start of each season.

    They are the scenario's, or else a file's, or else the first season's if they are as many, or else numbers.
    """
    stages_by_season: list[list[str]] = []
    for season, stage_count in enumerate(stage_counts):
        candidates = [stated_stages.get(season)]
        candidates += [part.rectangle.columns for part in parts if part.season == season]
        candidates += [part.rectangle.rows for part in parts if part.next_season == season]
        if stages_by_season and len(stages_by_season[0]) == stage_count:
            candidates.append(stages_by_season[0])
        stages = next(filter(None, candidates), numbered_stages(stage_count))
        check_distinct(stages)
        stages_by_season.append(stages)
    return stages_by_season


def read_seasons(
    environments: Sequence[SeasonsInScenario],
    entry: MatrixPopulation,
    document: Document,
    location: Location,
    notes: list[Note],
) -> SeasonalRates:
    """Read and check the seasons of each environment of the population at `location` in the scenario."""
    seasons = tuple(name for name, _, _ in with_names(environments[0].matrices))

    def check_memory_limit(stage_count: int) -> None:
        with located(document.place(location)):
            check_total_entries(len(environments), len(entry.catastrophes), len(seasons), stage_count)

    parts = []
    for environment, (matrices, seasons_location) in enumerate(environments):
        if len(matrices) != len(seasons) or (isinstance(matrices, Mapping) and tuple(matrices) != seasons):
            raise InputError(
                f"{document.place(seasons_location)}: the first environment has the seasons {listing(seasons)}. Give "
                "each the same, in that order."
            )
        for season, (_, key, matrix) in enumerate(with_names(matrices)):
            next_season = (season + 1) % len(seasons)
            for part_name, path_or_rows in parts_of(matrix).items():
                place = place_of(path_or_rows, document, (*seasons_location, key, part_name))
                with located(place):
                    rectangle = _read_part(path_or_rows, entry, document, notes)
                check_memory_limit(max(rectangle.entries.shape))
                parts.append(_SeasonPart(environment, season, next_season, part_name, place, rectangle))

    stage_counts = _stage_counts(parts, seasons)
    with located(document.place((*location, "stages"))):
        stated_stages = _stated_stages(entry, seasons, stage_counts)
        stages_by_season = _stages_by_season(parts, stated_stages, stage_counts)
    spellings = {caseless(name): name for stages in stages_by_season for name in stages}
    all_stages = list(spellings.values())
    check_memory_limit(len(all_stages))
    position_of = {name: position for position, name in enumerate(spellings)}
    stages_present = [tuple(position_of[caseless(name)] for name in stages) for stages in stages_by_season]

    def positions_among_all(names_in_file: list[str] | None, season: int) -> list[int]:
        """Return the position among all stages of each row or column that stands for the start of `season`."""
        stages = stages_by_season[season]
        if names_in_file and (order := positions_in(stages, names_in_file)):
            return [stages_present[season][index] for index in order]
        if names_in_file and season not in stated_stages:
            raise InputError(
                f"has the stages {listing(names_in_file)} where another matrix has {listing(stages)}. Name them alike."
            )
        return list(stages_present[season])

    square_matrices = [MatrixAsRead({}, {}, None) for _ in range(len(environments) * len(seasons))]
    for part in parts:
        with located(part.place):
            to_stages = positions_among_all(part.rectangle.rows, part.next_season)
            from_stages = positions_among_all(part.rectangle.columns, part.season)
        entries = np.zeros((len(all_stages), len(all_stages)))
        entries[np.ix_(to_stages, from_stages)] = part.rectangle.entries
        square = square_matrices[part.environment * len(seasons) + part.season]
        square.parts[part.name] = entries
        square.places[part.name] = part.place
    season_length = entry.step / len(seasons)
    rates = [stage_rates(square, all_stages, season_length, notes) for square in square_matrices]
    return SeasonalRates(rates, seasons, stages_present)
