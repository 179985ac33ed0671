"""What one job leaves for the next: arrays and JSON in one file, never a pickle."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array, distinct_rows
from stablepop.demography.life_table import LifeTable
from stablepop.demography.matrices import Matrix
from stablepop.models.batched import Batched

_WORTH_FOLDING = 4096  # numbers in an array, from which its repeated rows are stored once


def _classes(*parents: type) -> dict[str, type]:
    found = {parent.__name__: parent for parent in parents}
    for parent in parents:
        found |= _classes(*parent.__subclasses__())
    return found


class _Packer:
    """An object that occurs twice is stored once, and so is a row that a sweep repeats."""

    def __init__(self) -> None:
        self.names: dict[int, str] = {}
        self.objects: dict[str, Any] = {}
        self.arrays: dict[str, Any] = {}

    def pack(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return [self.pack(each) for each in value]
        if not (isinstance(value, np.ndarray) or is_dataclass(value)):
            return value
        if id(value) not in self.names:
            name = self.names[id(value)] = f"item{len(self.names)}"
            if isinstance(value, np.ndarray):
                self._array(name, value)
            else:
                parts = {field.name: self.pack(getattr(value, field.name)) for field in fields(value)}
                self.objects[name] = (type(value).__name__, parts)
        return {"item": self.names[id(value)]}

    def _array(self, name: str, values: Array) -> None:
        if values.dtype == object:
            texts: dict[str, int] = {}
            numbers = [texts.setdefault(text, len(texts)) for text in values.ravel().tolist()]
            self.arrays[f"{name}.rows"] = np.array(numbers, np.int32).reshape(values.shape)
            values = np.frombuffer(json.dumps(list(texts)).encode(), np.uint8)
        elif values.dtype == float and values.ndim > 1 and values.size >= _WORTH_FOLDING:
            first, home = distinct_rows(values)
            if len(first) < len(home):
                self.arrays[f"{name}.rows"], values = home.astype(np.int32), values[first]
        self.arrays[name] = values


def _unpacked(value: Any, built: dict[str, Any], objects: dict[str, Any], arrays: Mapping[str, Array]) -> Any:
    """Not a closure: one that calls itself is a cycle, and would keep a shard's arrays until garbage is collected."""
    if isinstance(value, list):
        return tuple(_unpacked(each, built, objects, arrays) for each in value)
    if not isinstance(value, dict):
        return value
    if (name := value["item"]) not in built:
        if name in objects:
            kind, parts = objects[name]
            built[name] = kind(**{key: _unpacked(each, built, objects, arrays) for key, each in parts.items()})
        else:
            array = arrays[name]
            array = np.array(json.loads(array.tobytes()), object) if array.dtype == np.uint8 else array
            built[name] = array[arrays[f"{name}.rows"]] if f"{name}.rows" in arrays else array
    return built[name]


def save(items: list[Any], path: Path, beside: object = None) -> None:
    """`items` are batches, life tables, matrices or None, and `beside` is anything that JSON can hold."""
    packer = _Packer()
    index = json.dumps([[packer.pack(item) for item in items], packer.objects, beside])
    with path.open("wb") as file:
        np.savez(file, index=np.frombuffer(index.encode(), np.uint8), **packer.arrays)


def restore(path: Path) -> tuple[list[Any], Any]:
    classes = _classes(Batched, LifeTable, Matrix)
    built: dict[str, Any] = {}
    with np.load(path, allow_pickle=False) as arrays:
        roots, listed, beside = json.loads(arrays["index"].tobytes())
        objects = {name: (classes[kind], parts) for name, (kind, parts) in listed.items()}
        return [_unpacked(root, built, objects, arrays) for root in roots], beside
