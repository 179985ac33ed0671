"""JSON-stat datasets, versions 1 and 2, after json-stat.org. The libraries for it all need pandas."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from stablepop.errors import InputError
from stablepop.names import one_line
from stablepop.sheets.cells import cell_of, refuse_many
from stablepop.sheets.cubes import Cube, CubeDimension
from stablepop.sheets.damage import undamaged

_ROLES = {"time": "year", "geo": "population", "metric": "measure"}
_POWERS = {3: "thousands", 6: "millions"}


def is_json(content: bytes) -> bool:
    return re.match(rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"', content) is not None


def _unit(about: Mapping[str, Any]) -> str:
    """Return a unit in words. Its `multiplier` is the power of ten that the values are in."""
    unit = one_line(str(about.get("label") or about.get("base") or about.get("symbol") or ""))
    power = int(about.get("multiplier") or 0)
    if power and power not in _POWERS:
        return f"{unit} (10^{power})"
    return f"{unit} ({_POWERS[power]})" if power else unit


def _dimension(name: str, about: Mapping[str, Any], size: int, role: str | None) -> CubeDimension:
    category = about["category"]
    labels, index = category.get("label", {}), category.get("index") or list(category["label"])
    codes = index if isinstance(index, list) else sorted(index, key=lambda code: int(index[code]))
    if len(codes) != size:
        raise InputError(
            f"its dimension '{name}' has {len(codes)} categories, and a size of {size}. Download it again."
        )
    units = [_unit(category["unit"].get(code, {})) for code in codes] if "unit" in category else None
    texts = [one_line(str(labels.get(code, code))) for code in codes]
    title = one_line(str(about.get("label") or name))
    return CubeDimension(title, texts, role, [one_line(str(code)) for code in codes], one_line(name), units)


def _cube(dataset: Mapping[str, Any], sheet: str) -> Cube:
    described = dataset["dimension"]
    outline = dataset if "id" in dataset else described  # version 1 keeps id, size and role among the dimensions
    roles = {name: _ROLES.get(role) for role, names in (outline.get("role") or {}).items() for name in names}
    sizes = [int(size) for size in outline["size"]]
    dimensions = [
        _dimension(name, described[name], size, roles.get(name))
        for name, size in zip(outline["id"], sizes, strict=True)
    ]
    refuse_many(size := math.prod(sizes))
    given = dataset["value"]
    if isinstance(given, list) and len(given) != size:
        raise InputError(f"has {len(given):,} values, and its dimensions need {size:,}. Download it again.")
    values = given if isinstance(given, list) else [None] * size  # a sparse cube names only the places that it fills
    for place, value in () if isinstance(given, list) else given.items():
        values[range(size).index(int(place))] = value
    title = one_line(str(dataset.get("label") or ""))
    return Cube(title, "", dimensions, list(map(cell_of, values)), sheet)


def read_json_stat(text: str, sheet: str) -> list[Cube]:
    """A bundle or a collection may hold several, each then with its name as `sheet`."""
    with undamaged("JSON-stat"):
        content = json.loads(text)
        if "dimension" in content:
            return [_cube(content, sheet)]
        items = content["link"]["item"] if content.get("class") == "collection" else None
        named = {str(each.get("label", i + 1)): each for i, each in enumerate(items)} if items else content
        datasets = {name: each for name, each in named.items() if isinstance(each, dict) and "value" in each}
        cubes = [_cube(each, one_line(name) if len(datasets) > 1 else sheet) for name, each in datasets.items()]
    if not cubes:
        raise InputError("is JSON, and holds no JSON-stat dataset. Download it as JSON-stat or CSV.")
    return cubes
