"""The tables of populations that have random years or seasons."""

from collections.abc import Iterator, Sequence

import numpy as np

from stablepop.analyses.subject import Subject
from stablepop.models.wildlife.seasons import by_season
from stablepop.models.wildlife.viability import ELASTICITIES
from stablepop.outputs.frames import Axis, Cells, OwnNames, by_entry


def _in_random_years(subject: Subject) -> dict[str, Cells]:
    rates, found = subject.batch.rates, subject.viability.in_random_years
    keep = np.isfinite(found["elasticity"]) & (rates.matrix.values != 0)
    return {"stochastic_elasticity": Cells({name: found[name] for name in ELASTICITIES}, [by_entry(rates)], keep)}


def _entries(layouts: Sequence[tuple[int, ...]]) -> Iterator[tuple[int, int, int, int, int]]:
    """Each entry's season, the classes that it leads to and from, and its row and column in that season's matrix."""
    for season, layout in enumerate(layouts):
        for row, to in enumerate(layouts[(season + 1) % len(layouts)], 1):
            for column, origin in enumerate(layout, 1):
                yield season, to, origin, row, column


def _in_seasons(subject: Subject) -> dict[str, Cells]:
    rates, setting = subject.batch.rates, subject.batch.rates.setting
    assert setting
    names = setting.parts.items[0].stages
    assert names is not None
    found = by_season(rates, setting)
    layouts, seasons = setting.layouts, np.array(setting.seasons, object)
    season, to, origin, row, column = np.array(list(_entries(layouts))).T
    entries: Axis = {
        "to_class": row,
        "from_class": column,
        "to_stage": OwnNames(names, to),
        "from_stage": OwnNames(names, origin),
    }
    of_entries = {name: found[name][:, season, to, origin] for name in ("value", "sensitivity", "elasticity")}
    when, stage = np.array([(season, stage) for season, layout in enumerate(layouts) for stage in layout]).T
    of_stages = {name: found[name][:, when, stage] for name in ("share", "reproductive_value")}
    return {
        "seasons": Cells(of_entries, [{"season": seasons[season].tolist(), **entries}]),
        "season_stages": Cells(of_stages, [{"season": seasons[when].tolist(), "stage": OwnNames(names, stage)}]),
    }


def setting_tables(subject: Subject) -> dict[str, Cells]:
    setting, study = subject.batch.rates.setting, subject.study
    tables: dict[str, Cells] = {}
    if setting and setting.is_random and study.wants("stochastic_elasticity"):
        tables |= _in_random_years(subject)
    if setting and setting.seasons and study.wants("seasons", "season_stages"):
        tables |= _in_seasons(subject)
    return tables
