"""Whether two batches of rates differ by more than rounding, row by row."""

from collections.abc import Iterator

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.models.batched import Batched, Several
from stablepop.models.rates import Rates

_ROUNDING = 1e-9  # two searches for one level, from different starts, end this near to each other


def values_differ(values: Array, other: Array) -> Array:
    """Return the rows in which two arrays differ by more than rounding. Two NaNs count as equal."""
    close = np.abs(values - other) <= _ROUNDING * np.abs(values)
    same = close | (values == other) | (np.isnan(values) & np.isnan(other))
    return ~same.reshape(len(same), -1).all(axis=1)


def _arrays_not_shared(batch: Batched, other: Batched) -> Iterator[tuple[Array, Array]]:
    """Yield the matching arrays of numbers of two batched values, except those that are one object."""
    if isinstance(batch, Several) and isinstance(other, Several):
        pairs = list(zip(batch.items, other.items, strict=True))
    else:
        pairs = [(value, getattr(other, name)) for name, value in batch.fields_by_row().items()]
    for value, other_value in pairs:
        if value is other_value or other_value is None:
            continue
        if isinstance(value, Batched):
            yield from _arrays_not_shared(value, other_value)
        elif value.dtype.kind == "f":
            yield value, other_value


@quiet
def rates_differ(rates: Rates, other: Rates) -> Array:
    """Return the rows in which any number of the one set of rates is not that of the other."""
    rows = np.zeros(len(rates), bool)
    for values, other_values in _arrays_not_shared(rates, other):
        rows |= values_differ(values, other_values)
    return rows
