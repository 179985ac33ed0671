"""Fertility, life expectancy and migration, which the country page lets the user set at several dates.

Each starts from the UN's path for the place, which is the baseline.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from stablepop.explore.controls import SliderRange, rounded_range
from stablepop.explore.engine import Outcome

LAST_YEAR = 2100  # of the country page's projection
_SLIDER_YEARS = (1975, 2000, 2020, 2035, 2050, 2075)  # besides the first and last years of the projection
_FEWEST_YEARS_AFTER_START = 5  # a year that is closer to the first gets no slider

type LevelsByYear = Mapping[int, float]


def _fertility_range(baseline_levels: list[float], population_size: float) -> SliderRange:
    """Return a range of the TFR that reaches at least one child above the baseline's highest."""
    high = math.ceil(max(baseline_levels) + 1)
    return SliderRange(0.5, max(high, 4), 0.01)


def _life_expectancy_range(baseline_levels: list[float], population_size: float) -> SliderRange:
    """Return a range of whole decades that reaches ten years beyond the baseline's levels, and at most to 110."""
    low = 10 * math.floor(min(baseline_levels) / 10) - 10
    high = 10 * math.ceil(max(baseline_levels) / 10) + 10
    return SliderRange(low, min(high, 110), 0.1)


def _migration_range(baseline_levels: list[float], population_size: float) -> SliderRange:
    """Return a range of net migrants either side of 0 that covers 1% of the population, and the baseline's levels."""
    largest_flow = max(map(abs, baseline_levels))
    reach = max(0.01 * population_size, 1.5 * largest_flow, 500)
    return rounded_range(-reach, reach)


def _column_by_year(outcome: Outcome, table: str, column: str) -> dict[int, float]:
    return {round(time): value for time, value in outcome.column(table, column).items()}


@dataclass(frozen=True)
class AdjustableRate:
    """A rate that has a slider at each of several dates.

    - `kind` is the intervention that changes it, and `column` of the result table `table` holds its level.
    - `adding_action` is the intervention's key that adds to the baseline's path. `replacing_action` replaces the path.
    - `decimals` is the number of decimals that a slider shows.
    - `slider_range` gives the sliders' range, from the baseline's levels and the population's size at the start.
    """

    kind: str
    table: str
    column: str
    adding_action: str
    replacing_action: str
    decimals: int
    slider_range: Callable[[list[float], float], SliderRange]

    def baseline_levels(self, baseline: Outcome) -> LevelsByYear:
        """Return the baseline's level in each year that has a slider.

        The last is the last year that has a value. For migrants, that is the start of the last step.
        """
        levels = _column_by_year(baseline, self.table, self.column)
        first_year = min(levels)
        last_year = max(levels)
        years_between = [year for year in _SLIDER_YEARS if year >= first_year + _FEWEST_YEARS_AFTER_START]
        return {year: levels[year] for year in (first_year, *years_between, last_year)}

    def intervention(self, baseline: Outcome, chosen_levels: LevelsByYear, straight_lines: bool) -> dict[str, Any]:
        """Return the intervention that gives the chosen levels in their years, and the baseline's at the other sliders.

        Between these years the rate keeps the ups and downs of the baseline, unless `straight_lines` is true.
        """
        baseline_levels = self.baseline_levels(baseline)
        decimals = self.decimals + 2 if self.decimals else 0  # finer than the slider, but people stay whole
        gaps = {year: chosen_levels.get(year, level) - level for year, level in baseline_levels.items()}
        if not straight_lines:
            return {self.adding_action: {year: round(gap, decimals) for year, gap in gaps.items()}}
        if self.kind != "mortality":
            path = {year: chosen_levels.get(year, round(level, decimals)) for year, level in baseline_levels.items()}
            return {self.replacing_action: path}

        # The slider is for both sexes together. Each sex gains the same years, which keeps the gap between them.
        path_by_sex = {}
        for sex in ("female", "male"):
            life_expectancy = _column_by_year(baseline, "totals", f"e0_{sex}")
            path_by_sex[sex] = {year: round(life_expectancy[year] + gap, decimals) for year, gap in gaps.items()}
        return {self.replacing_action: path_by_sex}


FERTILITY = AdjustableRate(
    kind="fertility",
    table="totals",
    column="tfr",
    adding_action="add",
    replacing_action="tfr",
    decimals=2,
    slider_range=_fertility_range,
)
LIFE_EXPECTANCY = AdjustableRate(
    kind="mortality",
    table="implied",
    column="e0",
    adding_action="add_e0",
    replacing_action="e0",
    decimals=1,
    slider_range=_life_expectancy_range,
)
MIGRATION = AdjustableRate(
    kind="migration",
    table="totals",
    column="net_migrants",
    adding_action="add",
    replacing_action="net",
    decimals=0,
    slider_range=_migration_range,
)
