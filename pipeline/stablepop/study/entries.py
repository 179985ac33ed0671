"""The entries of a scenario's `populations` once they are read: the populations in each, and their rates and counts.

`Entry` is what the rest of the pipeline sees. `TableOrMatrixEntry`, here, holds one population from the user's table
or matrix. `SourceEntry`, in its own module, holds any number of a source's places and years.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, override

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import Rates
from stablepop.notes import Note, RowNotes
from stablepop.sources.figures import Figures, joined_figures
from stablepop.sources.headline import Headline, headline_of_animals, headline_of_people
from stablepop.sources.panels.donor import Donor
from stablepop.sources.panels.panel import Sample
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.places import Place, named_place
from stablepop.sources.source import SinglePopulation

# This is lazy because only the users' own files of people are checked, and other scenarios should not wait for it.
lazy from stablepop.sources.plausibility import plausibility_warnings


class Population(NamedTuple):
    """One population of a scenario: a place of a source in one base year, or the user's own table or matrix.

    Attributes:
        name: Its name in the results.
        year: Its base year, if it has one.
        code: The place's numeric code, such as the UN's.
        place: The place's key in its source.
        own: The rates and counts of a user's table or matrix. A source's are looked up by `place` and `year` instead.
        problem: Why it could not be read, if it is skipped.
        aliases: The other names and codes by which a change's `only` can select it.
        countries: The UN codes of all the countries that it covers, or none if any is unknown.
        within: The summed region or group that it is projected as a member of.
    """

    name: str
    year: int | None
    code: int | None = None
    place: int = 0
    user_data: SinglePopulation | None = None
    problem: str = ""
    aliases: tuple[str, ...] = ()
    countries: frozenset[int] = frozenset()
    member_of: Population | None = None

    @property
    def title(self) -> str:
        """Return its name for messages, with any year: "Brazil (2020)"."""
        return self.name if self.year is None else f"{self.name} ({self.year})"


@dataclass(frozen=True)
class Selection:
    """The base-year data of some populations that have the same ages and sexes, and so can share arrays.

    `indices` has their indices among the populations that were asked for. `rates` and the (population, sex, class)
    `counts` have a row for each of them, and `notes` mark those rows.
    """

    indices: Array
    rates: Rates
    counts: Array
    notes: RowNotes


class Entry(ABC):
    """One item of a scenario's `populations`, which can give the data of each population in it.

    Methods that take several populations yield their answer in groups, each with the indices of its populations.

    Attributes:
        populations: All that it holds, including those that are skipped.
        origin: Entries whose origins are equal can `select` each other's populations, and so share batches.
        model: The scenario's name for the kind of data: `human`, `pulse`, `flow` or `matrix`.
        people: Whether the populations are human.
        weight: The memory and work of one population, counted in age groups. It sets the size of shards.
        notes: Notes on the entry as a whole.
        unit: The unit of time.
        credit: Whom to credit for the data, as a key under [credit] in the language files.
        donor: The place that `borrow` names, whose future trend these rates can follow.
        rates_year: The year whose rates replace those of the base year, if the scenario names one.
        step: The length of a projection step in years, if the scenario sets it.
        has_future: Whether the data are from a source, which may hold rates for years after the base year.
        every_year: Whether the scenario asks for all the source's years as base years.
        year_by_default: Whether the scenario names no base year, so that the source's default is used.
    """

    populations: list[Population]
    origin: Hashable
    model: str
    people = False
    weight = 0
    notes: Sequence[Note] = ()
    unit = "year"
    credit = "own"
    donor: Donor | None = None
    rates_year: int | None = None
    step: int | None = None
    has_future = False
    every_year = False
    year_by_default = False

    def members(self, population: Population) -> list[Population]:
        """Return the populations whose projections add up to this one's, or none if it is projected whole."""
        return []

    def known_as(self, population: Population) -> tuple[str, str]:
        """Return the population's name in its source and its two-letter code. Both are empty if the user named it."""
        return "", ""

    def has_past(self) -> bool:
        """Say whether the source has data from before the base year of any of the populations."""
        return False

    def past(self, population: Population) -> dict[str, Array]:
        """Return the source's figures for the years before the population's base year, as columns of `totals`."""
        return {}

    @abstractmethod
    def place(self, population: Population) -> Place:
        """Return the place where the population lives, with its country codes if it is a country."""

    @abstractmethod
    def samples(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Sample]]:
        """Yield the observed numbers behind the rates, for those populations whose deaths were counted."""

    @abstractmethod
    def select(self, populations: Sequence[Population]) -> Iterator[Selection]:
        """Yield the base-year rates and counts of the populations, none of which may be a skipped one."""

    @abstractmethod
    def figures(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Figures]]:
        """Yield the figures as they were read, for those populations that are people from a user's files."""

    @abstractmethod
    def headline(self, population: Population) -> Headline | None:
        """Return the population's main figures as they were read, or None unless it is from a user's table."""

    @abstractmethod
    def timeline(self, populations: Sequence[Population]) -> Timeline:
        """Return the rates over time of the populations of one selection. The entry needs a source or a donor."""

    def select_with_warnings(self, populations: Sequence[Population]) -> Iterator[Selection]:
        """Yield what `select` does, with a warning added for each figure that is unlike a real population's."""
        warnings = self._plausibility_warnings(populations)
        for selection in self.select(populations):
            selected_warnings = [(rows[selection.indices], warning) for rows, warning in warnings]
            yield replace(selection, notes=[*selection.notes, *selected_warnings])

    def _plausibility_warnings(self, populations: Sequence[Population]) -> RowNotes:
        """Return the warnings about implausible figures, each with a mask of the populations that it concerns."""
        warnings: RowNotes = []
        is_warned = np.zeros(len(populations), bool)
        for indices, figures in self.figures(populations):
            # A population with a `rates_year` has figures for two years. It is warned about only one of them.
            not_yet_warned = ~is_warned[indices]
            for rows, warning in plausibility_warnings(figures):
                is_concerned = np.zeros(len(populations), bool)
                is_concerned[indices[rows & not_yet_warned]] = True
                is_warned |= is_concerned
                warnings.append((is_concerned, warning))
        return warnings


