"""A source of many places and years, whatever its format."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.models import Rates
from stablepop.models.tallies import Tally
from stablepop.names import fold
from stablepop.notes import Note
from stablepop.sources.panels.panel import Panel, Sample
from stablepop.sources.panels.timeline import Timeline

if TYPE_CHECKING:
    from stablepop.sources.figures import FiguresRow
    from stablepop.sources.panels.lending import Lender

NO_YEAR = -99_999  # the year of a table that has none
STARTING_NEWBORNS = 100  # of animals with no counts


def years_listed(years: Sequence[int]) -> str:
    gaps = {later - earlier for earlier, later in pairwise(years)}
    if len(years) > 3 and len(gaps) == 1:
        return f"{years[0]}-{years[-1]}" + ("" if gaps == {1} else f", every {gaps.pop()} years")
    return listing(years)


class OwnRates(NamedTuple):
    """One population from the user's own table or matrix: its rates, its starting counts, and what was assumed."""

    rates: Rates
    counts: Array
    notes: list[Note]
    sample: Sample | None = None
    tallies: tuple[Tally | None, ...] = ()  # of animals and plants: one for each environment
    read: FiguresRow | None = None  # of people: the table in its own step, and where its figures came from


@dataclass(frozen=True)
class Place:
    """`key` identifies it in its source. `members` are the countries of an aggregate, where the source tells."""

    key: int
    name: str
    code: int | None = None
    iso: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    country: bool = True
    members: frozenset[int] = frozenset()
    years: tuple[int, ...] = ()
    summed: bool = False  # its figures are pooled here from its members', not read
    region: bool = False  # it is one of the named regions
    lacks: tuple[str, ...] = ()  # the names of a region's members that are not in the source
    problem: str = ""  # why it cannot be read, in a source opened to skip such places
    refused: tuple[tuple[int, str], ...] = ()  # the years that cannot be read, each with the reason


class Crisis(NamedTuple):
    """Years in which a source's figures for a place are known to be far off. A `place` of None is every place.

    `spread` is the year whose crisis those years wrongly share; with none, they hide one of their own.
    """

    place: int | None
    first: int
    last: int
    spread: int | None = None

    @property
    def years(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


@dataclass(frozen=True)
class Source:
    """`read` gives panels that cover at least the given places and years (None for every year).

    A year's rates span `period` years from its start; None means that they span whatever the step is.
    `mid_year` says that populations are counted on 1 July. `credit` is a key under [credit] in the catalogues.
    """

    places: tuple[Place, ...]
    read: Callable[[Collection[int], Collection[int] | None], list[Panel]]
    credit: str = "own"
    notes: tuple[Note, ...] = ()
    period: int | None = None
    mid_year: bool = False
    default_year: int | None = None
    most_ages: int = 22
    crises: tuple[Crisis, ...] = ()
    units: Mapping[str, float] = field(default_factory=dict, compare=False)  # what its columns were divided by
    lender: Lender | None = None  # whose trend its rates follow after their last year

    @cached_property
    def _by_word(self) -> dict[str, list[Place]]:
        found: dict[str, list[Place]] = {}
        kinds: list[Callable[[Place], Iterable[object]]] = [
            lambda place: place.aliases,
            lambda place: [*place.iso, *([] if place.code is None else [place.code])],
            lambda place: [place.name],
        ]
        for words in kinds:  # a later kind of word outranks an earlier one
            level: dict[str, list[Place]] = {}
            for place in self.places:
                for word in {fold(str(word)) for word in words(place)}:
                    level.setdefault(word, []).append(place)
            found |= level
        return found

    @cached_property
    def by_key(self) -> dict[int, Place]:
        return {place.key: place for place in self.places}

    def named(self, word: str) -> Place | None:
        folded = fold(word)
        matches = self._by_word.get(folded) or self._by_word.get(folded.lstrip("0"), [])
        matches = [place for place in matches if place.name == word] or matches
        if len(matches) > 1:
            options = listing(place.name if place.code is None else f"{place.code} ({place.name})" for place in matches)
            raise InputError(f"'{word}' names several places. Use one of {options}.")
        return matches[0] if matches else None

    @property
    def is_built_in(self) -> bool:
        return self.credit == "builtin"

    @property
    def countries(self) -> list[Place]:
        return [place for place in self.places if place.country]

    def timeline(self, panel: Panel, rows: Array, step: float | None = None) -> Timeline:
        """By default in the panel's own steps."""
        step, period = step or panel.rates.step, self.period or panel.rates.step
        # How far after a step's start lies the year whose rates are centred on that step.
        lag = (step - period) / 2 + (0.5 if self.mid_year and period == 1 else 0)
        timeline = Timeline(panel, rows, lag, period == 1, step)
        if self.lender:
            timeline.trend = self.lender.trend(timeline.start, timeline.last_year, step)
        return timeline
