"""Reading JSON-stat datasets, versions 1 and 2, after json-stat.org. The libraries for that all need pandas."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from stablepop.errors import InputError
from stablepop.names import one_line
from stablepop.sheets.cells import Cell, cell_of, refuse_too_many_cells
from stablepop.sheets.cubes import Cube, CubeDimension
from stablepop.sheets.damage import undamaged

_ROLES = {"time": "year", "geo": "population", "metric": "measure"}  # the format's names, and this package's
_POWERS_OF_TEN = {3: "thousands", 6: "millions"}


def is_json(content: bytes) -> bool:
    """Say whether a file starts as a JSON object does, or a list of them."""
    return re.match(rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"', content) is not None


def _unit_in_words(unit: Mapping[str, Any]) -> str:
    """Return a unit as a header would state it. Its `multiplier` is the power of ten that the values are in."""
    name = one_line(str(unit.get("label") or unit.get("base") or unit.get("symbol") or ""))
    power = int(unit.get("multiplier") or 0)
    if not power:
        return name
    return f"{name} ({_POWERS_OF_TEN.get(power, f'10^{power}')})"


def _read_dimension(name: str, description: Mapping[str, Any], size: int, role: str | None) -> CubeDimension:
    category = description["category"]
    label_of = category.get("label", {})
    index = category.get("index") or list(category["label"])  # a list of codes, or each code's position
    codes = index if isinstance(index, list) else sorted(index, key=lambda code: int(index[code]))
    if len(codes) != size:
        raise InputError(
            f"its dimension '{name}' has {len(codes)} categories, and a size of {size}. Download it again."
        )
    return CubeDimension(
        name=one_line(str(description.get("label") or name)),
        labels=[one_line(str(label_of.get(code, code))) for code in codes],
        role=role,
        codes=[one_line(str(code)) for code in codes],
        code_name=one_line(name),
        units=[_unit_in_words(category["unit"].get(code, {})) for code in codes] if "unit" in category else None,
    )


def _read_values(stored: Any, size: int) -> list[Cell]:
    """Return all of a dataset's values. A sparse one stores only the filled ones, by their positions."""
    if isinstance(stored, list):
        if len(stored) != size:
            raise InputError(f"has {len(stored):,} values, and its dimensions need {size:,}. Download it again.")
        return list(map(cell_of, stored))
    values: list[Cell] = [""] * size
    for position, value in stored.items():
        if not 0 <= int(position) < size:
            raise IndexError(position)
        values[int(position)] = cell_of(value)
    return values


def _read_dataset(dataset: Mapping[str, Any], sheet: str) -> Cube:
    descriptions = dataset["dimension"]
    structure = dataset if "id" in dataset else descriptions  # version 1 keeps id, size and role among the dimensions
    roles = {name: _ROLES.get(role) for role, names in (structure.get("role") or {}).items() for name in names}
    sizes = [int(size) for size in structure["size"]]
    dimensions = [
        _read_dimension(name, descriptions[name], size, roles.get(name))
        for name, size in zip(structure["id"], sizes, strict=True)
    ]
    value_count = math.prod(sizes)
    refuse_too_many_cells(value_count)
    values = _read_values(dataset["value"], value_count)
    return Cube(one_line(str(dataset.get("label") or "")), "", dimensions, values, sheet)


def read_json_stat(text: str, sheet: str) -> list[Cube]:
    """Return a cube for each dataset. If a bundle or a collection holds several, each one's name is its `sheet`."""
    with undamaged("JSON-stat"):
        content = json.loads(text)
        if "dimension" in content:
            return [_read_dataset(content, sheet)]
        if content.get("class") == "collection" and (items := content["link"]["item"]):
            content = {str(item.get("label", number)): item for number, item in enumerate(items, 1)}
        datasets = {name: item for name, item in content.items() if isinstance(item, dict) and "value" in item}
        cubes = [
            _read_dataset(dataset, one_line(name) if len(datasets) > 1 else sheet) for name, dataset in datasets.items()
        ]
    if not cubes:
        raise InputError("is JSON, and holds no JSON-stat dataset. Download it as JSON-stat or CSV.")
    return cubes
