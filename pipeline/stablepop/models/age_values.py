"""A user's numbers by age, and perhaps by sex and year: weights, a cause's share of deaths, or the ages of migrants."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array, normalised
from stablepop.errors import InputError, listing

SEXES = ("female", "male", "both")
AGES = np.arange(limits.HUMAN_AGE + 1)  # every single age that a person may have
_OLDEST_NEEDED = 100  # a table that gets as far as this age may stop there


def _range_in_words(ages: Array) -> str:
    """Word a run of consecutive ages as 7, 15-19 or 85+."""
    if ages[-1] == AGES[-1]:
        return f"{ages[0]}+"
    return str(ages[0]) if len(ages) == 1 else f"{ages[0]}-{ages[-1]}"


def _ages_in_words(ages: Array) -> str:
    runs = np.split(ages, np.flatnonzero(np.diff(ages) > 1) + 1)
    return listing(map(_range_in_words, runs))


def group_means(values: Array, starts: Array, open_rate: Array) -> Array:
    """Return the mean of (row, sex, single age) values in each of the age groups that begin at `starts`.

    Ages count equally in a closed group. In the open group, people thin out at its (row, sex) death rate.
    """
    edges = starts.astype(int)
    open_age = edges[-1]
    closed_means = np.add.reduceat(values[..., :open_age], edges[:-1], axis=-1) / np.diff(edges)
    cumulative_hazard = open_rate[..., None] * AGES[: len(AGES) - open_age]
    alive = np.exp(-cumulative_hazard)
    open_mean = (values[..., open_age:] * alive).sum(axis=-1) / alive.sum(axis=-1)
    closed_means = np.broadcast_to(closed_means, (*open_mean.shape, len(edges) - 1))
    return np.concatenate([closed_means, open_mean[..., None]], axis=-1)


@dataclass(frozen=True, eq=False)
class AgeValues:
    """A table of numbers by age group, laid out on the axes (year, `SEXES`, `AGES`). `name` is its name in messages.

    `level` repeats a group's number at each of its ages, and is NaN where the table has none. `spread` shares the
    number among those ages. `last_age_has_no_end` says that the last age is written alone, like 85 and not 85-89.
    """

    name: str
    years: Array
    level: Array
    spread: Array
    last_age_has_no_end: bool

    def _at(self, values: Array, time: Array, sexes: Sequence[str]) -> Array:
        """Return the (row, sex, age) values at each row's time: linear between the years, and level outside them.

        A table of one year gives one row, which stands for all.
        """
        values = values[:, [SEXES.index(sex) for sex in sexes]]
        if len(self.years) == 1:
            return values
        position = np.interp(time, self.years, np.arange(len(self.years)))
        earlier = values[np.floor(position).astype(int)]
        later = values[np.ceil(position).astype(int)]
        return earlier + (later - earlier) * (position % 1)[:, None, None]

    def weights(self, time: Array, sexes: Sequence[str], open_age: float) -> Array:
        """Return the (row, sex, single age) numbers at each row's time, with NaN at the ages that the table lacks.

        If the table's last age lies in the population's open group, its number holds for all later ages. It does not
        if that age is written with an end under 100.
        """
        values = self._at(self.level, time, sexes)
        last_age = AGES[-1] - np.isfinite(values[..., ::-1]).argmax(axis=-1)[..., None]
        may_continue = self.last_age_has_no_end | (last_age >= _OLDEST_NEEDED)
        continues = (last_age >= open_age) & may_continue & (last_age < AGES)
        return np.where(continues, np.take_along_axis(values, last_age, axis=-1), values)

    def check_covers(self, weights: Array, needed: Array, sexes: Sequence[str], other_fix: str) -> None:
        """Refuse weights that are missing at any `needed` (row, sex, age). `other_fix` is the advice to add."""
        missing: Array = (np.isnan(weights) & needed).max(axis=0)
        if not missing.any():
            return
        sex = int(missing.max(axis=1).argmax())
        if sexes[sex] == "both" and np.isfinite(self.level[:, :2, missing[sex]]).any():
            raise InputError(f"{self.name} is by sex, and the population is not. Give numbers for both together.")
        of_sex = "" if (missing == missing[sex]).all() else f" of sex {sexes[sex]}"
        raise InputError(
            f"{self.name} has no number for ages {_ages_in_words(AGES[missing[sex]])}{of_sex}. Add them, with 0 where "
            f"nobody counts, or {other_fix}. Write groups like 15-64 and 65+."
        )

    def shares(self, time: Array, sexes: Sequence[str], starts: Array, chosen: Array) -> Array:
        """Return the (row, sex, class) shares among the `chosen` classes. An age that the table lacks gets none."""
        values = np.add.reduceat(self._at(self.spread, time, sexes), starts.astype(int), axis=-1) * chosen
        if (np.abs(values.sum(axis=(1, 2))) <= 1e-9 * np.abs(values).sum(axis=(1, 2))).any():
            raise InputError(f"{self.name} adds up to 0 at these ages and sexes, so it gives no shares. Check it.")
        return normalised(values)
