"""The tables of animals and plants that have random years or seasons."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stablepop.analyses.subject import Subject
from stablepop.models.wildlife.rates import Ecology, WildlifeRates
from stablepop.models.wildlife.seasons import by_season
from stablepop.models.wildlife.viability import ELASTICITIES, Viability
from stablepop.results.frames import Axis, LabelsByPopulation, TableArrays, by_matrix_entry


class _SeasonEntry(NamedTuple):
    """An entry of a season's matrix: its classes among those of all seasons, and its row and column there, from 1."""

    season: int
    to: int
    origin: int
    row: int
    column: int


def _stochastic_elasticities(viability: Viability) -> dict[str, TableArrays]:
    rates = viability.rates
    columns = {name: viability.in_random_years[name] for name in ELASTICITIES}
    keep = np.isfinite(columns["elasticity"]) & (rates.matrix.values != 0)
    return {"stochastic_elasticity": TableArrays(columns, [by_matrix_entry(rates)], keep)}


def _season_entries(layouts: Sequence[tuple[int, ...]]) -> Iterator[_SeasonEntry]:
    for season, stages_at_start in enumerate(layouts):
        stages_at_end = layouts[(season + 1) % len(layouts)]
        for row, to in enumerate(stages_at_end, 1):
            for column, origin in enumerate(stages_at_start, 1):
                yield _SeasonEntry(season, to, origin, row, column)


def _season_tables(rates: WildlifeRates, ecology: Ecology) -> dict[str, TableArrays]:
    stage_names = rates.stages_of_all_seasons
    assert stage_names is not None
    season_names = np.array(ecology.seasons, object)
    figures = by_season(rates, ecology)

    season, to, origin, row, column = np.array(list(_season_entries(ecology.layouts))).T
    entries: Axis = {
        "season": season_names[season].tolist(),
        "to_class": row,
        "from_class": column,
        "to_stage": LabelsByPopulation(stage_names, to),
        "from_stage": LabelsByPopulation(stage_names, origin),
    }
    of_entries = {name: figures[name][:, season, to, origin] for name in ("value", "sensitivity", "elasticity")}

    present = [(number, stage) for number, stages in enumerate(ecology.layouts) for stage in stages]
    season, stage = np.array(present).T
    stages: Axis = {"season": season_names[season].tolist(), "stage": LabelsByPopulation(stage_names, stage)}
    of_stages = {name: figures[name][:, season, stage] for name in ("share", "reproductive_value")}
    return {"seasons": TableArrays(of_entries, [entries]), "season_stages": TableArrays(of_stages, [stages])}


def ecology_tables(subject: Subject) -> dict[str, TableArrays]:
    """Return the tables of random years and of seasons, where the subject has those and the study asks for them."""
    viability = subject.viability
    if viability is None or viability.rates.ecology is None:
        return {}
    ecology = viability.rates.ecology
    tables: dict[str, TableArrays] = {}
    if ecology.is_random and subject.study.wants("stochastic_elasticity"):
        tables |= _stochastic_elasticities(viability)
    if ecology.seasons and subject.study.wants("seasons", "season_stages"):
        tables |= _season_tables(viability.rates, ecology)
    return tables
