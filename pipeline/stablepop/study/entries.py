"""Each entry of a scenario's `populations`, opened: the populations that it stands for, and their rates and counts."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import Rates
from stablepop.notes import Note, RowNotes
from stablepop.sources.figures import Figures, joined_figures
from stablepop.sources.headline import Headline, headline_of_animals, headline_of_people
from stablepop.sources.panels.lending import Lender
from stablepop.sources.panels.panel import Sample
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.places import named_place
from stablepop.sources.source import OwnRates, Place


class Population(NamedTuple):
    """A place of a source in one year, or the user's `own` table or matrix. One with a `problem` is skipped.

    `countries` are the UN codes of all that it holds, where those are known. A member of a sum is `within` that sum.
    """

    name: str
    year: int | None
    code: int | None = None
    place: int = 0
    own: OwnRates | None = None
    problem: str = ""
    aliases: tuple[str, ...] = ()
    countries: frozenset[int] = frozenset()
    within: Population | None = None

    @property
    def title(self) -> str:
        return self.name if self.year is None else f"{self.name} ({self.year})"


@dataclass(frozen=True)
class Selection:
    """A row for each of some populations whose rates have one form. `which` are their places among those asked for."""

    which: Array
    rates: Rates
    counts: Array
    notes: RowNotes


class Entry(ABC):
    """`weight` is that of one population's rates, and `notes` hold for all of them.

    Entries of equal `origin` can `select` each other's populations, and so share batches.
    """

    populations: list[Population]
    origin: Hashable
    model: str
    people = False
    weight = 0
    notes: Sequence[Note] = ()
    unit = "year"
    credit = "own"
    lender: Lender | None = None  # whose trend its rates can follow
    rates_year: int | None = None
    step: int | None = None  # as asked for
    has_future = False  # of its own, in its source
    every_year = False  # its base years are whatever the source has
    year_by_default = False  # its base year is the one that the source takes when none is named

    def members(self, population: Population) -> list[Population]:
        """Those whose projections add up to its own; none if it is projected whole."""
        return []

    def known_as(self, population: Population) -> tuple[str, str]:
        """Its name in its source and its two-letter code, or empty for what the user has named."""
        return "", ""

    def has_past(self) -> bool:
        """Whether its source has a year before that of any of its populations."""
        return False

    def past(self, population: Population) -> dict[str, Array]:
        return {}

    @abstractmethod
    def place(self, population: Population) -> Place:
        """With the codes of the country that it is, if it is one."""

    @abstractmethod
    def samples(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Sample]]:
        """Some of those whose deaths were counted, by their places among these, with the counts."""

    @abstractmethod
    def select(self, populations: Sequence[Population]) -> Iterator[Selection]: ...

    @abstractmethod
    def figures(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Figures]]:
        """Yield what was read of those that are people from a user's files, by their places among these."""

    @abstractmethod
    def headline(self, population: Population) -> Headline | None:
        """Return its main figures as they were read, if it is from a user's own table."""

    def checked(self, populations: Sequence[Population]) -> Iterator[Selection]:
        """Yield the selections, each with a note on every figure of it that is unlike a real population's."""
        doubted: RowNotes = []
        told = np.zeros(len(populations), bool)
        for which, figures in self.figures(populations):
            from stablepop.sources.plausibility import doubts  # only the scenarios that use it wait for it

            untold = ~told[which]  # a population on another year's rates comes twice, and is warned of once
            for rows, doubt in doubts(figures):
                marked = np.zeros(len(populations), bool)
                marked[which[rows & untold]] = True
                told |= marked
                doubted.append((marked, doubt))
        for selection in self.select(populations):
            own = [(marked[selection.which], doubt) for marked, doubt in doubted]
            yield replace(selection, notes=[*selection.notes, *own])

    @abstractmethod
    def timeline(self, populations: Sequence[Population]) -> Timeline:
        """Of the populations of one selection, if it is a source's or has a lender."""


class TableOrMatrixEntry(Entry):
    """One population from the user's own table or matrix."""

    def __init__(
        self, population: Population, model: str, unit: str, step: int | None = None, lender: Lender | None = None
    ) -> None:
        self.populations = [population]
        self.model, self.unit, self.step, self.lender = model, unit, step, lender
        self.origin = None
        if population.own:
            rates = population.own.rates
            self.people, self.weight = rates.people, rates.whole_weight
            self.origin = rates.form, unit, step, lender

    def place(self, population: Population) -> Place:
        return named_place(0, population.name)

    def samples(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Sample]]:
        for index, population in enumerate(populations):
            if population.own and population.own.sample:
                yield np.array([index]), population.own.sample

    def figures(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Figures]]:
        return joined_figures([population.own and population.own.read for population in populations])

    def headline(self, population: Population) -> Headline | None:
        own = population.own
        if own and own.read:
            return headline_of_people(own.read.alone(), own.rates, own.counts)
        return headline_of_animals(own) if own and self.model != "matrix" else None

    def select(self, populations: Sequence[Population]) -> Iterator[Selection]:
        own = [population.own for population in populations if population.own]
        noted: dict[Note, Array] = {}
        for row, each in enumerate(own):
            for note in each.notes:
                if note not in noted:
                    noted[note] = np.zeros(len(own), bool)
                noted[note][row] = True
        rates = own[0].rates.joined([each.rates for each in own])
        counts = np.concatenate([each.counts for each in own])
        yield Selection(np.arange(len(own)), rates, counts, [(rows, note) for note, rows in noted.items()])

    def timeline(self, populations: Sequence[Population]) -> Timeline:
        assert self.lender
        (own,) = self.select(populations)
        return self.lender.timeline(own.rates, own.counts, np.array([each.year for each in populations]))
