"""The file that one job leaves for the next. It holds arrays and JSON, and never a pickle.

The JSON is an index. Each array or dataclass is stored once under a name, and is referred to as `{"item": name}`.
An array with a companion `name.rows` holds only its distinct rows, and the companion says which one each row is.
"""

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
from stablepop.models.people.coverage import Coverage
from stablepop.stages.life_table import LifeTables

_WORTH_FOLDING = 4096  # numbers in an array, from which its repeated rows are stored once


def _classes_by_name(*parents: type) -> dict[str, type]:
    """Return these classes and all that derive from them."""
    classes = {parent.__name__: parent for parent in parents}
    for parent in parents:
        classes |= _classes_by_name(*parent.__subclasses__())
    return classes


def _as_bytes(value: object) -> Array:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


class _Packer:
    """Takes values apart into `arrays`, and `objects` that JSON can hold."""

    def __init__(self) -> None:
        self._name_by_identity: dict[int, str] = {}
        self.objects: dict[str, Any] = {}
        self.arrays: dict[str, Any] = {}

    def pack(self, value: Any) -> Any:
        """Store a value, and return what stands for it in the index."""
        if isinstance(value, tuple):
            return [self.pack(item) for item in value]
        if not (isinstance(value, np.ndarray) or is_dataclass(value)):
            return value
        if id(value) not in self._name_by_identity:
            name = f"item{len(self._name_by_identity)}"
            self._name_by_identity[id(value)] = name
            if isinstance(value, np.ndarray):
                self._pack_array(name, value)
            else:
                packed_fields = {field.name: self.pack(getattr(value, field.name)) for field in fields(value)}
                self.objects[name] = (type(value).__name__, packed_fields)
        return {"item": self._name_by_identity[id(value)]}

    def _pack_array(self, name: str, values: Array) -> None:
        """Store an array. One of texts is stored as the bytes of a JSON list of its distinct texts."""
        if values.dtype == object:
            number_by_text: dict[str, int] = {}
            numbers = [number_by_text.setdefault(text, len(number_by_text)) for text in values.ravel().tolist()]
            self.arrays[f"{name}.rows"] = np.array(numbers, np.int32).reshape(values.shape)
            values = _as_bytes(list(number_by_text))
        elif values.dtype == float and values.ndim > 1 and values.size >= _WORTH_FOLDING:
            distinct, position_among_distinct = distinct_rows(values)
            if len(distinct) < len(values):
                self.arrays[f"{name}.rows"] = position_among_distinct.astype(np.int32)
                values = values[distinct]
        self.arrays[name] = values


class _Unpacker:
    """Puts together again what a `_Packer` took apart."""

    def __init__(self, objects: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
        self._classes = _classes_by_name(Batched, Coverage, LifeTable, LifeTables, Matrix)
        self._objects = objects
        self._arrays = arrays
        self._built: dict[str, Any] = {}

    def unpack(self, packed: Any) -> Any:
        """Return the value that an entry of the index stands for."""
        if isinstance(packed, list):
            return tuple(self.unpack(item) for item in packed)
        if not isinstance(packed, dict):
            return packed
        name = packed["item"]
        if name not in self._built:
            self._built[name] = self._object(name) if name in self._objects else self._array(name)
        return self._built[name]

    def _object(self, name: str) -> Any:
        class_name, packed_fields = self._objects[name]
        return self._classes[class_name](**{field: self.unpack(packed) for field, packed in packed_fields.items()})

    def _array(self, name: str) -> Array:
        array = self._arrays[name]
        if array.dtype == np.uint8:
            array = np.array(json.loads(array.tobytes()), object)
        return array[self._arrays[f"{name}.rows"]] if f"{name}.rows" in self._arrays else array


def save(items: list[Any], path: Path, extra: object = None) -> None:
    """Write `items`, which are batches, life tables or matrices. `extra` is anything that JSON can hold."""
    packer = _Packer()
    packed_items = [packer.pack(item) for item in items]
    with path.open("wb") as file:
        np.savez(file, index=_as_bytes([packed_items, packer.objects, extra]), **packer.arrays)


def restore(path: Path) -> tuple[list[Any], Any]:
    """Return the items and the extra that `save` wrote."""
    with np.load(path, allow_pickle=False) as arrays:
        packed_items, objects, extra = json.loads(arrays["index"].tobytes())
        unpacker = _Unpacker(objects, arrays)
        return [unpacker.unpack(packed) for packed in packed_items], extra
