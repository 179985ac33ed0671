"""Intervals from the package itself, against the UN's widths and against what later happened."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from stablepop.api import results_of
from stablepop.demography.arrays import Array
from stablepop.fitted import Fitted
from stablepop.study.study import Study
from uncertainty_fit.estimators import range_score
from uncertainty_fit.revision import Revision, wide

WORLD = 900
LEVELS = {"80": ("q10", "q90"), "95": ("q025", "q975")}
_MEDIUM = {"rates": "source", "migration": "source"}
_TREND = {"rates": "trend", "migration": "trend"}
_FILES = {"tfr": "tfr", "e0_female": "e0F", "e0_male": "e0M", "total": "pop"}
THE_UNS_OWN = "the UN's own"
HISTORY = "`history`"
FLAT_BAND = "a flat band"
Ends = dict[str, tuple[Array, Array]]  # by level
Held = tuple[float, float]  # per cent, in the 80% and in the 95% intervals


class Intervals(NamedTuple):
    """The package's table `intervals`, for the places with these `codes`."""

    frame: pl.DataFrame
    codes: list[int]

    def ends(self, quantity: str, time: float) -> Ends:
        """Return each place's low and high end, by level. Populations are in thousands, as the UN gives them."""
        chosen = self.frame.filter(quantity=quantity, time=time)
        rows = pl.DataFrame({"code": self.codes}).join(chosen, on="code", how="left", maintain_order="left")
        unit = 1000 if quantity == "total" else 1
        return {
            level: (rows[low].to_numpy() / unit, rows[high].to_numpy() / unit) for level, (low, high) in LEVELS.items()
        }


def _run(
    revision: Revision, fitted: Fitted, keys: dict[str, Any], projection: dict[str, Any], **uncertainty: Any
) -> Intervals:
    """Run a revision's countries with these parameters. `keys` are further keys of the scenario's population."""
    population = {"source": str(revision.folder), "locations": "all", "years": [revision.last_year]} | keys
    scenario = {"populations": population, "projection": projection, "uncertainty": uncertainty, "tables": "intervals"}
    study = Study.of(scenario)
    study.fitted = fitted
    return Intervals(results_of(study).intervals, [WORLD] if "combine" in keys else revision.codes)


_THE_WORLD = {"locations": [WORLD], "combine": "sum"}


def _published(revision: Revision, quantity: str, time: int, codes: list[int]) -> Ends:
    """Return the low and high ends of the UN's own intervals, by level."""

    def end(level: str, side: str) -> Array:
        return revision.values(f"{_FILES[quantity]}proj{level}{side}", [time], codes)[:, 0]

    return {level: (end(level, "l"), end(level, "u")) for level in LEVELS}


def width_ratios(revision: Revision, fitted: Fitted, **uncertainty: Any) -> dict[tuple[str, int], float]:
    """Return the median country's ratio of our 80% width to the UN's, by quantity and year.

    Rates are those of the period that ends in that year.
    """
    future = _MEDIUM | {"to": 2100, "times": [2045, 2050, 2095, 2100]}
    ratios = {}
    countries, world = (_run(revision, fitted, keys, future, **uncertainty) for keys in ({}, _THE_WORLD))
    for name, intervals in (*((name, countries) for name in _FILES), ("world", world)):
        for year in (2050, 2100):
            quantity, time = ("total", year) if name in ("total", "world") else (name, year - 5)
            ours = intervals.ends(quantity, time)
            published = _published(revision, quantity, time, intervals.codes)
            ratios[name, year] = float(np.nanmedian(np.diff(ours["80"], axis=0) / np.diff(published["80"], axis=0)))
    return ratios


def held(ends: Ends, outcome: Array) -> Held:
    """Return the per cent of outcomes inside the 80% and the 95% ranges, among the countries that have both."""
    known = np.isfinite(outcome + ends["80"][0])
    eighty, ninety_five = (100 * np.mean(((low <= outcome) & (outcome <= high))[known]) for low, high in ends.values())
    return float(eighty), float(ninety_five)


