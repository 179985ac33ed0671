"""The three rates that the page sets at several dates, each starting from the UN's path."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from stablepop.explore.controls import SliderRange, around
from stablepop.explore.engine import Outcome

HORIZON = 2100
_DATES, _LEAST_APART = (1975, 2000, 2020, 2035, 2050, 2075), 5
Levels = Mapping[int, float]  # by year


def _fertility_span(own: list[float], size: float) -> SliderRange:
    return SliderRange(0.5, max(math.ceil(max(own) + 1), 4), 0.01)


def _life_span(own: list[float], size: float) -> SliderRange:
    return SliderRange(10 * math.floor(min(own) / 10) - 10, min(10 * math.ceil(max(own) / 10) + 10, 110), 0.1)


def _migration_span(own: list[float], size: float) -> SliderRange:
    reach = max(0.01 * size, 1.5 * max(map(abs, own)), 500)
    return around(-reach, reach)


def _by_year(baseline: Outcome, table: str, column: str) -> dict[int, float]:
    return {round(time): value for time, value in baseline.column(table, column).items()}


@dataclass(frozen=True)
class AdjustableRate:
    """`column` of `table` holds its level. The action `added` bends the source's path, and `level` replaces it."""

    kind: str
    table: str
    column: str
    added: str
    level: str
    decimals: int  # as shown; a change has two more, but for whole people
    span: Callable[[list[float], float], SliderRange]

    def unchanged(self, baseline: Outcome) -> Levels:
        """At the dates that have a slider. The last for migrants is the last year that has any."""
        by_year = _by_year(baseline, self.table, self.column)
        first, last = min(by_year), max(by_year)
        between = [year for year in _DATES if year >= first + _LEAST_APART]
        return {year: by_year[year] for year in (first, *between, last)}

    def change(self, baseline: Outcome, chosen: Levels, straight: bool) -> dict[str, Any]:
        """The keys that reach the `chosen` levels in their years, and the baseline's at the other dates."""
        own, decimals = self.unchanged(baseline), self.decimals and self.decimals + 2
        gaps = {year: chosen.get(year, level) - level for year, level in own.items()}
        if not straight:
            return {self.added: {year: round(gap, decimals) for year, gap in gaps.items()}}
        if self.kind != "mortality":
            return {self.level: {year: chosen.get(year, round(level, decimals)) for year, level in own.items()}}
        by_sex = {sex: _by_year(baseline, "totals", f"e0_{sex}") for sex in ("female", "male")}
        return {
            self.level: {
                sex: {year: round(levels[year] + gap, decimals) for year, gap in gaps.items()}
                for sex, levels in by_sex.items()
            }
        }


FERTILITY = AdjustableRate("fertility", "totals", "tfr", "add", "tfr", 2, _fertility_span)
LIFE = AdjustableRate("mortality", "implied", "e0", "add_e0", "e0", 1, _life_span)
MIGRATION = AdjustableRate("migration", "totals", "net_migrants", "add", "net", 0, _migration_span)
