"""What a study's entries hold, without their rates: enough to plan its jobs and to write its report."""

from typing import NamedTuple

from stablepop.study.entries import Entry


class Around(NamedTuple):
    """What surrounds a population of animals or plants: the chance of each environment, its seasons, and the rest."""

    environments: dict[str, float]
    autocorrelation: float
    seasons: list[str]
    catastrophes: dict[str, float]
    density: str
    scale: float
    crowding: list[str]  # the stages or ages that crowd, unless all do

    @classmethod
    def of(cls, entry: Entry) -> Around | None:
        own = entry.populations[0].own if entry.populations else None
        if not (own and (setting := own.rates.setting)):
            return None
        part, crowding = setting.parts.items[0], setting.crowding[0] > 0
        classes = [f"{age:g}" for age in part.ages] if part.stages is None else part.stages[0]
        return cls(
            dict(zip(setting.environments, setting.weights[0].tolist(), strict=False)),
            float(setting.autocorrelation[0]),
            list(setting.seasons),
            dict(zip(setting.catastrophes, setting.chances[0].tolist(), strict=True)),
            setting.density,
            float(setting.scale[0]),
            [] if crowding.all() else [name for name, crowds in zip(classes, crowding, strict=True) if crowds],
        )

    @property
    def is_random(self) -> bool:
        return bool(self.environments or self.catastrophes)


class EntryOutline(NamedTuple):
    """`names` and `years` are those of its populations, and `readable` is false for each that is skipped.

    `places` have each one's name in its source and two-letter code. `future` is `source`, `borrowed` or empty.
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
    around: Around | None
    places: list[tuple[str, str]]
    future: str
    has_past: bool
    every_year: bool
    credit: str

    @classmethod
    def of(cls, entry: Entry) -> EntryOutline:
        names, years = [each.name for each in entry.populations], [each.year for each in entry.populations]
        readable = [not each.problem for each in entry.populations]
        return cls(
            names,
            years,
            readable,
            entry.weight,
            entry.model,
            entry.people,
            entry.unit,
            entry.rates_year,
            entry.year_by_default,
            Around.of(entry),
            places=[entry.known_as(each) for each in entry.populations],
            future="borrowed" if entry.lender else "source" if entry.has_future else "",
            has_past=entry.has_past(),
            every_year=entry.every_year,
            credit=entry.credit,
        )


class Outline(NamedTuple):
    """`credits` are keys under [credit] in the catalogues, for the populations and for what they borrow."""

    entries: list[EntryOutline]
    credits: list[str]