def hindcast(revision: Revision, fitted: Fitted, origin: int) -> dict[tuple[str, int], Held]:
    """Return how often the ranges from the year `origin` held what followed, by quantity and years ahead.

    They extrapolate trends from that year's population and the rates of the period before it.
    """
    start = {"years": [origin], "rates_year": origin - 5}
    future = _TREND | {"to": revision.last_year}
    coverage = {}
    countries, world = (_run(revision, fitted, start | keys, future) for keys in ({}, _THE_WORLD))
    for year in range(origin + 10, revision.last_year + 1, 10):
        for quantity in ("tfr", "e0_female", "e0_male"):
            outcome = revision.values(_FILES[quantity], [year - 5])[:, 0]
            coverage[quantity, year - origin] = held(countries.ends(quantity, year - 5), outcome)
        for name, intervals in (("total", countries), ("world", world)):
            outcome = np.add(*(revision.values(f"pop{sex}", [year], intervals.codes)[:, 0] for sex in "FM"))
            coverage[name, year - origin] = held(intervals.ends("total", year), outcome)
    return coverage


def _population_in_2020(published: Path, codes: list[int]) -> Array:
    """Return WPP 2024's population in mid-2020: that at the end of 2024, less the changes in between."""
    changes = wide(published / "PopChange.txt", codes, range(2020, 2024)) @ [0.5, 1, 1, 1]
    last, change = (wide(published / f"{name}.txt", codes, [2024])[:, 0] for name in ("popprojMed", "PopChangeprojMed"))
    return last - change - changes


class Forecast(NamedTuple):
    """The ranges of one quantity in each country, and what the quantity turned out to be."""

    ends: Ends
    outcome: Array

    @property
    def held(self) -> Held:
        """The per cent of outcomes inside the 80% and the 95% ranges."""
        return held(self.ends, self.outcome)

    def _logs(self, level: str) -> tuple[Array, Array, Array]:
        """Return the logs of the low end, the high end and the outcome, for the countries that have them."""
        known = np.isfinite(self.outcome + self.ends["80"][0])
        low, high = self.ends[level]
        return np.log(low[known]), np.log(high[known]), np.log(self.outcome[known])

    def width(self, level: str = "80") -> float:
        """Return the median country's log(high end / low end), which is about the width as a share of the middle."""
        low, high, _ = self._logs(level)
        return float(np.median(high - low))

    @property
    def score(self) -> float:
        """Return the mean country's interval score of the 80% range, on logs so that large countries count no more."""
        low, high, outcome = self._logs("80")
        return float(range_score(outcome - (low + high) / 2, (high - low) / 2, 0.8).mean())

    def as_flat_band(self, middle: Array) -> Forecast:
        """Return the forecast that gives every country the median country's width, around `middle`."""
        factors = {level: np.exp(self.width(level) / 2) for level in LEVELS}
        return Forecast({level: (middle / factor, middle * factor) for level, factor in factors.items()}, self.outcome)


def against_2024(
    revision: Revision, fitted: Fitted, published: Path, single_years: bool
) -> dict[tuple[str, str], Forecast]:
    """Return the ranges around the revision's medium projection, by whose they are and by the quantity.

    Rates are the mean of 2020-23, but life expectancy is that of 2023 alone, after the pandemic's worst years.
    """
    codes = revision.codes
    future = _MEDIUM | {"to": 2025}
    outcomes = {
        "tfr": wide(published / "tfr.txt", codes, range(2020, 2024)).mean(axis=1),
        "e0_female": wide(published / "e0F.txt", codes, [2023])[:, 0],
        "total": _population_in_2020(published, codes),
    }
    forecasts = {}
    for name, outcome in outcomes.items() if revision.has_intervals else ():
        forecasts[THE_UNS_OWN, name] = Forecast(_published(revision, name, 2020, codes), outcome)
    for preset in ("un", "history") if revision.has_intervals else ("history",):
        intervals = _run(revision, fitted, {}, future, preset=preset)
        forecasts |= {
            (f"`{preset}`", name): Forecast(intervals.ends(name, 2020), actual) for name, actual in outcomes.items()
        }
    medium = revision.values("popFprojMed", [2020])[:, 0] + revision.values("popMprojMed", [2020])[:, 0]
    forecasts[FLAT_BAND, "total"] = forecasts[HISTORY, "total"].as_flat_band(medium)
    if single_years:
        yearly = _run(revision, fitted, {"step": 1}, future)
        outcomes["tfr"] = wide(published / "tfr.txt", codes, [2022])[:, 0]
        for (name, outcome), time in zip(outcomes.items(), (2022, 2023, 2020), strict=True):
            forecasts["`history`, single years", name] = Forecast(yearly.ends(name, time), outcome)
    return forecasts
