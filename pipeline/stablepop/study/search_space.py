"""Where `solve` looks for the number that a case leaves open."""

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.solving import SearchSpace
from stablepop.models import WildlifeRates
from stablepop.models.step import total
from stablepop.models.wildlife.ecology_actions import chance_of
from stablepop.models.wildlife.rates import ecology_of
from stablepop.scenario.amounts import LARGEST_NUMBER, LATEST_TIME
from stablepop.scenario.cases import DATE_KEYS
from stablepop.study.baseline import BatchBaseline

_EVEN_POINTS = np.linspace(0, 1, 13)
_MULTIPLES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1, 1.5, 2, 4, 8, 25, 100])

# Below, an unknown goes by its key. These keys are shared by several kinds of change, and so go by other names.
_OTHER_NAMES = {("migration", "add"): "net", ("sex_ratio", "value"): "sex_ratio", ("density", "scale"): "density_scale"}
_FACTORS = ("scale", "probability_scale", "value")
# The range that is tried first, if the model has none of its own. Some are per step, and some in the model's periods.
_FIRST_RANGES = {
    "fraction": (0, 1),
    "share": (0, 1),
    "chance": (0, 1),
    "remove": (0, 1),
    "sex_ratio": (0.5, 2),
    "improve": (-0.2, 0.2),
}
_RANGES_PER_STEP = {"r": (-3, 3), "shift": (-3, 3)}
_RANGES_IN_PERIODS = {
    "delay": (-6, 6),
    "add_e0": (-12, 12),
    "over": (0, 48),
    "start": (0, 48),
    "until": (1, 49),
    "by": (1, 49),
}
# How far a search may widen. Any other number can be from 0 to the largest that a scenario may hold.
_WIDEST_RANGES = {
    **_FIRST_RANGES,
    "rate": (-0.1, 0.1),
    "under_five": (0, 1),
    "over": (0, LATEST_TIME),
    **dict.fromkeys(("r", "shift", "delay", "add", "add_e0", "net"), (-LARGEST_NUMBER, LARGEST_NUMBER)),
}


def _name_of_unknown(baseline: BatchBaseline) -> str:
    unknown = baseline.case.unknowns[0]
    return _OTHER_NAMES.get((baseline.case.operations[unknown.operation_index].kind, unknown.key), unknown.key)


def _density_scale(baseline: BatchBaseline) -> Array:
    """Return the number by which each row's crowding is measured, or 1 if it has none."""
    rates = baseline.batch.baseline
    return ecology_of(rates).scale if isinstance(rates, WildlifeRates) else np.ones(len(rates))


def _value_that_changes_least(baseline: BatchBaseline, name: str) -> Array | float:
    """Return the present level of the unknown, or a usual one where that would take work to find."""
    rates = baseline.batch.baseline
    match name:
        case "tfr":
            return rates.tfr
        case "nrr":
            return rates.reproduction(np.zeros(len(rates)))
        case "r":
            return rates.r
        case "e0":
            return rates.life_expectancy[:, 0]
        case "e65":
            return 18.0
        case "sex_ratio":
            return 1.05
        case "births":
            return np.maximum(total(baseline.counts), 1000) / 10
        case "density_scale":
            return _density_scale(baseline)
        case "chance" if isinstance(rates, WildlifeRates):
            operation = baseline.case.operations[baseline.case.unknowns[0].operation_index]
            return chance_of(rates, getattr(operation.intervention, "name", ""))
        case "start" | "until":
            return baseline.start
        case "by":
            return baseline.start + _RANGES_IN_PERIODS["by"][1] * baseline.batch.model.period(rates)
    return 1.0 if name in _FACTORS else 0.0


def _first_trials(baseline: BatchBaseline, name: str, no_change: Array) -> Array:
    """Return the rising values that are tried first, which broadcast to (row, point)."""
    rates = baseline.batch.baseline
    model = baseline.batch.model
    assert baseline.case.definition
    if (
        fixed_range := baseline.case.definition.between
        or model.search_ranges.first.get(name)
        or _FIRST_RANGES.get(name)
    ):
        low, high = fixed_range
        return low + (high - low) * _EVEN_POINTS
    if name in _RANGES_PER_STEP:
        low, high = np.array(_RANGES_PER_STEP[name]) / rates.step
        return low + (high - low) * _EVEN_POINTS
    if name in _RANGES_IN_PERIODS:
        low, high = np.array(_RANGES_IN_PERIODS[name]) * model.period(rates)
        measured_from = baseline.start[:, None] if name in DATE_KEYS else 0
        return measured_from + low + (high - low) * _EVEN_POINTS
    size = total(baseline.counts)
    if name == "number":
        size_or_scale = np.fmax(size, _density_scale(baseline))
        return np.maximum(size_or_scale, 10)[:, None] / 10 * _MULTIPLES
    if name in ("net", "add"):
        half_range = np.nan_to_num(size * 0.12 if name == "net" else rates.tfr * 6, nan=1)
        return half_range[:, None] * (2 * _EVEN_POINTS - 1)
    return np.where(no_change > 0, no_change, 1)[:, None] * _MULTIPLES


def _widest_range(baseline: BatchBaseline, name: str) -> tuple[Array | float, float]:
    """Return the lowest and the highest value that the search may widen to. It never leaves the case's `between`."""
    if baseline.case.definition and baseline.case.definition.between:
        return baseline.case.definition.between
    if name in DATE_KEYS:
        return baseline.start, LATEST_TIME
    low, high = baseline.batch.model.search_ranges.widest.get(name) or _WIDEST_RANGES.get(name, (0, LARGEST_NUMBER))
    return max(low, -LARGEST_NUMBER), high


def search_space(baseline: BatchBaseline) -> SearchSpace:
    """Return where to look for the unknown of each row's case."""
    name = _name_of_unknown(baseline)
    every_row = np.ones(len(baseline.batch))
    no_change = np.nan_to_num(every_row * _value_that_changes_least(baseline, name), nan=1)
    lowest, highest = _widest_range(baseline, name)
    trials = every_row[:, None] * _first_trials(baseline, name, no_change)
    return SearchSpace(trials, no_change, every_row * lowest, every_row * highest)
