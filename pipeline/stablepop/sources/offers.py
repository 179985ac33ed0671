"""What a refusal of a user's files ends with: the mends that were tried and work, and where to look."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from stablepop import limits
from stablepop.errors import InputError
from stablepop.mending import Keys, Trials, merged
from stablepop.models import Rates
from stablepop.scenario.base import validated
from stablepop.scenario.document import Document, File
from stablepop.scenario.populations import Reading, TableFile

_LEAST_TRIALS, _BYTES_TRIED = 4, 20 * limits.MEGABYTE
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


def trials_for(files: Sequence[File]) -> int:
    """Fewer for large files."""
    size = 1
    for file in files:
        with suppress(OSError):
            size += file.stat().st_size if isinstance(file, Path) else file.frame.estimated_size()
    return min(max(_BYTES_TRIED // size, _LEAST_TRIALS), limits.MEND_TRIALS)


def explained(trials: Trials[Any], error: InputError, files: Sequence[File], point: bool) -> InputError:
    """With `point`, it ends with the command that shows how the file at fault is read."""
    first, *others = trials.explained(error).problems
    file = next((each for each in files if first.startswith((f"{each}:", f"{each},"))), None)
    if point and isinstance(file, Path):
        first += f" To see how it is read: stablepop inspect {shlex.quote(str(file))}"
    return InputError(first, *others)
