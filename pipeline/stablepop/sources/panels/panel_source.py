"""A dataset of people in many places and years, whatever its file format: its places, and a way to read its panels."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.names import fold
from stablepop.notes import Note
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.places import Place


class Crisis(NamedTuple):
    """The years from `first` to `last`, in which a source's figures for a place are known to be far off.

    `place` is the place's key, or None for a crisis that touched every place. If `spread` is a year, the crisis
    happened in that year, and the source wrongly spreads it over these years. If it is None, the source misses a
    crisis that happened within them.
    """

    place: int | None
    first: int
    last: int
    spread: int | None = None

    @property
    def years(self) -> str:
        """The years as text, like "1991-1999"."""
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


@dataclass(frozen=True)
class PanelSource:
    """A dataset of people in many places and years.

    - `read(keys, years)` returns panels that cover at least these places and years. None means every year.
    - `credit` is the key, under [credit] in the language catalogues, of the words that cite it.
    - `notes` apply to every population that is taken from it.
    - `period` is the number of years that one year's rates span, from the start of that year. None means that they
      span one time step, whatever its length.
    - `mid_year` is true if populations are counted on 1 July.
    - `default_year` is the base year of a scenario that names none.
    - `most_ages` is the number of age groups in its longest life table.
    - `crises` are the years in which its figures are known to be far off.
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

    def _index_by(self, words_of: Callable[[Place], Iterable[object]]) -> dict[str, list[Place]]:
        """Return the places that go by each word, which is folded so that case and accents do not matter."""
        index: dict[str, list[Place]] = {}
        for place in self.places:
            for word in {fold(str(word)) for word in words_of(place)}:
                index.setdefault(word, []).append(place)
        return index

    @cached_property
    def _by_word(self) -> dict[str, list[Place]]:
        """The places that go by each word. A name outranks a code, and a code outranks an alias."""
        by_alias = self._index_by(lambda place: place.aliases)
        by_code = self._index_by(lambda place: place.iso if place.code is None else (*place.iso, place.code))
        by_name = self._index_by(lambda place: [place.name])
        return by_alias | by_code | by_name

    @cached_property
    def by_key(self) -> dict[int, Place]:
        """The places, each under its key."""
        return {place.key: place for place in self.places}

    def named(self, word: str) -> Place | None:
        """Return the place that has this name, code or alias, or None. Refuse a word that fits several places."""
        folded = fold(word)
        matches = self._by_word.get(folded) or self._by_word.get(folded.lstrip("0"), [])
        exact_matches = [place for place in matches if place.name == word]
        if exact_matches:
            matches = exact_matches
        if len(matches) > 1:
            options = listing(place.name if place.code is None else f"{place.code} ({place.name})" for place in matches)
            raise InputError(f"'{word}' names several places. Use one of {options}.")
        return matches[0] if matches else None

    @property
    def is_built_in(self) -> bool:
        """Whether this is the data that ships with the package."""
        return self.credit == "builtin"

    @property
    def countries(self) -> list[Place]:
        """The places that are not aggregates of others."""
        return [place for place in self.places if place.country]

    def timeline(self, panel: Panel, rows: Array, step: float | None = None) -> Timeline:
        """Return the future of these rows of one of its panels, in steps of `step` years or else the panel's."""
        return Timeline.of(panel, rows, step, self.period, self.mid_year)
