"""Array types and the few operations that every formula shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which scatters what it multiplies

# Undefined quantities travel as NaN and become nulls with a note, so NumPy need not warn of them.
quiet = np.errstate(all="ignore")


@quiet
def ratio(top: Array | float, bottom: Array | float, otherwise: ArrayLike = np.nan) -> Array:
    """top / bottom, and `otherwise` where bottom is 0."""
    quotient, empty = np.divide(top, bottom), np.equal(bottom, 0)
    return np.where(empty, otherwise, quotient) if empty.any() or np.ndim(otherwise) else np.asarray(quotient)


def tail_sum(values: Array) -> Array:
    """The sum from each age to the last."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def following(values: Array, last: ArrayLike = 0.0) -> Array:
    """Each age's successor, and `last` at the last age."""
    result = np.empty(values.shape)
    result[..., :-1] = values[..., 1:]
    result[..., -1] = last
    return result


def preceding(values: Array, first: ArrayLike = 0.0) -> Array:
    """Each age's predecessor, and `first` at the first age."""
    result = np.empty(values.shape)
    result[..., 1:] = values[..., :-1]
    result[..., 0] = first
    return result


def reaching(survival: Array) -> Array:
    """The chance of reaching each age, from the chances of surviving each."""
    return np.cumprod(preceding(survival, 1.0), axis=-1)


def normalised(values: Array) -> Array:
    """Each row of the batch scaled to sum to 1 over all its other axes."""
    return ratio(values, values.sum(axis=tuple(range(1, values.ndim)), keepdims=True))


def weighted_mean(values: ArrayLike, weights: Array) -> Array:
    return ratio((weights * values).sum(axis=-1), weights.sum(axis=-1))


def distinct_rows(*arrays: Array) -> tuple[Array, Array]:
    """The first of each set of rows that are the same to the bit in all these float arrays, and each row's set."""
    size = len(arrays[0])
    bits = [np.ascontiguousarray(array).reshape(size, -1).view(np.uint64) for array in arrays]
    hashes = np.zeros(size, np.uint64)
    for each in bits:
        weights = (np.arange(1, each.shape[1] + 1, dtype=np.uint64) * _GOLDEN | np.uint64(1)) ** 3
        hashes = hashes * _GOLDEN + np.einsum("ba,a->b", each ^ (each >> np.uint64(32)), weights)
    _, first, home = np.unique(hashes, return_index=True, return_inverse=True)
    if len(first) < size and all(np.array_equal(each[first[home]], each) for each in bits):
        return first, home
    return np.arange(size), np.arange(size)
