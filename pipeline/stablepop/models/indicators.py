"""Indicators that every projection matrix has."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.models import Rates
from stablepop.notes import RowNotes, note


@dataclass(frozen=True)
class AgeBounds:
    young: float
    old: float
    ageing_young: float
    ageing_old: float


@dataclass(frozen=True)
class Indicators:
    """The (batch,) columns of `stable`."""

    summary: dict[str, Array]
    notes: RowNotes


@dataclass(frozen=True)
class VitalRate:
    """A rate that users measure, and how λ answers to it: (batch, group), for groups that start at `ages`."""

    name: str
    ages: Array
    value: Array
    sensitivity: Array


@dataclass(frozen=True)
class Kind:
    """What one kind of population adds to `stable`, `stable_age`, `vital_rates` and `totals`.

    Each function takes its rates, and then counts by (batch, sex, class) and the age bounds if it names them.
    """

    summary: Callable[[Any, Array, AgeBounds], Indicators]
    by_age: Callable[[Any, Array], dict[str, Array]]
    vital_rates: Callable[[Any], list[VitalRate]]
    totals: Callable[[Any, Array, AgeBounds], dict[str, Array]] = lambda rates, counts, bounds: {}


def crude_rates(rates: Rates, survival: Array) -> dict[str, Array]:
    """Of animals and plants, from the share of the stable population that survives a step."""
    death_rate = -np.log(survival) / rates.step
    return {
        "survival": survival,
        "births_per_survivor": ratio(np.exp(rates.r * rates.step), survival) - 1,
        "death_rate": death_rate,
        "birth_rate": death_rate + rates.r,
    }


def matrix_by_age(rates: Rates) -> dict[str, Array]:
    return {"share_eigenvector": rates.settled, "left_eigenvector": rates.of_first_sex(rates.matrix.eigen.left)}


def matrix_indicators(rates: Rates) -> Indicators:
    matrix, second = rates.matrix, rates.matrix.second_root
    damping = matrix.damping_ratio()
    breeding = np.isfinite(rates.r) & ~rates.recruited
    summary = {
        "r": rates.r,
        "lambda": np.where(rates.recruited, 1, matrix.eigen.value),
        "step": np.full(len(rates), rates.step),
        "tfr": rates.tfr,
        "damping_ratio": np.where(breeding, damping, np.nan),
        "lambda2_real": np.where(breeding, second.real, np.nan),
        "lambda2_imaginary": np.where(breeding & np.isfinite(second), np.abs(second.imag), np.nan),
        "e0": rates.life_expectancy[:, 0],
    } | {f"e0_{sex}": rates.life_expectancy[:, i] for i, sex in enumerate(rates.sexes) if sex != "both"}
    structured = np.isfinite(rates.settled).all(axis=(1, 2))
    whole = not rates.is_partial  # a partial table has notes of its own on what it cannot give
    bears_none = whole or rates.reproduction(np.zeros(len(rates))) == 0
    notes = [
        (~rates.has_fertility, note("no_fertility")),
        (rates.has_fertility & np.isnan(rates.r) & bears_none, note("barren")),
        (rates.recruited, note("recruited")),
        (breeding & structured & (damping == 1), note("cycles")),
        (breeding & structured & np.isnan(damping), note("no_second_root")),
        (np.isfinite(rates.r) & ~structured & whole, note("no_structure")),
    ]
    return Indicators(summary, notes)
