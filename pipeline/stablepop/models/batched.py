"""Values that hold many populations at once.

A batch is a set of populations that are computed together, with one row for each. Every array of a batched value has
the rows on its first axis.
"""

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, ClassVar, Self, cast, override

import numpy as np

from stablepop.demography.arrays import Array


def per_row(values: Array, like: Array) -> Array:
    """Return (row,) values in a shape that broadcasts against `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


@cache
def _field_names(kind: Any) -> tuple[str, ...]:
    """Return the names of a dataclass's fields. They are cached, since `fields` is slow for thousands of tables."""
    return tuple(field.name for field in fields(kind))


@dataclass(frozen=True, eq=False)
class Batched:
    """A dataclass whose fields are arrays by row, other batched values, or plain values that all rows share.

    `cached_by_row` names the cached properties that `take` passes on, so that they are not computed again.
    """

    cached_by_row: ClassVar[tuple[str, ...]] = ()

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _field_names(cast(Hashable, type(self)))}

    def fields_by_row(self) -> dict[str, Any]:
        """Return the fields that have a value for each row, by name."""
        return {name: value for name, value in self._fields().items() if isinstance(value, np.ndarray | Batched)}

    @property
    def batch_key(self) -> Hashable:
        """A key of everything but the rows' numbers. Values with equal keys can be joined into one batch."""
        key = []
        for value in self._fields().values():
            if isinstance(value, np.ndarray):
                key.append(value.shape[1:])
            elif isinstance(value, Batched):
                key.append(cast(Any, value.batch_key))
            else:
                key.append(value)
        return type(self).__name__, tuple(key)

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        """Return one batch with the rows of all these batches, in order."""
        joined_fields = {}
        for name, first in batches[0].fields_by_row().items():
            values = [getattr(batch, name) for batch in batches]
            joined_fields[name] = first.joined(values) if isinstance(first, Batched) else np.concatenate(values)
        return replace(batches[0], **joined_fields)

    def take(self, rows: Array, already_taken: dict[int, Any] | None = None) -> Self:
        """Return a batch of these rows.

        Two fields that hold one object also do so in the result, so that its cached properties are computed once.
        `already_taken` records such objects, by identity, while the method calls itself.
        """
        if already_taken is None:
            already_taken = {}
        taken_fields = {}
        for name, value in self.fields_by_row().items():
            if id(value) not in already_taken:
                already_taken[id(value)] = (
                    value.take(rows, already_taken) if isinstance(value, Batched) else value[rows]
                )
            taken_fields[name] = already_taken[id(value)]
        result = replace(self, **taken_fields)
        for name in self.cached_by_row:
            cached = self.__dict__.get(name)
            if cached is not None:
                result.__dict__[name] = cached[rows] if isinstance(cached, np.ndarray) else cached.take(rows)
        return result

    def without_cache(self) -> Self:
        """Return the same values without their cached properties, to free the memory that those hold."""
        nested = {name: value.without_cache() for name, value in self._fields().items() if isinstance(value, Batched)}
        return replace(self, **nested)

    def _with_known(self, name: str, value: object) -> Self:
        """Return a copy, with all that is cached, in which one attribute is given and not computed."""
        result = copy(self)
        result.__dict__[name] = value
        return result

    def blend(self, other: Self, weight: Array) -> Self:
        """Return (1 − weight)·self + weight·other, for a (row,) weight.

        A weight of 0 or 1 gives that side exactly, whatever the other side holds.
        """
        if other is self or not weight.any():
            return self
        if (weight == 1).all():
            return other
        blended: dict[str, Any] = {}
        for name, at_zero in self.fields_by_row().items():
            at_one = getattr(other, name)
            if isinstance(at_zero, Batched):
                blended[name] = at_zero.blend(at_one, weight)
            elif at_one is not at_zero:
                share = per_row(weight, at_zero)
                between = at_zero + share * (at_one - at_zero)
                blended[name] = np.where(share == 0, at_zero, np.where(share == 1, at_one, between))
        return replace(self, **blended)


@dataclass(frozen=True, eq=False)
class Several[B: Batched](Batched):
    """Any number of batched values with the same rows, held as one field of another."""

    items: tuple[B, ...]

    @property
    @override
    def batch_key(self) -> Hashable:
        return tuple(item.batch_key for item in self.items)

    @classmethod
    @override
    def joined(cls, batches: Sequence[Self]) -> Self:
        by_position = zip(*(batch.items for batch in batches), strict=True)
        return cls(tuple(items[0].joined(items) for items in by_position))

    @override
    def take(self, rows: Array, already_taken: dict[int, Any] | None = None) -> Self:
        return replace(self, items=tuple(item.take(rows, already_taken) for item in self.items))

    @override
    def blend(self, other: Self, weight: Array) -> Self:
        pairs = zip(self.items, other.items, strict=True)
        return replace(self, items=tuple(item.blend(other_item, weight) for item, other_item in pairs))
