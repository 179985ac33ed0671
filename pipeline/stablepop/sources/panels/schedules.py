"""Blocks: what readers hand over, before mortality, fertility and counts are put on common ages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.sources.source import NO_YEAR

KEYS = ["place", "year", "sex"]


@dataclass(frozen=True)
class Block:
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

    def take(self, rows: Array, ages: slice = slice(None)) -> "Block":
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
class Blocks:
    """A source's contents. Where two blocks cover the same place, year and sex, the earlier one is used."""

    names: Mapping[int, str]
    mortality: list[Block] = field(default_factory=list)
    fertility: list[Block] = field(default_factory=list)
    counts: list[Block] = field(default_factory=list)
    sex_ratio: dict[tuple[int, int], float] = field(default_factory=dict)
    net_migrants: dict[tuple[int, int], float] = field(default_factory=dict)

    def error(self, block: Block, row: int | np.integer, message: str) -> InputError:
        year = "" if block.year[row] == NO_YEAR else f" {block.year[row]}"
        sex = "" if block.sex == "both" else f", {block.sex}"
        return InputError(f"{block.origin}: {self.names.get(block.place[row], block.place[row])}{year}{sex}: {message}")

    def refuse(self, block: Block, wrong: Array, values: Array, message: str) -> None:
        """Stop at the first (row, age) that is `wrong`. `message` may use {age} and {value}."""
        if wrong.any():
            row, index = np.argwhere(wrong)[0]
            value = "blank" if np.isnan(values[row, index]) else f"{values[row, index]:g}"
            raise self.error(block, row, message.format(age=f"{block.ages[index]:g}", value=value))

    def check_ages(self, block: Block) -> None:
        """Refuse a missing or overlapping group. Without labels, a gap shows as a group wider than the next."""
        ages, ends = block.ages, block.ends[:-1]
        widths = np.diff(ages)
        # "1-4" ends at 5, and so does "1-5" in tables that label groups by exact ages.
        broken = np.where(np.isnan(ends), widths > np.append(widths[1:], np.inf), ~np.isin(ends - ages[1:], [0, 1]))
        if broken.any():
            index = broken.argmax()
            raise self.error(
                block,
                0,
                f"the ages have a gap or an overlap between {ages[index]:g} and {ages[index + 1]:g}. Fill in what is "
                "missing; if the groups are meant to be uneven, label them like 15-44.",
            )


def blocks_of(frame: pl.DataFrame, columns: Sequence[str], origin: str) -> Iterator[Block]:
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
        yield Block(origin, str(sex), place[rows], year[rows], ages[cells[0]], ends[cells[0]], present)


def by_place_and_year(frame: pl.DataFrame, column: str) -> dict[tuple[int, int], float]:
    return {
        (place, year): value for place, year, value in frame.select("place", "year", column).drop_nulls().iter_rows()
    }
