"""What a study's entries hold, without their rates: enough to plan its jobs and to write its report."""

from typing import NamedTuple

from stablepop.study.entries import Entry


class EntryOutline(NamedTuple):
    """`names` and `years` are those of its populations, and `readable` is false for each that is skipped."""

    names: list[str]
    years: list[int | None]
    readable: list[bool]
    weight: int
    model: str
    people: bool
    unit: str
    rates_year: int | None
    year_by_default: bool

    @classmethod
    def of(cls, entry: Entry) -> "EntryOutline":
        names, years = [each.name for each in entry.populations], [each.year for each in entry.populations]
        readable = [not each.problem for each in entry.populations]
        kind = entry.weight, entry.model, entry.people, entry.unit
        return cls(names, years, readable, *kind, entry.rates_year, entry.year_by_default)


class Outline(NamedTuple):
    """`credits` are keys under [credit] in the catalogues, for the populations and for what they borrow."""

    entries: list[EntryOutline]
    credits: list[str]
