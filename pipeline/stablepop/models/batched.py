"""Dataclasses whose arrays all have the batch on their first axis."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from stablepop.demography.arrays import Array


def per_row(values: Array, like: Array) -> Array:
    """(batch,) values shaped to broadcast against `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


@dataclass(frozen=True, eq=False)
class Batched:
    """Fields are arrays, other `Batched` objects, or plain values that the whole batch shares."""

    def _varying(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray | Batched)}

    def take(self, rows: Array) -> Self:
        taken = {
            name: value.take(rows) if isinstance(value, Batched) else value[rows]
            for name, value in self._varying().items()
        }
        return replace(self, **taken)

    def blend(self, other: Self, weight: Array) -> Self:
        """(1 − weight)·self + weight·other. A weight of 0 or 1 gives that side exactly, whatever the other holds."""
        if other is self or not weight.any():
            return self
        if (weight == 1).all():
            return other
        mixed: dict[str, Any] = {}
        for name, mine in self._varying().items():
            theirs = getattr(other, name)
            if isinstance(mine, Batched):
                mixed[name] = mine.blend(theirs, weight)
            elif theirs is not mine:
                share = per_row(weight, mine)
                mixed[name] = np.where(share == 0, mine, np.where(share == 1, theirs, mine + share * (theirs - mine)))
        return replace(self, **mixed)
