"""The unit of work: population-cases that share one set of ages and one family of changes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.models import Rates
from stablepop.models.batched import Batched


@dataclass(frozen=True, eq=False)
class Batch(Batched):
    """`baseline` and `counts` are before any change, and `rates` after every lasting one.

    `member` and `variant` index the entry's populations and the family's cases. A `void` row's target was out
    of reach: it is computed at a stand-in value, and left out of the tables. `remarks` joins each row's notes.
    """

    entry: int
    family: int
    member: Array
    variant: Array
    population: Array
    code: Array
    year: Array
    case: Array
    baseline: Rates
    rates: Rates
    counts: Array
    solved: Array
    void: Array
    remarks: Array

    def __len__(self) -> int:
        return len(self.member)

    @property
    def start(self) -> Array:
        return np.nan_to_num(self.year)

    @cached_property
    def keys(self) -> pl.DataFrame:
        numbers = {name: pl.Series(getattr(self, name), nan_to_null=True).cast(pl.Int64) for name in ("code", "year")}
        return pl.DataFrame({"population": self.population.tolist(), **numbers, "case": self.case.tolist()})


def _classes(parent: type[Batched] = Batched) -> dict[str, type[Batched]]:
    found = {parent.__name__: parent}
    for child in parent.__subclasses__():
        found |= _classes(child)
    return found


def save_batches(batches: Sequence[Batch], path: Path) -> None:
    """As plain arrays and JSON, never a pickle. An object that occurs twice is stored once."""
    stored: dict[str, Any] = {}
    names: dict[int, str] = {}
    objects: dict[str, Any] = {}

    def packed(value: Any) -> Any:
        if not isinstance(value, np.ndarray | Batched):
            return value
        if id(value) not in names:
            name = names[id(value)] = f"item{len(names)}"
            if isinstance(value, Batched):
                objects[name] = (
                    type(value).__name__,
                    {field.name: packed(getattr(value, field.name)) for field in fields(value)},
                )
            else:
                # Text goes as the bytes of its JSON.
                stored[name] = (
                    np.frombuffer(json.dumps(value.tolist()).encode(), np.uint8) if value.dtype == object else value
                )
        return {"item": names[id(value)]}

    roots = [packed(batch) for batch in batches]
    with path.open("wb") as file:
        np.savez(file, index=np.array(json.dumps([roots, objects])), **stored)


def load_batches(path: Path) -> list[Batch]:
    classes = _classes()
    built: dict[str, Any] = {}
    with np.load(path, allow_pickle=False) as stored:
        roots, objects = json.loads(str(stored["index"]))

        def unpacked(value: Any) -> Any:
            if not isinstance(value, dict):
                return tuple(value) if isinstance(value, list) else value
            if (name := value["item"]) not in built:
                if name in objects:
                    built[name] = classes[objects[name][0]](
                        **{key: unpacked(each) for key, each in objects[name][1].items()}
                    )
                else:
                    array = stored[name]
                    built[name] = np.array(json.loads(array.tobytes()), object) if array.dtype == np.uint8 else array
            return built[name]

        return [unpacked(root) for root in roots]
