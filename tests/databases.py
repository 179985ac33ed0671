"""Invented COMADRE files, written in R's own format without the library that reads them."""

import gzip
import struct
from typing import NamedTuple

import numpy as np

SURVIVAL = [[0, 0], [0.5, 0.8]]
FERTILITY = [[0, 1.2], [0, 0]]
GROWTH = 0.4 + np.sqrt(0.76)  # λ of those two
# The codes of types and flags in R's format of serialisation.
_SYMBOL = 1
_PAIR = 2
_STRING = 9
_NUMBERS = 14
_STRINGS = 16
_LIST = 19
_S4 = 25
_NULL = 254
_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10


class S4(NamedTuple):
    slots: dict


def _integers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def _string(text):
    if text is None:
        return _integers(_STRING, -1)
    content = text if isinstance(text, bytes) else text.encode()
    return _integers(_STRING, len(content)) + content


def _pairs(named):
    tagged = (_integers(_PAIR | _HAS_TAG, _SYMBOL) + _string(name) + _value(item) for name, item in named.items())
    return b"".join(tagged) + _integers(_NULL)


def _value(value):
    """A dict is a named list, a tuple a list, a list a vector of text, and an array a matrix."""
    if isinstance(value, S4):
        return _integers(_S4 | _HAS_ATTRIBUTES) + _pairs(value.slots)
    if isinstance(value, dict):
        items = b"".join(map(_value, value.values()))
        return _integers(_LIST | _HAS_ATTRIBUTES, len(value)) + items + _pairs({"names": list(value)})
    if isinstance(value, tuple):
        return _integers(_LIST, len(value)) + b"".join(map(_value, value))
    if isinstance(value, list):
        return _integers(_STRINGS, len(value)) + b"".join(map(_string, value))
    dimensions = _integers(_PAIR | _HAS_TAG, _SYMBOL) + _string("dim") + _integers(13, 2, *value.shape, _NULL)
    return _integers(_NUMBERS | _HAS_ATTRIBUTES, value.size) + value.astype(">f8").tobytes("F") + dimensions


def save_r(path, **objects):
    path.write_bytes(gzip.compress(b"RDX2\nX\n" + _integers(2, 0x30600, 0x20300) + _pairs(objects), mtime=0))
    return str(path)


def entry(survival=SURVIVAL, fertility=FERTILITY, stages=None, parts=None, **metadata):
    """One matrix and its row of metadata. `parts` replaces some of matA, matU, matF and matC; None leaves one out."""
    survival = np.array(survival, float)
    fertility = np.array(fertility, float)
    usual = {"matA": survival + fertility, "matU": survival, "matF": fertility, "matC": np.zeros(survival.shape)}
    return {
        "parts": {name: np.array(part, float) for name, part in (usual | (parts or {})).items() if part is not None},
        "stages": stages or ["young", "adult", "old"][: len(survival)],
        "metadata": {"SpeciesAuthor": "Avis_ficta", "ProjectionInterval": 1} | metadata,
    }


def season(start, end, interval=0.5, **more):
    """The dates are (year, month) or (year, the name of a season)."""
    dates = {}
    for which, (year, when) in (("Start", start), ("End", end)):
        dates[f"Matrix{which}Year"] = year
        dates[f"Matrix{which}{'Month' if isinstance(when, int) else 'Season'}"] = when
    return entry(**{"MatrixSeasonal": "Yes", "ProjectionInterval": interval} | dates | more)


def database(entries, form="data", created="Mar_24_2023"):
    """`form` is `list`, or the name of the S4 object's slot of data."""
    headers = dict.fromkeys(header for record in entries for header in record["metadata"])
    cells = {header: [record["metadata"].get(header) for record in entries] for header in headers}
    metadata = {header: [cell if cell is None else str(cell) for cell in cells[header]] for header in headers}
    metadata = {header: column for header, column in metadata.items() if any(column)}
    classes = tuple({"MatrixClassAuthor": record["stages"]} for record in entries)
    version = {"DateCreated": [created]}
    if form == "list":
        matrices = tuple(record["parts"] for record in entries)
        return {"metadata": metadata, "matrixClass": classes, "mat": matrices, "version": version}
    matrices = tuple(
        S4(record["parts"] | {"matrixClass": stages}) for record, stages in zip(entries, classes, strict=True)
    )
    return S4({form: {"mat": matrices} | metadata, "version": version})


def save_database(folder, *entries, **how):
    """Return the scenario's entry for a file of these matrices."""
    return {"matrices": save_r(folder / "database.RData", comadre=database(entries, **how))}
