"""The indicators that every projection matrix has, and the types in which both models give theirs."""

from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models.rates import Rates, of_first_sex
from stablepop.notes import RowNotes, note

# A fixed number of births takes the place of fertility, so these columns have no meaning under it.
COLUMNS_OF_FERTILITY = frozenset(
    {
        "nrr",
        "tfr",
        "generation_time",
        "generation_time_nrr",
        "generation_time_cohort",
        "mean_age_childbearing",
        "momentum",
        "momentum_female",
        "momentum_stable",
        "momentum_nonstable",
        "momentum_keyfitz",
        "damping_ratio",
        "lambda2_real",
        "lambda2_imaginary",
    }
)


@dataclass(frozen=True)
class AgeBounds:
    """The ages that divide the young and the old from the rest: for dependency ratios, and for the ageing index."""

    young: float
    old: float
    ageing_young: float
    ageing_old: float


@dataclass(frozen=True)
class Indicators:
    """Some (row,) columns of the table `stable`, and the notes that explain any that are undefined."""

    summary: dict[str, Array]
    notes: RowNotes


@dataclass(frozen=True)
class VitalRate:
    """A rate that users measure, and the sensitivity of λ to it.

    `value` and `sensitivity` are (row, group). The groups start at `ages`, which is None for stages.
    """

    name: str
    ages: Array | None
    value: Array
    sensitivity: Array


def eigenvector_columns(rates: Rates) -> dict[str, Array]:
    """Return the columns of `stable_age` that hold the matrix's two eigenvectors."""
    return {"share_eigenvector": rates.stable_shares, "left_eigenvector": of_first_sex(rates, rates.matrix.eigen.left)}


def with_matrix_indicators(rates: Rates, of_model: Indicators) -> Indicators:
    """Return all the columns of `stable`: those of any matrix, and a model's own, which take precedence."""
    of_matrix = _matrix_indicators(rates)
    summary = of_matrix.summary | of_model.summary
    for name in COLUMNS_OF_FERTILITY & summary.keys():
        summary[name] = np.where(rates.recruited, np.nan, summary[name])
    return Indicators(summary, of_matrix.notes + of_model.notes)


def _matrix_indicators(rates: Rates) -> Indicators:
    matrix = rates.matrix
    second_root = matrix.second_root
    damping = matrix.damping_ratio()
    breeds = np.isfinite(rates.r) & ~rates.recruited
    summary = {
        "r": rates.r,
        "lambda": np.where(rates.recruited, 1, matrix.eigen.value),
        "step": np.full(len(rates), rates.step),
        "tfr": rates.tfr,
        "damping_ratio": np.where(breeds, damping, np.nan),
        "lambda2_real": np.where(breeds, second_root.real, np.nan),
        "lambda2_imaginary": np.where(breeds & np.isfinite(second_root), np.abs(second_root.imag), np.nan),
        "e0": rates.life_expectancy[:, 0],
    }
    for index, sex in enumerate(rates.sexes):
        if sex != "both":
            summary[f"e0_{sex}"] = rates.life_expectancy[:, index]

    has_structure = np.isfinite(rates.stable_shares).all(axis=(1, 2))
    barren = rates.has_fertility & np.isnan(rates.r)
    lacks_structure = np.isfinite(rates.r) & ~has_structure
    if rates.is_partial:  # a partial life table has notes of its own on what it cannot give
        barren &= rates.reproduction(np.zeros(len(rates))) == 0
        lacks_structure[:] = False
    notes = [
        (~rates.has_fertility, note("no_fertility")),
        (barren, note("barren")),
        (rates.recruited, note("recruited")),
        (breeds & has_structure & (damping == 1), note("cycles")),
        (breeds & has_structure & np.isnan(damping), note("no_second_root")),
        (lacks_structure, note("no_structure")),
    ]
    return Indicators(summary, notes)
