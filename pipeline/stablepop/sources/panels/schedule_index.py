"""Finding which of many age schedules holds a place, year and sex."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models.age_values import SEXES
from stablepop.sources.panels.schedules import AgeSchedule, place_and_year, place_year_keys

NOT_FOUND = -1


class ScheduleMatch(NamedTuple):
    """A `schedule` that holds some of the places and years that were looked up.

    `number` is its position in the index. `positions` says which of the keys it holds, and `rows` where it holds them.
    """

    number: int
    schedule: AgeSchedule
    positions: Array
    rows: Array

    def mask(self, size: int, selected: Array | slice = slice(None)) -> Array:
        """Return a mask over all `size` keys that marks those held here, or only the `selected` ones among those."""
        mask = np.zeros(size, bool)
        mask[self.positions[selected]] = True
        return mask


class _Entries(NamedTuple):
    """The sorted `keys` that one sex has, with each one's schedule and its row there.

    A last entry, whose key is larger than any real one, stands for a key that is not found.
    """

    keys: Array
    numbers: Array
    rows: Array


class ScheduleIndex:
    """A look-up of the first schedule that holds each place, year and sex. Its keys are those of `place_year_keys`."""

    def __init__(self, schedules: Sequence[AgeSchedule]) -> None:
        self.schedules = schedules
        self._by_sex = {sex: self._entries(sex) for sex in SEXES}

    def _entries(self, sex: str) -> _Entries:
        keys = [np.array([np.iinfo(np.int64).max])]
        numbers = [np.array([NOT_FOUND])]
        rows = [np.array([NOT_FOUND])]
        for number, schedule in enumerate(self.schedules):
            if schedule.sex == sex:
                keys.append(place_year_keys(schedule.place, schedule.year))
                numbers.append(np.full(len(schedule.year), number))
                rows.append(np.arange(len(schedule.year)))
        sorted_keys, first = np.unique(np.concatenate(keys), return_index=True)
        return _Entries(sorted_keys, np.concatenate(numbers)[first], np.concatenate(rows)[first])

    def keys(self) -> Array:
        """Return, in order, the keys of the places and years that any schedule holds."""
        return np.unique(np.concatenate([entries.keys[:-1] for entries in self._by_sex.values()]))

    def _find(self, keys: Array, sex: str) -> tuple[Array, Array]:
        """Return the number of each key's schedule, and its row there."""
        entries = self._by_sex[sex]
        nearest = np.searchsorted(entries.keys, keys)
        entry = np.where(entries.keys[nearest] == keys, nearest, len(entries.keys) - 1)
        return entries.numbers[entry], entries.rows[entry]

    def numbers(self, keys: Array, sex: str) -> Array:
        """Return the position in `schedules` of the one that holds each key for this sex, or `NOT_FOUND`."""
        numbers, _ = self._find(keys, sex)
        return numbers

    def covers(self, keys: Array, sex: str) -> Array:
        """Return whether some schedule holds each key for this sex."""
        return self.numbers(keys, sex) != NOT_FOUND

    def matches(self, keys: Array, sex: str) -> Iterator[ScheduleMatch]:
        """Yield a match for each schedule that holds some of these keys for this sex."""
        numbers, rows = self._find(keys, sex)
        for number in np.unique(numbers[numbers != NOT_FOUND]).tolist():
            positions = np.flatnonzero(numbers == number)
            yield ScheduleMatch(number, self.schedules[number], positions, rows[positions])


def values_at(by_pair: Mapping[tuple[int, int], float], keys: Array) -> Array:
    """Return the value at each key, from a mapping by place and year, or NaN where it has none."""
    place, year = place_and_year(keys)
    return np.array([by_pair.get(pair, np.nan) for pair in zip(place.tolist(), year.tolist(), strict=True)])
