"""Age schedules: what readers hand over, before mortality, fertility and counts are put on common ages."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.errors import RefusedPlaces, SuggestedFix
from stablepop.models.people.coverage import EVERY_AGE, Coverage
from stablepop.notes import Note
from stablepop.sources.source import NO_YEAR

KEYS = ["place", "year", "sex"]  # the columns of a long table that tell its schedules apart
_KEYS_PER_PLACE = 2**20


def place_year_keys(place: Array, year: Array) -> Array:
    """Return one integer for each pair of a place and a year. The integers sort as the pairs do."""
    return place.astype(np.int64) * _KEYS_PER_PLACE + year.astype(np.int64) + _KEYS_PER_PLACE // 2


def place_and_year(keys: Array) -> tuple[Array, Array]:
    """Return the place and the year of each of `place_year_keys`."""
    return keys // _KEYS_PER_PLACE, keys % _KEYS_PER_PLACE - _KEYS_PER_PLACE // 2


def unit_fixes(name: str, *units: int) -> Iterator[SuggestedFix]:
    """Yield a suggested fix for each unit that the column `name` might be in, such as 1,000 for a rate per 1,000."""
    return (SuggestedFix({"per": {name: unit}}, f"if it is per {unit:,}") for unit in units)


@dataclass(frozen=True)
class AgeSchedule:
    """Some quantities by age, for one sex on one set of age groups, with a row for each place and year.

    - `origin` names its file, for messages.
    - `sex` is "female", "male" or "both".
    - `ages` are where the groups start. `ends` are where their labels say that they end: NaN for a label that is only
      an age, and infinity for an open group.
    - `values` has a (row, age) array for each quantity, such as "death_rate" or "count".
    - `coverage` has the ages that a life table describes, once it has been read.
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
        """The place and year of each row."""
        return list(zip(self.place.tolist(), self.year.tolist(), strict=True))

    @property
    def labelled_end(self) -> float:
        """The exact age at which the last group's label ends. "45-49" ends at 50, and so does "45-50" after "40-45"."""
        labels_are_exact_ages = len(self.ages) > 1 and self.ends[-2] == self.ages[-1] + 1
        return self.ends[-1] - 1 if labels_are_exact_ages else self.ends[-1]

    def take(self, rows: Array, ages: slice = slice(None)) -> AgeSchedule:
        """Return these rows of the schedule, at these positions among its ages."""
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
    """All that a reader found in a source. If two schedules cover one place, year and sex, the earlier one is used.

    The dictionaries other than `names` are by place and year.

    - `names` has the name of each place, by its key.
    - `sex_ratio` is boys per girl at birth, and `net_migrants` is a yearly total.
    - `notes` say what the reader assumed.
    - `refused` has the reason why a place and year cannot be read.
    - `of_daughters` has the origins whose fertility counts girls alone.
    - `births` are the totals of the births that the files count by the mother's age.
    - `columns` names the quantities that a user's own tables give.
    """

    names: Mapping[int, str]
    mortality: list[AgeSchedule] = field(default_factory=list)
    fertility: list[AgeSchedule] = field(default_factory=list)
    counts: list[AgeSchedule] = field(default_factory=list)
    sex_ratio: dict[tuple[int, int], float] = field(default_factory=dict)
    net_migrants: dict[tuple[int, int], float] = field(default_factory=dict)
    notes: dict[tuple[int, int], list[Note]] = field(default_factory=dict)
    refused: dict[tuple[int, int], str] = field(default_factory=dict)
    of_daughters: set[str] = field(default_factory=set)
    births: dict[tuple[int, int], float] = field(default_factory=dict)
    columns: frozenset[str] = frozenset()

    def add_notes(self, pairs: Iterable[tuple[int, int]], *notes: Note) -> None:
        """Add these notes to each of these pairs of a place and a year."""
        for pair in pairs:
            self.notes.setdefault(pair, []).extend(notes)

    def message_prefix(self, origin: str, place: int, year: int, sex: str = "both") -> str:
        """Return the start of a message about one schedule, like "deaths.csv: Chile 2020, female"."""
        subject = f"{origin}: {self.names.get(place, place)}"
        if year != NO_YEAR:
            subject += f" {year}"
        if sex != "both":
            subject += f", {sex}"
        return subject

    def without(self, refused: Collection[tuple[int, int]], whole: bool) -> AgeSchedules:
        """Return the schedules without these places and years. With `whole`, every year of these places goes."""
        places, years = np.array(list(refused), int).reshape(-1, 2).T
        keys = place_year_keys(places, years)

        def remaining(schedules: list[AgeSchedule]) -> list[AgeSchedule]:
            kept = []
            for schedule in schedules:
                if whole:
                    is_dropped = np.isin(schedule.place, places)
                else:
                    is_dropped = np.isin(place_year_keys(schedule.place, schedule.year), keys)
                if not is_dropped.all():
                    kept.append(schedule.take(~is_dropped))
            return kept

        return replace(
            self,
            mortality=remaining(self.mortality),
            fertility=remaining(self.fertility),
            counts=remaining(self.counts),
        )

    def error(self, schedule: AgeSchedule, wrong: Array | bool, message: str | Callable[[int], str]) -> RefusedPlaces:
        """Return the error for a schedule's rows that are `wrong`. `message` is text, or a function of the row."""
        rows = np.flatnonzero(np.broadcast_to(wrong, len(schedule.place)))

        def reason(position: int) -> str:
            row = int(rows[position])
            subject = self.message_prefix(schedule.origin, schedule.place[row], schedule.year[row], schedule.sex)
            return f"{subject}: {message if isinstance(message, str) else message(row)}"

        error = RefusedPlaces(schedule.place[rows].tolist(), reason)
        error.years = schedule.year[rows].tolist()
        return error

    def refuse(self, schedule: AgeSchedule, wrong: Array, values: Array, message: str, *fixes: SuggestedFix) -> None:
        """Raise an error, with these suggested fixes, if any cell of the (row, age) mask `wrong` is true.

        In `message`, {age} stands for a row's first wrong age, and {value} for its figure in `values`.
        """

        def message_for(row: int) -> str:
            index = wrong[row].argmax()
            value = "blank" if np.isnan(values[row, index]) else f"{values[row, index]:g}"
            return message.format(age=f"{schedule.ages[index]:g}", value=value)

        if wrong.any():
            advice = "Check the figure and its unit." if fixes else ""
            raise self.error(schedule, np.any(wrong, axis=1), message_for).offering(*fixes, otherwise=advice)

    def check_ages(self, schedule: AgeSchedule) -> None:
        """Refuse a missing or overlapping group. Without labels, a gap shows as a group wider than the next."""
        ages = schedule.ages
        ends = schedule.ends[:-1]
        widths = np.diff(ages)
        is_wider_than_next = widths > np.append(widths[1:], np.inf)
        # "1-4" ends at 5, and so does "1-5" in tables that label groups by exact ages.
        meets_next = np.isin(ends - ages[1:], [0, 1])
        broken = np.where(np.isnan(ends), is_wider_than_next, ~meets_next)
        if broken.any():
            index = broken.argmax()
            raise self.error(
                schedule,
                True,
                f"the ages have a gap or an overlap between {ages[index]:g} and {ages[index + 1]:g}. Fill in what is "
                "missing; if the groups are meant to be uneven, label them like 15-44.",
            )


