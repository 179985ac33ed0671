"""What a refusal of a user's files ends with: the mends that were tried and work, and where to look."""

import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stablepop.errors import InputError, Mend
from stablepop.mending import Keys, Patch, Trials, Verdict, merged
from stablepop.notes import Note
from stablepop.scenario.base import validated
from stablepop.scenario.document import Document, File
from stablepop.scenario.populations import Reading, TableFile
from stablepop.sheets import SampleShelf, Shelf
from stablepop.sources.figures import Figures
from stablepop.sources.places import named_place
from stablepop.sources.source import OwnRates, Source
from stablepop.sources.wildlife_plausibility import growth_warnings

IN_THOUSANDS = Mend({"per": {"count": 0.001}}, "if they are in thousands")
# A wrong unit cannot cause these doubts, so they say nothing against the right one.
_OF_NO_UNIT = (
    *("doubt_count_hole", "doubt_count_spike", "doubt_age_structure", "doubt_sex_ratio", "doubt_child_sex_ratio"),
    *("doubt_births_missing", "doubt_births_hole", "doubt_mothers_ages", "doubt_half_the_births", "doubt_births_twice"),
)
_OF_THOUSANDS = ("doubt_thousands", "doubt_decimals")


def file_keys(shared: Reading, file: TableFile, more: Keys) -> TableFile:
    """A file's own keys over its population's, and a mend's over both. `where` and `labels` add up."""
    keys: dict[str, Any] = {
        key: getattr(shared, key) for key in shared.model_fields_set & {*Reading.model_fields, "sex"}
    }
    own = {key: getattr(file, key) for key in file.model_fields_set}
    if not keys and not more:
        return file
    both = merged({key: keys[key] for key in ("where", "labels") if key in keys}, own)
    return validated(TableFile, Document(merged(keys | both, more), file.path, Path()))


def doubts_of(own: OwnRates) -> list[Note]:
    """Return what the check after reading doubts in a population from a table or a matrix."""
    if own.read is None:
        return growth_warnings(own)
    from stablepop.sources.plausibility import doubts  # only the scenarios that use it wait for it

    return [doubt for _, doubt in doubts(own.read.alone())]


def doubts_of_most(source: Source) -> list[Note]:
    """Return the doubts on a source's largest panel, if they concern most of its places and years."""
    from stablepop.sources.plausibility import doubts

    panel = max(source.read([], None), key=lambda panel: len(panel.place))
    rows = np.flatnonzero(panel.has_rates)
    found = doubts(Figures.of_source(source, panel, rows))
    doubted = np.any([np.zeros(len(rows), bool), *(marked for marked, _ in found)], axis=0)
    return [doubt for _, doubt in found] if 2 * doubted.sum() > len(rows) else []


def _only_sets_units(patch: Patch) -> bool:
    """Say whether the keys only divide columns by 100, 1,000 or the like."""
    divisors = [divisor for keys in patch.values() for divisor in keys.get("per", {}).values()]
    only_per = all(set(keys) == {"per"} for keys in patch.values())
    return only_per and bool(divisors) and all(divisor >= 100 and divisor % 100 == 0 for divisor in divisors)


def verdict(doubts: Sequence[Note], notes: Iterable[Note], patch: Patch) -> Verdict:
    """Judge a reading with some suggested keys, by its `doubts` and its other `notes`."""
    if breaks_a_total(notes, patch):
        return Verdict(doubtful=True)
    if _only_sets_units(patch):
        doubts = [doubt for doubt in doubts if doubt.code not in _OF_NO_UNIT]
    if doubts and all(doubt.code in _OF_THOUSANDS for doubt in doubts):
        return Verdict(doubtful=True, mends=(IN_THOUSANDS,))
    return Verdict(doubtful=bool(doubts))


def _other_names(name: str) -> list[str]:
    place = named_place(0, name)
    return [name, *place.aliases, *place.iso]


def sample_of(shelf: Shelf, files: Sequence[object]) -> Shelf:
    """Return a shelf that reads a few places and years of these files, for trying fixes on."""
    return shelf if isinstance(shelf, SampleShelf) else SampleShelf(shelf, _other_names, alone=len(files) == 1)


def breaks_a_total(notes: Iterable[Note], patch: Patch) -> bool:
    """Say whether keys that add up or leave out rows have left the figures at odds with a total that is printed."""
    gaps = [each.values for each in notes if each.code == "total_differs"]
    labelled = {meaning for keys in patch.values() for meaning in keys.get("labels", {})}
    if "total" in labelled and any(gap["stated"] < gap["ours"] / 2 for gap in gaps):
        return True
    return bool(gaps) and (bool(labelled - {"total"}) or any("sum_over" in keys for keys in patch.values()))


def explained(trials: Trials[Any], error: InputError, files: Sequence[File], point: bool) -> InputError:
    """With `point`, it ends with the command that shows how the file at fault is read."""
    first, *others = trials.explained(error).problems
    file = next((each for each in files if first.startswith((f"{each}:", f"{each},"))), None)
    if point and isinstance(file, Path):
        first += f" To see how it is read: stablepop inspect {shlex.quote(str(file))}"
    return InputError(first, *others)
