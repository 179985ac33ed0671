"""How many individuals the rates of an animal's table were counted from."""

import numpy as np

from stablepop.demography.arrays import Array, tail_sum
from stablepop.models.tallies import AgeTally
from stablepop.scenario.populations import TablePopulation
from stablepop.sources.formats.ecology import stated_sample_sizes
from stablepop.sources.formats.wildlife_survival import WildlifeColumns


def sample_sizes(table: WildlifeColumns, entry: TablePopulation) -> Array | None:
    """As the scenario or a column states them."""
    stated = stated_sample_sizes(entry, len(table.ages), "rows")
    if stated is None and "sample_size" in table.columns:
        return np.nan_to_num(table.columns["sample_size"])
    return stated


def _counted(table: WildlifeColumns, widths: Array, design: str) -> Array | None:
    """Those at risk, where survival comes from whole numbers of individuals. One census alone follows nobody."""
    columns, census = table.columns, table.census
    if (
        design == "two_census"
        or ("survivors" in columns and design == "cohort")
        or (design == "static" and "deaths" in columns)
    ):
        found = census
    elif (
        design == "cohort"
        and "deaths" in columns
        and columns.keys().isdisjoint(("survival", "death_probability", "death_rate"))
    ):
        found = (
            np.rint(columns["exposure"] / widths + columns["deaths"] / 2)
            if "exposure" in columns
            else tail_sum(columns["deaths"])
        )
    else:
        return None
    found = None if found is None else np.nan_to_num(found)
    return found if found is not None and found.max() > 1 and not (found % 1).any() else None


def age_tally(table: WildlifeColumns, widths: Array, entry: TablePopulation, design: str) -> AgeTally | None:
    """By the table's rows. Mothers are those whose survival was followed, unless the table counts them."""
    columns, stated = table.columns, sample_sizes(table, entry)
    followed = _counted(table, widths, design) if stated is None else stated
    if followed is None:
        return None
    mothers = columns.get("mothers", followed)
    if "births" in columns and "fertility" not in columns and not (np.nan_to_num(columns["births"]) % 1).any():
        assert table.bearers is not None
        mothers = table.bearers
    pooled = stated is None and design == "two_census" and table.open_label and np.isnan(table.stated_last_survival)
    if pooled:
        followed = np.append(followed[:-2], [followed[-2:].sum(), 0])
    return AgeTally(followed, np.nan_to_num(mothers) / (entry.fertility_factor or 1), bool(pooled))
