"""Age schedules: what readers hand over, before mortality, fertility and counts are put on common ages."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.errors import Mend, RefusedPlaces
from stablepop.models.coverage import EVERY_AGE, Coverage
from stablepop.notes import Note
from stablepop.sources.source import NO_YEAR

KEYS = ["place", "year", "sex"]
KEYS_PER_PLACE = 2**20  # a place and a year make one key, which sorts as the pair does


def place_year_keys(place: Array, year: Array) -> Array:
    return place.astype(np.int64) * KEYS_PER_PLACE + year.astype(np.int64) + KEYS_PER_PLACE // 2


def place_and_year(keys: Array) -> tuple[Array, Array]:
    return keys // KEYS_PER_PLACE, keys % KEYS_PER_PLACE - KEYS_PER_PLACE // 2


def unit_fixes(name: str, *units: int) -> Iterator[Mend]:
    return (Mend({"per": {name: unit}}, f"if it is per {unit:,}") for unit in units)


@dataclass(frozen=True)
class AgeSchedule:
    """Columns, each (row, age), of one sex on one set of ages.

    `ends` holds where each group's label says that it ends: NaN for a bare age, infinity for an open group.
    `coverage` has the ages that a life table describes, once it is read.
    """

    origin: str
    sex: str
    place: Array
    year: Array
    ages: Array
    ends: Array
    values: dict[str, Array]
    coverage: Coverage = EVERY_AGE

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.place.tolist(), self.year.tolist(), strict=True))

    def take(self, rows: Array, ages: slice = slice(None)) -> AgeSchedule:
        values = {name: column[rows][:, ages] for name, column in self.values.items()}
        return replace(
            self,
            place=self.place[rows],
            year=self.year[rows],
            ages=self.ages[ages],
            ends=self.ends[ages],
            values=values,
        )


@dataclass
class AgeSchedules:
    """A source's contents. Where two schedules cover the same place, year and sex, the earlier one is used.

    `remarks` are notes on one place and year, and `refused` has those that are known to be unreadable.
    `of_daughters` has the origins whose fertility counts girls alone. `births` are the sums of those that the files
    count by the mother's age, and `columns` names the quantities that a user's own tables give.
    """

    names: Mapping[int, str]
    mortality: list[AgeSchedule] = field(default_factory=list)
    fertility: list[AgeSchedule] = field(default_factory=list)
    counts: list[AgeSchedule] = field(default_factory=list)
    sex_ratio: dict[tuple[int, int], float] = field(default_factory=dict)
    net_migrants: dict[tuple[int, int], float] = field(default_factory=dict)
    remarks: dict[tuple[int, int], list[Note]] = field(default_factory=dict)
    refused: dict[tuple[int, int], str] = field(default_factory=dict)
    of_daughters: set[str] = field(default_factory=set)
    births: dict[tuple[int, int], float] = field(default_factory=dict)
    columns: frozenset[str] = frozenset()

    def remark(self, keys: Iterable[tuple[int, int]], *notes: Note) -> None:
        for key in keys:
            self.remarks.setdefault(key, []).extend(notes)

    def about(self, origin: str, place: int, year: int, sex: str = "both") -> str:
        """How a problem begins."""
        dated = "" if year == NO_YEAR else f" {year}"
        return f"{origin}: {self.names.get(place, place)}{dated}{'' if sex == 'both' else f', {sex}'}"

    def without(self, refused: Collection[tuple[int, int]], whole: bool) -> AgeSchedules:
        """Less these places and years, or with `whole`, less every year of these places."""
        places, years = np.array(list(refused), int).reshape(-1, 2).T
        keys = place_year_keys(places, years)

        def kept(schedules: list[AgeSchedule]) -> list[AgeSchedule]:
            lost = (
                np.isin(each.place, places) if whole else np.isin(place_year_keys(each.place, each.year), keys)
                for each in schedules
            )
            return [each.take(~rows) for each, rows in zip(schedules, lost, strict=True) if not rows.all()]

        return replace(self, mortality=kept(self.mortality), fertility=kept(self.fertility), counts=kept(self.counts))

    def error(self, schedule: AgeSchedule, wrong: Array | bool, message: str | Callable[[int], str]) -> RefusedPlaces:
        """For the places of the rows that are `wrong`. `message` may be a function of the row."""
        rows = np.flatnonzero(np.broadcast_to(wrong, len(schedule.place)))

        def reason(which: int) -> str:
            row = rows[which]
            whose = self.about(schedule.origin, schedule.place[row], schedule.year[row], schedule.sex)
            return f"{whose}: {message if isinstance(message, str) else message(row)}"

        error = RefusedPlaces(schedule.place[rows].tolist(), reason)
        error.years = schedule.year[rows].tolist()
        return error

    def refuse(self, schedule: AgeSchedule, wrong: Array, values: Array, message: str, *mends: Mend) -> None:
        """Stop at the first age that is `wrong` in any (row, age). `message` may use {age} and {value}."""

        def worded(row: int) -> str:
            index = wrong[row].argmax()
            value = "blank" if np.isnan(values[row, index]) else f"{values[row, index]:g}"
            return message.format(age=f"{schedule.ages[index]:g}", value=value)

        if wrong.any():
            otherwise = "Check the figure and its unit." * bool(mends)
            raise self.error(schedule, np.any(wrong, axis=1), worded).offering(*mends, otherwise=otherwise)

    def check_ages(self, schedule: AgeSchedule) -> None:
        """Refuse a missing or overlapping group. Without labels, a gap shows as a group wider than the next."""
        ages, ends = schedule.ages, schedule.ends[:-1]
        widths = np.diff(ages)
        # "1-4" ends at 5, and so does "1-5" in tables that label groups by exact ages.
        broken = np.where(np.isnan(ends), widths > np.append(widths[1:], np.inf), ~np.isin(ends - ages[1:], [0, 1]))
        if broken.any():
            index = broken.argmax()
            raise self.error(
                schedule,
                True,
                f"the ages have a gap or an overlap between {ages[index]:g} and {ages[index + 1]:g}. Fill in what is "
                "missing; if the groups are meant to be uneven, label them like 15-44.",
            )


def schedules_of(frame: pl.DataFrame, columns: Sequence[str], origin: str) -> Iterator[AgeSchedule]:
    """Split a long table of place, year, sex, age, end and `columns` by sex, ages and the columns that it fills."""
    frame = frame.sort(*KEYS, "age")
    first = frame.select(pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift()) for key in KEYS)).to_series()
    starts = np.flatnonzero(first.to_numpy())
    if not starts.size:
        return
    place, year, sexes = frame["place"].to_numpy()[starts], frame["year"].to_numpy()[starts], frame["sex"][starts]
    ages, ends, *values = (frame[name].cast(pl.Float64).to_numpy() for name in ("age", "end", *columns))
    filled = np.stack([np.logical_or.reduceat(~np.isnan(column), starts) for column in values], axis=1)
    alike: dict[tuple[object, ...], list[int]] = {}
    for row, (sex, start, stop) in enumerate(zip(sexes, starts, [*starts[1:], len(frame)], strict=True)):
        if filled[row].any():
            shape = (sex, stop - start, ages[start:stop].tobytes(), ends[start:stop].tobytes(), filled[row].tobytes())
            alike.setdefault(shape, []).append(row)
    for (sex, size, *_), rows in alike.items():
        cells = starts[rows, None] + np.arange(size)  # type: ignore[call-overload]
        present = {
            name: column[cells] for name, column, used in zip(columns, values, filled[rows[0]], strict=True) if used
        }
        yield AgeSchedule(origin, str(sex), place[rows], year[rows], ages[cells[0]], ends[cells[0]], present)


def by_place_and_year(frame: pl.DataFrame, column: str) -> dict[tuple[int, int], float]:
    return {
        (place, year): value for place, year, value in frame.select("place", "year", column).drop_nulls().iter_rows()
    }
