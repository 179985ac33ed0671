"""The sample sizes behind the rates of a wildlife table, which the bootstrap needs."""

import numpy as np

from stablepop.demography.arrays import Array, tail_sum
from stablepop.models.wildlife.samples import AgeTally
from stablepop.scenario.populations import TablePopulation
from stablepop.sources.formats.ecology import stated_sample_sizes
from stablepop.sources.formats.wildlife_columns import WildlifeColumns


def sample_sizes(table: WildlifeColumns, entry: TablePopulation) -> Array | None:
    """Return each row's sample size as the scenario states it, or else as a column does, or else None."""
    in_scenario = stated_sample_sizes(entry, len(table.ages), "rows")
    if in_scenario is None and "sample_size" in table.columns:
        return np.nan_to_num(table.columns["sample_size"])
    return in_scenario


def _are_whole(numbers: Array) -> bool:
    return not (np.nan_to_num(numbers) % 1).any()


def _at_risk(table: WildlifeColumns, widths: Array, design: str) -> Array | None:
    """Return the number at risk of dying in each row, or None if survival does not come from following individuals.

    One census without deaths follows nobody.
    """
    columns = table.columns
    if design == "two_census":
        return table.alive
    if design == "static":
        return table.alive if "deaths" in columns else None
    if "survivors" in columns:
        return table.alive
    if "deaths" not in columns or table.has_any("survival", "death_probability", "death_rate"):
        return None
    if "exposure" in columns:  # those who died were exposed for half of the interval
        return np.rint(columns["exposure"] / widths + columns["deaths"] / 2)
    return tail_sum(columns["deaths"])


def _individuals_followed(table: WildlifeColumns, widths: Array, design: str) -> Array | None:
    """Return the number at risk in each row, if these are whole numbers of individuals and not proportions."""
    at_risk = _at_risk(table, widths, design)
    if at_risk is None:
        return None
    at_risk = np.nan_to_num(at_risk)
    return at_risk if at_risk.max() > 1 and _are_whole(at_risk) else None


def age_tally(table: WildlifeColumns, widths: Array, entry: TablePopulation, design: str) -> AgeTally | None:
    """Return how many individuals each row's survival and fertility were measured on, or None if that is unknown.

    The mothers are those whose survival was followed, unless the table counts them.
    """
    columns = table.columns
    stated_sizes = sample_sizes(table, entry)
    followed = _individuals_followed(table, widths, design) if stated_sizes is None else stated_sizes
    if followed is None:
        return None
    mothers = columns.get("mothers", followed)
    if "births" in columns and "fertility" not in columns and _are_whole(columns["births"]):
        assert table.exposed_to_births is not None
        mothers = table.exposed_to_births
    # A second census cannot tell an open class's survivors from its newcomers, so the last two rows are one sample.
    open_survival_is_estimated = table.last_age_is_open and np.isnan(table.stated_last_survival)
    pooled = bool(stated_sizes is None and design == "two_census" and open_survival_is_estimated)
    if pooled:
        followed = np.append(followed[:-2], [followed[-2:].sum(), 0])
    return AgeTally(followed, np.nan_to_num(mothers) / (entry.fertility_factor or 1), pooled)
