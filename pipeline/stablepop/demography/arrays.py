"""The array type, and the few operations along the age axis that every formula shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which scatters what it multiplies

# A decorator that silences NumPy's warnings. Undefined quantities travel as NaN, and become nulls with a note.
quiet = np.errstate(all="ignore")


@quiet
def ratio(top: Array | float, bottom: Array | float, otherwise: ArrayLike = np.nan) -> Array:
    """Return top / bottom, and `otherwise` wherever `bottom` is 0."""
    quotient = np.divide(top, bottom)
    is_zero = np.equal(bottom, 0)
    if is_zero.any() or np.ndim(otherwise):
        return np.where(is_zero, otherwise, quotient)
    return np.asarray(quotient)


def tail_sum(values: Array) -> Array:
    """Return the sum of (..., age) values from each age to the last, as T is the sum of L."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def following(values: Array, last: ArrayLike = 0.0) -> Array:
    """Return, at each age, the value of the next age group. The last group gets `last`."""
    result = np.empty(values.shape)
    result[..., :-1] = values[..., 1:]
    result[..., -1] = last
    return result


def preceding(values: Array, first: ArrayLike = 0.0) -> Array:
    """Return, at each age, the value of the previous age group. The first group gets `first`."""
    result = np.empty(values.shape)
    result[..., 1:] = values[..., :-1]
    result[..., 0] = first
    return result


def share_reaching(survival: Array) -> Array:
    """Return the probability of reaching each age group (l, radix 1), from the probability of surviving each."""
    return np.cumprod(preceding(survival, 1.0), axis=-1)


def normalised(values: Array) -> Array:
    """Return each row of the batch scaled to sum to 1 over all its other axes."""
    other_axes = tuple(range(1, values.ndim))
    return ratio(values, values.sum(axis=other_axes, keepdims=True))


def weighted_mean(values: ArrayLike, weights: Array) -> Array:
    """Return the weighted mean over the last axis, or NaN where the weights sum to 0."""
    return ratio((weights * values).sum(axis=-1), weights.sum(axis=-1))


def distinct_rows(*arrays: Array) -> tuple[Array, Array]:
    """Group the rows that are the same to the bit in all these float arrays, so that each is computed once.

    Return the first row of each group, and the group of each row. If two rows that differ have the same hash, every
    row is a group of its own.
    """
    row_count = len(arrays[0])
    bit_arrays = [np.ascontiguousarray(array).reshape(row_count, -1).view(np.uint64) for array in arrays]
    hashes = np.zeros(row_count, np.uint64)
    for bits in bit_arrays:
        weights = (np.arange(1, bits.shape[1] + 1, dtype=np.uint64) * _GOLDEN | np.uint64(1)) ** 3
        mixed_bits = bits ^ (bits >> np.uint64(32))
        hashes = hashes * _GOLDEN + np.einsum("ba,a->b", mixed_bits, weights)
    _, first_rows, groups = np.unique(hashes, return_index=True, return_inverse=True)
    if len(first_rows) < row_count and all(np.array_equal(bits[first_rows[groups]], bits) for bits in bit_arrays):
        return first_rows, groups
    return np.arange(row_count), np.arange(row_count)
