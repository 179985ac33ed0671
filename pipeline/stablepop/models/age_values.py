"""A user's numbers by age, and perhaps by sex and year: weights, a cause's share of deaths, or migrants' ages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array, normalised
from stablepop.errors import InputError, listing

SEXES = ("female", "male", "both")
AGES = np.arange(limits.HUMAN_AGE + 1)
_OLDEST = 100  # a table that gets past this age may stop


def _span(run: Array) -> str:
    if run[-1] == AGES[-1]:
        return f"{run[0]}+"
    return str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}"


def _spans(ages: Array) -> str:
    runs = np.split(ages, np.flatnonzero(np.diff(ages) > 1) + 1)
    return listing(map(_span, runs))


def group_means(values: Array, starts: Array, open_rate: Array) -> Array:
    """(batch, sex, single age) values as each group's mean. The open group thins out at its (batch, sex) death rate."""
    edges = starts.astype(int)
    closed = np.add.reduceat(values[..., : edges[-1]], edges[:-1], axis=-1) / np.diff(edges)
    alive = np.exp(-open_rate[..., None] * AGES[: len(AGES) - edges[-1]])
    oldest = (values[..., edges[-1] :] * alive).sum(axis=-1) / alive.sum(axis=-1)
    return np.concatenate([np.broadcast_to(closed, (*oldest.shape, len(edges) - 1)), oldest[..., None]], axis=-1)


@dataclass(frozen=True, eq=False)
class AgeValues:
    """Arrays are (year, `SEXES`, `AGES`). `level` repeats a group's number at each of its ages, and is NaN where there
    is none. `spread` shares it among them. `bare_end` says that the last age is written with no end.
    """

    name: str
    years: Array
    level: Array
    spread: Array
    bare_end: bool

    def _at(self, values: Array, time: Array, sexes: Sequence[str]) -> Array:
        """(batch, sex, age): linear between the years, and level outside them. One row stands for all if they agree."""
        values = values[:, [SEXES.index(sex) for sex in sexes]]
        if len(self.years) == 1:
            return values
        position = np.interp(time, self.years, np.arange(len(self.years)))
        early, late = values[np.floor(position).astype(int)], values[np.ceil(position).astype(int)]
        return early + (late - early) * (position % 1)[:, None, None]

    def weights(self, time: Array, sexes: Sequence[str], open_age: float) -> Array:
        """A last age that lies in the population's open group holds for all of it, unless it has an end under 100."""
        values = self._at(self.level, time, sexes)
        last = AGES[-1] - np.isfinite(values[..., ::-1]).argmax(axis=-1)[..., None]
        holds = (last >= open_age) & (self.bare_end | (last >= _OLDEST)) & (last < AGES)
        return np.where(holds, np.take_along_axis(values, last, axis=-1), values)

    def check_covers(self, values: Array, needed: Array, sexes: Sequence[str], mend: str) -> None:
        """Refuse `weights` that are missing at any `needed` (batch, sex, age)."""
        missing: Array = (np.isnan(values) & needed).max(axis=0)
        if missing.any():
            first = int(missing.max(axis=1).argmax())
            whose = "" if (missing == missing[first]).all() else f" of sex {sexes[first]}"
            if sexes[first] == "both" and np.isfinite(self.level[:, :2, missing[first]]).any():
                raise InputError(f"{self.name} is by sex, and the population is not. Give numbers for both together.")
            raise InputError(
                f"{self.name} has no number for ages {_spans(AGES[missing[first]])}{whose}. Add them, with 0 where "
                f"nobody counts, or {mend}. Write groups like 15-64 and 65+."
            )

    def shares(self, time: Array, sexes: Sequence[str], starts: Array, chosen: Array) -> Array:
        """The (batch, sex, class) shares among the `chosen`. An age that the table lacks has none."""
        values = np.add.reduceat(self._at(self.spread, time, sexes), starts.astype(int), axis=-1) * chosen
        if (np.abs(values.sum(axis=(1, 2))) <= 1e-9 * np.abs(values).sum(axis=(1, 2))).any():
            raise InputError(f"{self.name} adds up to 0 at these ages and sexes, so it gives no shares. Check it.")
        return normalised(values)
