"""The populations of a `matrices` entry: each matrix alone, or a population's years as its environments."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stablepop import limits
from stablepop.decoding import read_bytes
from stablepop.errors import InputError, listing, located
from stablepop.models import StageRates
from stablepop.models.setting import Setting
from stablepop.notes import Note, note
from stablepop.scenario.document import File
from stablepop.scenario.matrices import ManyMatrices
from stablepop.sheets.stata_r import is_r
from stablepop.sources.formats.comadre import comadre_matrices
from stablepop.sources.formats.long_matrices import Listed, long_matrices
from stablepop.sources.formats.matrix_population import alike_in_parts, starting_counts
from stablepop.sources.formats.stage_matrix import checked, filled
from stablepop.sources.formats.surroundings import surrounded
from stablepop.sources.source import OwnRates

_ROUNDING = 0.0051  # by which published parts may miss their whole


class Outcome(NamedTuple):
    name: str
    year: int | None
    own: OwnRates | str  # or why it is bad


class Many(NamedTuple):
    """`credit` is a key under [credit] in the catalogues."""

    outcomes: list[Outcome]
    notes: list[Note]
    credit: str


def _rates(listed: Listed, keys: ManyMatrices) -> StageRates:
    if listed.problem:
        raise InputError(listed.problem)
    parts, stages, step = dict(listed.parts), tuple(listed.stages), keys.step or listed.step
    if (whole := parts.pop("matrix", None)) is not None:
        if parts and np.abs(sum(parts.values()) - whole).max() > _ROUNDING:
            listed.notes.append(note("parts_differ"))
            parts = {}
        if not parts:
            return StageRates.of(stages, step, checked("matrix", filled(whole, []), stages, listed.notes), None)
    parts = {part: checked(part, filled(each, []), stages, listed.notes) for part, each in parts.items()}
    none = np.zeros((len(stages),) * 2)
    return StageRates.of(stages, step, parts.get("survival", none), parts.get("fertility", none), parts.get("clonal"))


def _told_apart(names: Sequence[str], years: Sequence[int | None] | None = None) -> list[str]:
    """Numbered, where one is blank or repeats in its year."""
    keys = list(zip(names, years or [None] * len(names), strict=True))
    counts, seen, found = Counter(keys), Counter[tuple[str, int | None]](), []
    for key in keys:
        seen[key] += 1
        found.append(key[0] if key[0] and counts[key] == 1 else f"{key[0]} #{seen[key]}".strip())
    return found


def _population(
    name: str, years: list[tuple[Listed, StageRates]], keys: ManyMatrices, notes: list[Note]
) -> OwnRates | str:
    joined = keys.join_years and years[0][0].series is not None
    notes = [*notes, *(each for listed, _ in years for each in listed.notes)]
    try:
        if len(years) > limits.ENVIRONMENTS:
            raise InputError(f"has {len(years)} years; the limit is {limits.ENVIRONMENTS}. Choose some in `where`.")
        names = _told_apart([listed.label for listed, _ in years]) if joined and len(years) > 1 else []
        notes += [note("years_joined", count=len(years)) if names else note("one_year_only")] * keys.join_years
        rates = surrounded(Setting.of(alike_in_parts([each for _, each in years])), keys, names, name, notes)
        return OwnRates(rates, starting_counts(rates, None, keys.size, notes), notes)
    except InputError as error:
        return error.problems[0]


def _outcomes(matrices: list[Listed], keys: ManyMatrices) -> Iterator[Outcome]:
    series: dict[object, list[tuple[Listed, StageRates | str]]] = {}
    for listed in matrices:
        try:
            rates: StageRates | str = _rates(listed, keys)
        except InputError as error:
            rates = error.problems[0]
        joined = keys.join_years and listed.series is not None
        key = (listed.series, *listed.stages, listed.step) if joined else id(listed)
        series.setdefault(key, []).append((listed, rates))
    for years in series.values():
        first = years[0][0]
        name, year = (first.series, None) if keys.join_years and first.series else (first.name, first.year)
        bad = [Outcome(listed.name, listed.year, why) for listed, why in years if isinstance(why, str)]
        if good := [(listed, rates) for listed, rates in years if not isinstance(rates, str)]:
            left_out = [listed.label for listed, why in years if isinstance(why, str)]
            notes = [note("bad_years_left_out", years=listing(left_out))] if bad else []
            yield Outcome(name, year, _population(name, good, keys, notes))
        yield from bad


def many_matrices(file: File, keys: ManyMatrices) -> Many:
    with located(file):
        content = read_bytes(file, limits.TABLE_BYTES) if isinstance(file, Path) else b""
        matrices, notes = (comadre_matrices(content, keys), []) if is_r(content) else long_matrices(file, keys)
    outcomes = list(_outcomes(matrices, keys))
    names = _told_apart([each.name for each in outcomes], [each.year for each in outcomes])
    label = f" ({keys.label})" if keys.label else ""
    named = [
        Outcome(name + label, year, f"{file}: {own}" if isinstance(own, str) else own)
        for name, (_, year, own) in zip(names, outcomes, strict=True)
    ]
    return Many(named, notes, "comadre" if is_r(content) else "own")
