"""A source of many places and years, whatever its format."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.models import Rates
from stablepop.names import did_you_mean, fold
from stablepop.notes import Note
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.timeline import Timeline

NO_YEAR = -99_999  # the year of a table that has none


class OwnRates(NamedTuple):
    """One population from the user's own table or matrix: its rates, its starting counts, and what was assumed."""

    rates: Rates
    counts: Array
    notes: list[Note]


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
    problem: str = ""  # why it cannot be read, in a source opened to skip such places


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

    def find(self, word: str, source_name: str) -> Place:
        folded = fold(word)
        matches = self._by_word.get(folded) or self._by_word.get(folded.lstrip("0"), [])
        matches = [place for place in matches if place.name == word] or matches
        if len(matches) > 1:
            options = listing(place.name if place.code is None else f"{place.code} ({place.name})" for place in matches)
            raise InputError(f"'{word}' names several places. Use one of {options}.")
        if not matches:
            hint = did_you_mean(word, [place.name for place in self.places])
            hint = hint or did_you_mean(word, [name for place in self.places for name in place.aliases])
            raise InputError(
                f"{source_name} has no place '{word}'.{hint} `stablepop locations {source_name}` lists them."
            )
        return matches[0]

    @property
    def countries(self) -> list[Place]:
        return [place for place in self.places if place.country]

    def timeline(self, panel: Panel, rows: Array) -> Timeline:
        return Timeline(panel, rows, self._rate_lag(panel.rates.step), yearly=self.period == 1)

    def _rate_lag(self, step: float) -> float:
        """How far after a step's start lies the year whose rates are centred on that step."""
        if self.period is None:
            return 0
        return (step - self.period) / 2 + (0.5 if self.mid_year and self.period == 1 else 0)
