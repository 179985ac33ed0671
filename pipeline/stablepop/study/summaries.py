"""A summary of a study's populations, without their rates. It is enough to plan the jobs and to write the report.

These tuples are stored in `report.json`, the first two as plain lists. So the order of their fields must not change,
nor the names of the fields of `StudySummary`.
"""

from typing import NamedTuple

from stablepop.models.wildlife.rates import given_ecology
from stablepop.study.entries import Entry


class EcologySummary(NamedTuple):
    """A summary of the ecology of a population of animals or plants.

    `environments` and `catastrophes` give the probability of each in a step, by name. `autocorrelation` is that of the
    environment from one step to the next. `seasons` has the seasons' names.

    `density` names the form of density dependence, and is empty if there is none. `scale` is its population size
    parameter, such as a ceiling. `crowding` names the stages or ages that count towards that size, and is empty if all
    do.
    """

    environments: dict[str, float]
    autocorrelation: float
    seasons: list[str]
    catastrophes: dict[str, float]
    density: str
    scale: float
    crowding: list[str]

    @classmethod
    def of(cls, entry: Entry) -> EcologySummary | None:
        """Summarise the ecology of an entry's population. Return None if it has only one fixed set of rates."""
        user_data = entry.populations[0].user_data if entry.populations else None
        if user_data is None:
            return None
        ecology = given_ecology(user_data.rates)
        if not ecology:
            return None

        is_crowding = ecology.crowding[0] > 0
        crowding_classes = []
        if not is_crowding.all():
            rates = ecology.parts.items[0]
            if rates.stages is None:
                assert rates.ages is not None
                class_names = [f"{age:g}" for age in rates.ages]
            else:
                class_names = rates.stages[0].tolist()
            crowding_classes = [name for name, crowds in zip(class_names, is_crowding, strict=True) if crowds]
        return cls(
            # Without named environments there is still one weight, so the lengths may differ.
            environments=dict(zip(ecology.environments, ecology.weights[0].tolist(), strict=False)),
            autocorrelation=float(ecology.autocorrelation[0]),
            seasons=list(ecology.seasons),
            catastrophes=dict(zip(ecology.catastrophes, ecology.chances[0].tolist(), strict=True)),
            density=ecology.density,
            scale=float(ecology.scale[0]),
            crowding=crowding_classes,
        )

    @property
    def is_random(self) -> bool:
        """Say whether the rates vary by chance, through environments or catastrophes."""
        return bool(self.environments or self.catastrophes)


def _origin_of_future_rates(entry: Entry) -> str:
    if entry.donor:
        return "borrowed"
    if entry.has_future:
        return "source"
    return ""


class EntrySummary(NamedTuple):
    """A summary of one entry of a scenario's `populations`.

    Four lists have an element for each of its populations: `names`, base `years`, `readable`, which is false if the
    population is skipped, and `places`, which has its name in the source and its two-letter country code.

    `ecology` is the ecology of animals or plants. `future` says where rates after the base year can come from:
    `source`, `borrowed` from a donor, or empty for nowhere. The other fields are as in the `Entry`.
    """

    names: list[str]
    years: list[int | None]
    readable: list[bool]
    weight: int
    model: str
    people: bool
    unit: str
    rates_year: int | None
    year_by_default: bool
    ecology: EcologySummary | None
    places: list[tuple[str, str]]
    future: str
    has_past: bool
    every_year: bool
    credit: str

    @classmethod
    def of(cls, entry: Entry) -> EntrySummary:
        """Summarise an entry."""
        return cls(
            names=[population.name for population in entry.populations],
            years=[population.year for population in entry.populations],
            readable=[not population.problem for population in entry.populations],
            weight=entry.weight,
            model=entry.model,
            people=entry.people,
            unit=entry.unit,
            rates_year=entry.rates_year,
            year_by_default=entry.year_by_default,
            ecology=EcologySummary.of(entry),
            places=[entry.known_as(population) for population in entry.populations],
            future=_origin_of_future_rates(entry),
            has_past=entry.has_past(),
            every_year=entry.every_year,
            credit=entry.credit,
        )


class StudySummary(NamedTuple):
    """A summary of each of a study's entries, and whom to credit for its data.

    `credits` are keys under [credit] in the language files. They cover the populations, and any rates they borrow.
    """

    entries: list[EntrySummary]
    credits: list[str]
