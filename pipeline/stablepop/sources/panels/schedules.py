"""Age schedules: what readers hand over, before mortality, fertility and counts are put on common ages."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.errors import RefusedPlaces
from stablepop.sources.source import NO_YEAR

KEYS = ["place", "year", "sex"]


@dataclass(frozen=True)
class AgeSchedule:
    """Columns, each (row, age), of one sex on one set of ages.

    `ends` holds where each group's label says that it ends: NaN for a bare age, infinity for an open group.
    """

    origin: str
    sex: str
    place: Array
    year: Array
    ages: Array
    ends: Array
    values: dict[str, Array]

    def take(self, rows: Array, ages: slice = slice(None)) -> "AgeSchedule":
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
    """A source's contents. Where two schedules cover the same place, year and sex, the earlier one is used."""

    names: Mapping[int, str]
    mortality: list[AgeSchedule] = field(default_factory=list)
    fertility: list[AgeSchedule] = field(default_factory=list)
    counts: list[AgeSchedule] = field(default_factory=list)
    sex_ratio: dict[tuple[int, int], float] = field(default_factory=dict)
    net_migrants: dict[tuple[int, int], float] = field(default_factory=dict)

    def without(self, places: Collection[int]) -> "AgeSchedules":
        def kept(schedules: list[AgeSchedule]) -> list[AgeSchedule]:
            taken = (each.take(~np.isin(each.place, list(places))) for each in schedules)
            return [each for each in taken if len(each.place)]

        return replace(self, mortality=kept(self.mortality), fertility=kept(self.fertility), counts=kept(self.counts))

    def error(self, schedule: AgeSchedule, wrong: Array | bool, message: str | Callable[[int], str]) -> RefusedPlaces:
        """For the places of the rows that are `wrong`. `message` may be a function of the row."""
        rows = np.flatnonzero(np.broadcast_to(wrong, len(schedule.place)))

        def reason(which: int) -> str:
            row = rows[which]
            year = "" if schedule.year[row] == NO_YEAR else f" {schedule.year[row]}"
            sex = "" if schedule.sex == "both" else f", {schedule.sex}"
            name = self.names.get(schedule.place[row], schedule.place[row])
            return f"{schedule.origin}: {name}{year}{sex}: {message if isinstance(message, str) else message(row)}"

        return RefusedPlaces(schedule.place[rows].tolist(), reason)

    def refuse(self, schedule: AgeSchedule, wrong: Array, values: Array, message: str) -> None:
        """Stop at the first age that is `wrong` in any (row, age). `message` may use {age} and {value}."""

        def worded(row: int) -> str:
            index = wrong[row].argmax()
            value = "blank" if np.isnan(values[row, index]) else f"{values[row, index]:g}"
            return message.format(age=f"{schedule.ages[index]:g}", value=value)

        if wrong.any():
            raise self.error(schedule, np.any(wrong, axis=1), worded)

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
