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

    @classmethod
    def of(cls, entry: Entry) -> "Around | None":
        own = entry.populations[0].own if entry.populations else None
        if not (own and (setting := own.rates.setting)):
            return None
        return cls(
            dict(zip(setting.environments, setting.weights[0].tolist(), strict=False)),
            float(setting.autocorrelation[0]),
            list(setting.seasons),
            dict(zip(setting.catastrophes, setting.chances[0].tolist(), strict=True)),
            setting.density,
            float(setting.scale[0]),
        )

    @property
    def is_random(self) -> bool:
        return bool(self.environments or self.catastrophes)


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
    around: Around | None

    @classmethod
    def of(cls, entry: Entry) -> "EntryOutline":
        names, years = [each.name for each in entry.populations], [each.year for each in entry.populations]
        readable = [not each.problem for each in entry.populations]
        kind = entry.weight, entry.model, entry.people, entry.unit
        return cls(names, years, readable, *kind, entry.rates_year, entry.year_by_default, Around.of(entry))


class Outline(NamedTuple):
    """`credits` are keys under [credit] in the catalogues, for the populations and for what they borrow."""

    entries: list[EntryOutline]
    credits: list[str]