def schedules_of(frame: pl.DataFrame, columns: Sequence[str], origin: str) -> Iterator[AgeSchedule]:
    """Yield the schedules in a long table that has place, year, sex, age, end and these `columns`.

    Places and years share a schedule if they have the same sex and age groups, and fill the same columns.
    """
    # Once sorted, the table is a series of runs of ages, one for each place, year and sex.
    frame = frame.sort(*KEYS, "age")
    starts_a_run = pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift()) for key in KEYS)
    starts = np.flatnonzero(frame.select(starts_a_run).to_series().to_numpy())
    if not starts.size:
        return
    stops = [*starts[1:], len(frame)]
    place = frame["place"].to_numpy()[starts]
    year = frame["year"].to_numpy()[starts]
    sexes = frame["sex"][starts]
    ages, ends, *values = (frame[name].cast(pl.Float64).to_numpy() for name in ("age", "end", *columns))
    is_filled = np.stack([np.logical_or.reduceat(~np.isnan(column), starts) for column in values], axis=1)

    runs_by_form: dict[tuple[str, bytes, bytes, bytes], list[int]] = {}
    for run, (sex, start, stop) in enumerate(zip(sexes, starts, stops, strict=True)):
        if is_filled[run].any():
            form = (sex, ages[start:stop].tobytes(), ends[start:stop].tobytes(), is_filled[run].tobytes())
            runs_by_form.setdefault(form, []).append(run)

    for runs in runs_by_form.values():
        first = runs[0]
        cells = starts[runs][:, None] + np.arange(stops[first] - starts[first])
        filled = {}
        for name, column, is_used in zip(columns, values, is_filled[first], strict=True):
            if is_used:
                filled[name] = column[cells]
        yield AgeSchedule(origin, str(sexes[first]), place[runs], year[runs], ages[cells[0]], ends[cells[0]], filled)


def by_place_and_year(frame: pl.DataFrame, column: str) -> dict[tuple[int, int], float]:
    """Return the filled values of a table's column, by place and year."""
    rows = frame.select("place", "year", column).drop_nulls().iter_rows()
    return {(place, year): value for place, year, value in rows}
