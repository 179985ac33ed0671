"""The entries of one COMADRE or COMPADRE matrix, split into survival and fertility where the split can be trusted."""

from collections import Counter

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.errors import InputError
from stablepop.names import caseless
from stablepop.notes import note
from stablepop.sources.formats.comadre_file import StoredMatrix
from stablepop.sources.formats.listed_matrix import PARTS_ROUNDING, ListedMatrix
from stablepop.sources.formats.stage_matrix import numbered_stages, stages_with_survival_above_one


def _distinct_stage_names(authors_names: list[str], stage_count: int) -> list[str]:
    """Return the authors' names for the stages, numbered where they repeat or are missing."""
    if len(authors_names) != stage_count:
        return numbered_stages(stage_count)
    frequencies = Counter(map(caseless, authors_names))
    names = []
    for number, name in enumerate(authors_names, 1):
        is_unique = name and frequencies[caseless(name)] == 1
        names.append(name if is_unique else f"{name} {number}".strip())
    if len(set(map(caseless, names))) < stage_count:
        return numbered_stages(stage_count)
    return names


def _complete_parts(stored: StoredMatrix) -> dict[str, Array]:
    """Return survival, fertility and any clonal part; or nothing if they lack an entry or differ in shape."""
    if "survival" not in stored.parts or "fertility" not in stored.parts:
        return {}
    parts = {"survival": stored.parts["survival"], "fertility": stored.parts["fertility"]}
    if stored.has_positive("clonal"):
        parts["clonal"] = stored.parts["clonal"]
    shape = stored.parts.get("matrix", parts["survival"]).shape
    is_complete = all(entries.shape == shape and np.isfinite(entries).all() for entries in parts.values())
    return parts if is_complete else {}


@quiet
def _scaled_to_whole(parts: dict[str, Array], whole: Array) -> dict[str, Array]:
    """Return the parts with any rounding shared out, so that λ is the published one; or nothing if they differ more."""
    total = np.sum(list(parts.values()), axis=0)
    largest_gap = np.abs(total - whole).max()
    if largest_gap < 1e-12:
        return parts
    if largest_gap > PARTS_ROUNDING or whole[total == 0].any():
        return {}
    return {part: entries * ratio(whole, total, 0) for part, entries in parts.items()}


def fill_entries(matrix: ListedMatrix, stored: StoredMatrix, is_indivisible: bool) -> None:
    """Give `matrix` its stages and parts from the database. Refuse it if the whole matrix is not complete and square.

    Parts that cannot be right are left out with a note, and the whole matrix then stands alone. It also does if the
    database marks it as indivisible.
    """
    parts = {} if is_indivisible else _complete_parts(stored)
    if "matrix" not in stored.parts and not parts:
        raise InputError("has no entries (matA).")
    whole = stored.parts["matrix"] if "matrix" in stored.parts else np.sum(list(parts.values()), axis=0)
    if whole.shape[0] != whole.shape[1]:
        raise InputError("is not square.")
    matrix.stages = _distinct_stage_names(stored.stages, len(whole))
    if not np.isfinite(whole).all():
        to_stage, from_stage = np.argwhere(~np.isfinite(whole))[0]
        raise InputError(f"the entry from {matrix.stages[from_stage]} to {matrix.stages[to_stage]} is missing.")
    if parts:
        parts = _scaled_to_whole(parts, whole)
        if not parts:
            matrix.notes.append(note("parts_differ"))
    if parts and (impossible_stages := stages_with_survival_above_one(parts["survival"])):
        stage = impossible_stages[0]
        total = round(float(parts["survival"][:, stage].sum()), 3)
        matrix.notes.append(note("published_survival_above_one", stage=matrix.stages[stage], total=total))
        parts = {}
    matrix.parts = {"matrix": whole, **parts}
