"""The unit of work: population-cases that share one set of ages and one family of changes."""

import json
from collections.abc import Mapping, Sequence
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


def _packed(value: Any, names: dict[int, str], objects: dict[str, Any], arrays: dict[str, Any]) -> Any:
    """Not a closure: one that calls itself is a cycle, and would keep a shard's arrays until garbage is collected."""
    if not isinstance(value, np.ndarray | Batched):
        return value
    if id(value) not in names:
        name = names[id(value)] = f"item{len(names)}"
        if isinstance(value, Batched):
            parts = {field.name: _packed(getattr(value, field.name), names, objects, arrays) for field in fields(value)}
            objects[name] = (type(value).__name__, parts)
        elif value.dtype == object:  # text goes as the bytes of its JSON
            arrays[name] = np.frombuffer(json.dumps(value.tolist()).encode(), np.uint8)
        else:
            arrays[name] = value
    return {"item": names[id(value)]}


def _unpacked(value: Any, built: dict[str, Any], objects: dict[str, Any], arrays: Mapping[str, Array]) -> Any:
    if not isinstance(value, dict):
        return tuple(value) if isinstance(value, list) else value
    if (name := value["item"]) not in built:
        if name in objects:
            kind, parts = objects[name]
            built[name] = kind(**{key: _unpacked(each, built, objects, arrays) for key, each in parts.items()})
        else:
            array = arrays[name]
            built[name] = np.array(json.loads(array.tobytes()), object) if array.dtype == np.uint8 else array
    return built[name]


def save_batches(batches: Sequence[Batch], path: Path) -> None:
    """As plain arrays and JSON, never a pickle. An object that occurs twice is stored once."""
    names: dict[int, str] = {}
    objects: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    roots = [_packed(batch, names, objects, arrays) for batch in batches]
    with path.open("wb") as file:
        np.savez(file, index=np.array(json.dumps([roots, objects])), **arrays)


def load_batches(path: Path) -> list[Batch]:
    classes = _classes()
    built: dict[str, Any] = {}
    with np.load(path, allow_pickle=False) as arrays:
        roots, listed = json.loads(str(arrays["index"]))
        objects = {name: (classes[kind], parts) for name, (kind, parts) in listed.items()}
        return [_unpacked(root, built, objects, arrays) for root in roots]
