"""Caching a COMADRE or COMPADRE file in a quick format, since R's format is slow to read."""

import hashlib
import json
import math
from contextlib import suppress
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from stablepop import names
from stablepop.errors import InputError
from stablepop.files import atomic, cache_folder, file_hash
from stablepop.sheets import cells, r_values, stata_r
from stablepop.sources.formats import comadre_file
from stablepop.sources.formats.comadre_file import MatrixDatabase, StoredMatrix

_CONVERTING_MODULES = (comadre_file, r_values, stata_r, cells, names)
_ENTRY_TYPE = np.dtype("<f8")


def _cache_key(content: bytes) -> str:
    """Return a name that changes with the file's content, with the code that converts it, and with its library."""
    sources = [__file__, *(str(module.__file__) for module in _CONVERTING_MODULES)]
    code = " ".join([version("rdata"), *(file_hash(Path(source)) for source in sources)])
    return f"{hashlib.sha256(content).hexdigest()[:24]}-{hashlib.sha256(code.encode()).hexdigest()[:8]}"


def _packed(database: MatrixDatabase) -> bytes:
    """Return a line with the hash of the rest, a line of JSON with the texts and shapes, and then all the entries."""
    descriptions = [
        {"stages": matrix.stages, "shapes": {part: entries.shape for part, entries in matrix.parts.items()}}
        for matrix in database.matrices
    ]
    texts = json.dumps({"metadata": database.metadata, "matrices": descriptions, "released": database.release_year})
    numbers = [
        entries.astype(_ENTRY_TYPE).tobytes() for matrix in database.matrices for entries in matrix.parts.values()
    ]
    body = b"".join([texts.encode(), b"\n", *numbers])
    return hashlib.sha256(body).hexdigest().encode() + b"\n" + body


def _unpacked(packed: bytes) -> MatrixDatabase | None:
    """Return the database that was packed, or nothing if any byte has changed since."""
    digest, _, body = packed.partition(b"\n")
    if digest != hashlib.sha256(body).hexdigest().encode():
        return None
    json_line, _, numbers = body.partition(b"\n")
    texts = json.loads(json_line)
    entries = np.frombuffer(numbers, _ENTRY_TYPE)
    matrices = []
    start = 0
    for description in texts["matrices"]:
        parts = {}
        for part, shape in description["shapes"].items():
            end = start + math.prod(shape)
            parts[part] = entries[start:end].reshape(shape).astype(float)
            start = end
        matrices.append(StoredMatrix(parts, description["stages"]))
    return MatrixDatabase(texts["metadata"], matrices, texts["released"])


def cached_database(content: bytes) -> MatrixDatabase:
    """Return the database in a file's content. A cache that is damaged or cannot be written costs only time."""
    if not find_spec("rdata"):
        raise InputError("is a data file of R. Run `pip install 'stablepop[stata-r]'` to read it.")
    name = f"{_cache_key(content)}.matrices"
    with suppress(OSError):
        if database := _unpacked((cache_folder() / name).read_bytes()):
            return database
    database = comadre_file.read_database(content)
    with suppress(OSError), atomic(cache_folder() / name) as temporary:
        temporary.write_bytes(_packed(database))
    return database
