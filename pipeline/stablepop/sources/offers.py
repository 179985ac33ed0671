"""What a refusal of a user's files ends with: the mends that were tried and work, and where to look."""

import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stablepop.errors import InputError
from stablepop.mending import Keys, Patch, Trials, merged
from stablepop.models import Rates
from stablepop.notes import Note
from stablepop.scenario.base import validated
from stablepop.scenario.document import Document, File
from stablepop.scenario.populations import Reading, TableFile
from stablepop.sheets import SampleShelf, Shelf
from stablepop.sources.places import named_place

PLAUSIBLE_E0, PLAUSIBLE_TFR = (20, 100), (0.4, 12)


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


def is_doubtful(rates: Rates) -> bool:
    """Whether people's rates are unlike any that a population has had."""
    if not rates.people:
        return False
    e0, tfr = rates.life_expectancy, rates.tfr
    odd_e0 = (e0 < PLAUSIBLE_E0[0]) | (e0 > PLAUSIBLE_E0[1])
    odd_tfr = (tfr < PLAUSIBLE_TFR[0]) | (tfr > PLAUSIBLE_TFR[1])
    return bool(np.mean(odd_e0.any(axis=1) | odd_tfr) > 0.5)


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
