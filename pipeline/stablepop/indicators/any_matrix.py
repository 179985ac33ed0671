"""Indicators that every projection matrix has."""

from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import Rates
from stablepop.notes import RowNotes, note


@dataclass(frozen=True)
class AgeBounds:
    young: float = 15
    old: float = 65
    ageing_young: float = 20
    ageing_old: float = 65


@dataclass(frozen=True)
class Indicators:
    """`summary` arrays are (batch,) and `by_age` arrays (batch, sex, class)."""

    summary: dict[str, Array]
    by_age: dict[str, Array]
    notes: RowNotes


def of_first_sex(values: Array, rates: Rates) -> Array:
    """(batch, class) values as (batch, sex, class), undefined for males."""
    result = np.full((len(rates), len(rates.sexes), values.shape[1]), np.nan)
    result[:, 0] = values
    return result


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
        "lambda2_imaginary": np.where(breeding, np.abs(second.imag), np.nan),
        "e0": rates.life_expectancy[:, 0],
    } | {f"e0_{sex}": rates.life_expectancy[:, i] for i, sex in enumerate(rates.sexes) if sex != "both"}
    by_age = {"share_eigenvector": rates.settled, "left_eigenvector": of_first_sex(matrix.eigen.left, rates)}
    structured = np.isfinite(rates.settled).all(axis=(1, 2))
    notes = [
        (~rates.has_fertility, note("no_fertility")),
        (rates.has_fertility & np.isnan(rates.r), note("barren")),
        (rates.recruited, note("recruited")),
        (breeding & structured & (damping == 1), note("cycles")),
        (breeding & structured & np.isnan(damping), note("no_second_root")),
        (np.isfinite(rates.r) & ~structured, note("no_structure")),
    ]
    return Indicators(summary, by_age, notes)
