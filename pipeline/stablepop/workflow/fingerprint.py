"""Each stage's fingerprint: a hash of the stage before it, the slice that it is handed, the data, and the code."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel

from stablepop.files import file_hash
from stablepop.language import words
from stablepop.sources.formats.builtin import TENTH_YEARS
from stablepop.stages import after_load, load_slice
from stablepop.study.study import Study

PACKAGE = Path(__file__).parent.parent
_COMPUTING, _REPORTING = ("numpy", "polars", "fastexcel"), ("matplotlib", "jinja2", "babel")
_ONLY_REPORTS = ("report/", "language/en.toml", "language/pt.toml")
_NEITHER = ("cli/", "explore/", "starter/", "sources/data/")  # the built-in data is hashed as data


def _spelt_out(value: object) -> object:
    """Return a value as JSON with nothing lost: a sweep and a list of the same numbers, for one, stay apart."""
    if isinstance(value, BaseModel):
        return [type(value).__name__, sorted(value.model_fields_set), list(value)]
    if is_dataclass(value):
        return [type(value).__name__, [getattr(value, field.name) for field in fields(value)]]
    if isinstance(value, frozenset):
        return sorted(value)
    return repr(value)


def short_hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=_spelt_out).encode()).hexdigest()[:20]


@cache
def versions() -> dict[str, str]:
    return {name: version(name) for name in (*_COMPUTING, *_REPORTING)}


@cache
def _code() -> tuple[str, str]:
    """The hash of the code that computes tables, and of the code that only reports them."""
    files = {
        file.relative_to(PACKAGE).as_posix(): file
        for file in sorted(PACKAGE.rglob("*"))
        if file.suffix in (".py", ".toml", ".jinja", ".css", ".js")
    }
    hashes = {name: file_hash(file) for name, file in files.items() if not name.startswith(_NEITHER)}
    computing = {name: each for name, each in hashes.items() if not name.startswith(_ONLY_REPORTS)}
    shared = (
        [file_hash(PACKAGE / "sources/data" / name) for name in ("places.parquet", "regions.toml")],
        words("en").catalogue["note"],
    )
    reporting = hashes, file_hash(PACKAGE / "sources/data/outlines.parquet"), versions()
    return short_hash(computing, shared, [versions()[name] for name in _COMPUTING]), short_hash(reporting)


def forget_code() -> None:
    """The next fingerprint reads the code again."""
    _code.cache_clear()


def stage_fingerprints(study: Study, shard_size: int | None) -> dict[str, str]:
    """Return the fingerprint of each stage that the study has jobs for. No data file is opened."""
    computing, reporting = _code()
    other_files = [source.others for source in study.sources.values()]
    data = study.hashes, other_files, study.unread, list(study.age_tables.written)
    keys = {"load": short_hash(computing, data, shard_size, load_slice(study))}
    for name, stage in after_load(study).items():
        # The random runs weigh a region by the built-in data, whatever its source.
        weights = file_hash(TENTH_YEARS) if name == "uncertainty" else None
        keys[name] = short_hash(keys[stage.after], stage.needed(study), stage.own_slice(study), weights)
    return keys | {"report": short_hash(keys, reporting, study.scenario)}
