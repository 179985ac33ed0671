"""Dataclasses whose arrays all have the batch on their first axis."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np

from stablepop.demography.arrays import Array


def per_row(values: Array, like: Array) -> Array:
    """(batch,) values shaped to broadcast against `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


@cache
def _field_names(kind: Any) -> tuple[str, ...]:
    """Kept, since `fields` is slow for thousands of small tables."""
    return tuple(field.name for field in fields(kind))


@dataclass(frozen=True, eq=False)
class Batched:
    """Fields are arrays, other `Batched` objects, or plain values that the whole batch shares.

    `product` names a cached property that one stage makes and the later ones are given. It has a `take` of its own.
    `by_row` names cached arrays that `take` also hands on, if they have been worked out.
    """

    product: ClassVar[str] = ""
    by_row: ClassVar[tuple[str, ...]] = ()

    def _fields(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in _field_names(cast(Hashable, type(self)))}

    def varying(self) -> dict[str, Any]:
        return {name: value for name, value in self._fields().items() if isinstance(value, np.ndarray | Batched)}

    @property
    def made(self) -> Any:
        """The product, or None if nothing has made it."""
        return vars(self).get(self.product)

    def keep(self, made: Any) -> None:
        """Take the product as given, and never work it out."""
        if made is not None:
            vars(self)[self.product] = made

    @property
    def form(self) -> Hashable:
        """Equal for objects that can be `joined`."""
        parts = [
            value.shape[1:] if isinstance(value, np.ndarray) else value.form if isinstance(value, Batched) else value
            for value in self._fields().values()
        ]
        return type(self).__name__, tuple(parts)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One batch of the rows of several."""
        whole = {}
        for name, first in parts[0].varying().items():
            values = [getattr(part, name) for part in parts]
            whole[name] = first.joined(values) if isinstance(first, Batched) else np.concatenate(values)
        return replace(parts[0], **whole)

    def take(self, rows: Array, taken: dict[int, Any] | None = None) -> Self:
        """What two fields share, they share in the result too, and so work out once. `taken` is the record of it."""
        taken, varying = {} if taken is None else taken, self.varying()
        for value in varying.values():
            if id(value) not in taken:
                taken[id(value)] = value.take(rows, taken) if isinstance(value, Batched) else value[rows]
        result = replace(self, **{name: taken[id(value)] for name, value in varying.items()})
        result.keep(self.made and self.made.take(rows))
        vars(result).update({name: vars(self)[name][rows] for name in self.by_row if name in vars(self)})
        return result

    def blend(self, other: Self, weight: Array) -> Self:
        """(1 − weight)·self + weight·other. A weight of 0 or 1 gives that side exactly, whatever the other holds."""
        if other is self or not weight.any():
            return self
        if (weight == 1).all():
            return other
        mixed: dict[str, Any] = {}
        for name, mine in self.varying().items():
            theirs = getattr(other, name)
            if isinstance(mine, Batched):
                mixed[name] = mine.blend(theirs, weight)
            elif theirs is not mine:
                share = per_row(weight, mine)
                mixed[name] = np.where(share == 0, mine, np.where(share == 1, theirs, mine + share * (theirs - mine)))
        return replace(self, **mixed)


B = TypeVar("B", bound=Batched)


@dataclass(frozen=True, eq=False)
class Several[B: Batched](Batched):
    """Any number of batched objects, as one field of another."""

    items: tuple[B, ...]

    @property
    def form(self) -> Hashable:
        return tuple(item.form for item in self.items)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(tuple(alike[0].joined(alike) for alike in zip(*(part.items for part in parts), strict=True)))

    def take(self, rows: Array, taken: dict[int, Any] | None = None) -> Self:
        return replace(self, items=tuple(item.take(rows, taken) for item in self.items))

    def blend(self, other: Self, weight: Array) -> Self:
        pairs = zip(self.items, other.items, strict=True)
        return replace(self, items=tuple(mine.blend(theirs, weight) for mine, theirs in pairs))
