"""Each stage's fingerprint: a hash of the stage before it, its part of the scenario, the data, and the code."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

from stablepop.files import file_hash
from stablepop.language import words
from stablepop.sources.formats.builtin import TENTH_YEARS
from stablepop.stages import after_load
from stablepop.study.study import Study

PACKAGE = Path(__file__).parent.parent
_COMPUTING, _REPORTING = ("numpy", "polars", "fastexcel"), ("matplotlib", "jinja2", "babel")
_ONLY_REPORTS = ("report/", "language/en.toml", "language/pt.toml")
_NEITHER = ("cli/", "explore/", "starter/", "sources/data/")  # the built-in data is hashed as data


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:20]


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
    return digest(computing, shared, [versions()[name] for name in _COMPUTING]), digest(reporting)


def forget_code() -> None:
    """The next fingerprint reads the code again."""
    _code.cache_clear()


def fingerprints(study: Study, shard_size: int | None) -> dict[str, str]:
    written = study.scenario.model_dump(mode="json", exclude_unset=True)
    projection, bounds = study.scenario.projection, study.scenario.age_bounds.model_dump()
    computing, reporting = _code()
    solves = any(case.unknowns for case in study.cases)
    future = projection.rates, projection.migration
    others = [each.others for each in study.sources.values()]
    inputs = study.hashes, others, study.unread, written["populations"], written.get("cases"), study.scenario.skips
    reckoning, by_age = (bounds, written.get("measures")), [each.model_dump() for each in study.age_tables.written]
    runs = study.scenario.may_have_animals and written.get("uncertainty")  # which their solving and stable tables use
    keys = {
        "load": digest(
            computing, inputs, by_age, future, runs, solves and reckoning, shard_size, study.asked_of("load")
        )
    }
    settings: dict[str, object] = {
        "stable": (written.get("analyses"), bounds),
        "projection": (projection.model_dump(), reckoning),
    }
    if study.scenario.uncertainty:  # which weighs a region by the built-in data, whatever its source
        shared = settings["projection"], study.asked_of("projection"), file_hash(TENTH_YEARS)
        settings["uncertainty"] = written["uncertainty"], shared
    for name, stage in after_load(study).items():
        keys[name] = digest(keys[stage.after], stage.needed(study), study.asked_of(name), settings.get(name))
    return keys | {"report": digest(keys, reporting, written)}