def _notes_with_masks(user_data: Sequence[SinglePopulation]) -> RowNotes:
    """Return each distinct note of these populations, with a mask of those that have it."""
    masks: dict[Note, Array] = {}
    for row, data in enumerate(user_data):
        for note in data.notes:
            if note not in masks:
                masks[note] = np.zeros(len(user_data), bool)
            masks[note][row] = True
    return [(mask, note) for note, mask in masks.items()]


class TableOrMatrixEntry(Entry):
    """An entry that holds one population, from the user's own table or matrix.

    The population carries its data with it. So the methods also serve those of other entries with the same `origin`.
    """

    def __init__(
        self, population: Population, model: str, unit: str, step: int | None = None, donor: Donor | None = None
    ) -> None:
        self.populations = [population]
        self.model = model
        self.unit = unit
        self.step = step
        self.donor = donor
        self.origin = None
        if population.user_data:
            rates = population.user_data.rates
            self.people = rates.model_name == "human"
            self.weight = rates.weight
            self.origin = (rates.batch_key, unit, step, donor)

    @override
    def place(self, population: Population) -> Place:
        return named_place(0, population.name)

    @override
    def samples(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Sample]]:
        for index, population in enumerate(populations):
            if population.user_data and population.user_data.sample:
                yield np.array([index]), population.user_data.sample

    @override
    def figures(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Figures]]:
        return joined_figures(
            [population.user_data.read if population.user_data else None for population in populations]
        )

    @override
    def headline(self, population: Population) -> Headline | None:
        data = population.user_data
        if data is None:
            return None
        if data.read:
            return headline_of_people(data.read.alone(), data.rates, data.counts)
        if self.model == "matrix":
            return None
        return headline_of_animals(data)

    @override
    def select(self, populations: Sequence[Population]) -> Iterator[Selection]:
        user_data = [population.user_data for population in populations if population.user_data]
        rates = user_data[0].rates.joined([data.rates for data in user_data])
        counts = np.concatenate([data.counts for data in user_data])
        yield Selection(np.arange(len(user_data)), rates, counts, _notes_with_masks(user_data))

    @override
    def timeline(self, populations: Sequence[Population]) -> Timeline:
        assert self.donor
        (selection,) = self.select(populations)
        base_years = np.array([population.year for population in populations])
        return self.donor.timeline(selection.rates, selection.counts, base_years)
