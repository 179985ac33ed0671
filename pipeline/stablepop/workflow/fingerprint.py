"""Fingerprints, which tell whether a stage's stored work is still valid.

A stage's fingerprint is a hash of all that can affect its output: the fingerprint of the stage before it, the keys of
the scenario that it may read, the data files, stablepop's code and the versions of the libraries.
"""

import hashlib
import json
import sys
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

lazy from pydantic import BaseModel

from stablepop.files import file_hash
lazy from stablepop.language import words
lazy from stablepop.sources.formats.builtin import TENTH_YEARS
lazy from stablepop.stages import after_load, load_slice
lazy from stablepop.study.study import Study

PACKAGE = Path(__file__).parent.parent
_CODE_SUFFIXES = (".py", ".toml", ".jinja", ".css", ".js")

# Paths within the package.
_BUILT_IN_DATA = "sources/data/"
_REPORT_CODE = ("report/", "language/en.toml", "language/pt.toml")
_NOT_CODE_OF_RESULTS = ("cli/", "explore/", "starter/", _BUILT_IN_DATA)  # the built-in data is hashed as data

_COMPUTING_LIBRARIES = ("numpy", "polars", "fastexcel")
_REPORTING_LIBRARIES = ("matplotlib", "jinja2", "babel")
_SCENARIO_LIBRARIES = ("pydantic", "pyyaml")


def _as_json(value: object) -> object:
    """Return a value in a form that JSON can hold, with its type, so that a sweep and an equal list stay apart."""
    if isinstance(value, BaseModel):
        return [type(value).__name__, sorted(value.model_fields_set), list(value)]
    if is_dataclass(value):
        return [type(value).__name__, [getattr(value, field.name) for field in fields(value)]]
    if isinstance(value, frozenset):
        return sorted(value)
    return repr(value)


def short_hash(*parts: object) -> str:
    """Return a hash of these values, as 20 hexadecimal digits."""
    return hashlib.sha256(json.dumps(parts, default=_as_json).encode()).hexdigest()[:20]


@cache
def versions() -> dict[str, str]:
    """Return the installed version of each library that can affect a table or a report."""
    return {name: version(name) for name in (*_COMPUTING_LIBRARIES, *_REPORTING_LIBRARIES)}


@cache
def _package_hashes() -> dict[str, str]:
    """Return the hash of each file of stablepop's code and built-in data, by its path within the package."""
    hashes = {}
    for folder, subfolders, file_names in PACKAGE.walk():
        if "__pycache__" in subfolders:
            subfolders.remove("__pycache__")
        prefix = "".join(f"{part}/" for part in folder.relative_to(PACKAGE).parts)
        for name in file_names:
            if name.endswith(_CODE_SUFFIXES) or prefix == _BUILT_IN_DATA:
                hashes[prefix + name] = file_hash(folder / name)
    return dict(sorted(hashes.items()))


@cache
def software_hash() -> str:
    """Return a hash of all the software that takes part in reading a scenario and working out its fingerprints."""
    scenario_libraries = [version(name) for name in _SCENARIO_LIBRARIES]
    return short_hash(_package_hashes(), versions(), scenario_libraries, sys.version)


def forget_code() -> None:
    """Make the next fingerprint read stablepop's files again, in case they were edited during the run."""
    _package_hashes.cache_clear()
    software_hash.cache_clear()


def _code_hashes() -> dict[str, str]:
    """Return the hash of each file of code that can affect a table or a report."""
    return {name: digest for name, digest in _package_hashes().items() if not name.startswith(_NOT_CODE_OF_RESULTS)}


def _computing_hash() -> str:
    """Return a hash of the software that computes the tables."""
    code = {name: digest for name, digest in _code_hashes().items() if not name.startswith(_REPORT_CODE)}
    places = [_package_hashes()[_BUILT_IN_DATA + name] for name in ("places.parquet", "regions.toml")]
    note_texts = words("en").catalogue["note"]  # the table `notes` holds them
    libraries = [versions()[name] for name in _COMPUTING_LIBRARIES]
    return short_hash(code, places, note_texts, libraries)


def _reporting_hash() -> str:
    """Return a hash of the software that writes the report."""
    world_map = _package_hashes()[_BUILT_IN_DATA + "outlines.parquet"]
    return short_hash(_code_hashes(), world_map, versions())


def stage_fingerprints(study: Study, shard_size: int | None) -> dict[str, str]:
    """Return the fingerprint of each stage that the study has jobs for, in order. No data file is parsed."""
    unused_files = [source.others for source in study.sources.values()]
    data = [study.hashes, unused_files, study.unreadable_entries, list(study.age_tables.locations)]
    fingerprints = {"load": short_hash(_computing_hash(), data, shard_size, load_slice(study))}
    for name, stage in after_load(study).items():
        # The random runs weigh a region by the built-in data, whatever its source.
        weights = file_hash(TENTH_YEARS) if name == "uncertainty" else None
        fingerprints[name] = short_hash(
            fingerprints[stage.after], stage.needed(study), stage.added_slice(study), weights
        )
    fingerprints["report"] = short_hash(fingerprints, _reporting_hash(), study.scenario)
    return fingerprints
