"""What the rates of animals and plants have in common, and the ecology that may surround them.

The two types are in one file since each holds the other. An ecology holds the rates of each environment and season,
and the rates of the average step hold the ecology that they were made from.
"""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple, Self, cast, override

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.cycle import CycleSeason, LifeCycle, Phase
from stablepop.demography.environments import EnvironmentChain
from stablepop.models.batched import Batched, Several
from stablepop.models.rates import Rates


class EnvironmentState(NamedTuple):
    """One kind of step: an environment, with one catastrophe or none. It comes with the (row,) `probability`.

    `seasons` has the rates of each season. `spared` is the (row, season, class) share that a harvest or a catastrophe
    leaves at the season's start, and `births_left` is the (row,) factor on births.
    """

    probability: Array
    seasons: Sequence[WildlifeRates]
    spared: Array
    births_left: Array


@dataclass(frozen=True, eq=False)
class WildlifeRates(Rates):
    """The rates of a batch of populations of animals or plants.

    Rates with an `ecology` are made from it, and are those of its average step at low density. So every analysis of a
    matrix works on them unchanged, while changes and projections go through the ecology.
    """

    ecology: Ecology | None = field(default=None, kw_only=True)

    @property
    def separable(self) -> bool:
        """Whether fertility can be told from survival. In a matrix that is given whole, it cannot."""
        return True

    @property
    @override
    def stages_of_all_seasons(self) -> Array | None:
        return self.ecology.parts.items[0].stages if self.ecology else self.stages

    @property
    def weight_of_one_matrix(self) -> int:
        """The `weight` that one row would have without its ecology."""
        return super().weight

    @property
    @override
    def weight(self) -> int:
        if not self.ecology:
            return self.weight_of_one_matrix
        return self.weight_of_one_matrix * len(self.ecology.parts.items) * (len(self.ecology.catastrophes) + 1)

    @override
    def blend(self, other: Self, weight: Array) -> Self:
        if not (self.ecology and other.ecology):
            return super().blend(other, weight)
        blended = self.ecology.blend(other.ecology, weight)
        if blended is self.ecology:
            return self
        if blended is other.ecology:
            return other
        return cast(Self, blended.rates())

    @override
    def closed(self) -> Self:
        return replace(self, ecology=None) if self.ecology else self

    @abstractmethod
    def phases(self, upcoming: Self) -> list[Phase]:
        """Return one step as what happens to each individual. The `upcoming` rates say when the next census is."""

    @abstractmethod
    def averaged(self, states: Sequence[EnvironmentState], ecology: Ecology) -> Self:
        """Return rates of this kind whose matrix is the mean of the matrices of these states."""

    @abstractmethod
    def life_stages(self) -> tuple[Array, Array]:
        """Return the (row, to, from) survival, and the (row, class) sexual offspring of each class."""

    @cached_property
    def _cycle_without_ecology(self) -> LifeCycle:
        return Ecology.of([self]).cycle

    def life_cycle(self, upcoming: Self) -> LifeCycle:
        """Return all that happens in a step under these rates, up to the census of the `upcoming` rates."""
        if self.counted_as(upcoming) is not self:
            return ecology_of(self).cycle_up_to(upcoming)
        return self.ecology.cycle if self.ecology else self._cycle_without_ecology


@dataclass(frozen=True, eq=False)
class Ecology(Batched):
    """What surrounds the rates of animals and plants: random years, seasons, crowding, harvest and releases.

    `parts` has the rates of each environment in turn, season by season. A season's rates are on the classes of all
    seasons. `layouts` lists the classes that exist at the start of each season, and those of the census come first.
    Where there are no `environments` or no `seasons`, one unnamed part stands for them.
    """

    parts: Several[WildlifeRates]
    step: float
    environments: tuple[str, ...]
    weights: Array  # (row, environment): the long-run share of the steps
    autocorrelation: Array  # (row,): of the environments from one step to the next
    seasons: tuple[str, ...]
    layouts: tuple[tuple[int, ...], ...]
    catastrophes: tuple[str, ...]
    chances: Array  # (row, catastrophe): the probability in one step
    kills: Array  # (row, catastrophe, class): the share that dies
    births_left: Array  # (row, catastrophe): the factor on births
    density: str  # the name of the model of crowding, or empty
    scale: Array  # (row,): the number of individuals by which crowding is measured
    crowding: Array  # (row, class): 1 for the classes that count towards that number
    harvest_share: Array  # (row, season, class): taken at the season's start
    quotas: Array  # (row, change, season, class): a change's fixed harvest, in each class that it is taken from
    released: Array  # (row, season, class)

    @classmethod
    def of(cls, parts: Sequence[WildlifeRates], layouts: Sequence[tuple[int, ...]] = ()) -> Self:
        """Return an ecology of equally likely environments, with no catastrophe, crowding, harvest or release."""
        size = len(parts[0])
        classes = parts[0].class_count
        seasons = len(layouts) or 1
        environments = len(parts) // seasons
        return cls(
            parts=Several(tuple(parts)),
            step=parts[0].step,
            environments=(),
            weights=np.full((size, environments), 1 / environments),
            autocorrelation=np.zeros(size),
            seasons=(),
            layouts=tuple(layouts) or (tuple(range(classes)),),
            catastrophes=(),
            chances=np.zeros((size, 0)),
            kills=np.zeros((size, 0, classes)),
            births_left=np.zeros((size, 0)),
            density="",
            scale=np.ones(size),
            crowding=np.ones((size, classes)),
            harvest_share=np.zeros((size, seasons, classes)),
            quotas=np.zeros((size, 0, seasons, classes)),
            released=np.zeros((size, seasons, classes)),
        )

    @property
    def census_classes(self) -> int:
        """The number of classes that exist at the census."""
        return len(self.layouts[0])

    @property
    def is_random(self) -> bool:
        """Whether steps differ by chance."""
        return bool(self.environments or self.catastrophes)

    @property
    def has_quota(self) -> Array:
        """The rows with a harvest of a fixed number."""
        return self.quotas.sum(axis=(1, 2, 3)) > 0

    @property
    def has_releases(self) -> Array:
        """The rows into which individuals are released."""
        return self.released.any(axis=(1, 2))

    @property
    def has_arrivals(self) -> Array:
        """The rows that gain individuals whatever their size, by releases or by fixed births."""
        return self.has_releases | np.any([part.recruited for part in self.parts.items], axis=0)

    @property
    def is_branching(self) -> Array:
        """The rows that are a branching process: all steps are alike, and each individual's line fares on its own."""
        steps_are_alike = self.weights.shape[1] == 1 and not (self.catastrophes or self.density)
        return steps_are_alike & ~self.has_quota & ~self.has_arrivals

    @property
    def _catastrophe_chances(self) -> Array:
        """The (row, outcome) chance of each catastrophe, and last of none."""
        return np.column_stack([self.chances, np.maximum(1 - self.chances.sum(axis=1), 0)])

    def environment_chain(self, row: int) -> EnvironmentChain:
        """Return the Markov chain by which one row's states follow each other."""
        return EnvironmentChain(self.weights[row], float(self.autocorrelation[row]), self._catastrophe_chances[row])

    def states(self, with_harvest: bool = True) -> list[EnvironmentState]:
        """Return every state, in the order of the environment chain. A catastrophe strikes in the first season."""
        outcomes = []  # each catastrophe and then none, which all the environments share
        for number, chance in enumerate(self._catastrophe_chances.T):
            spared = 1 - self.harvest_share if with_harvest else np.ones(self.harvest_share.shape)
            births_left = np.ones(len(chance))
            if number < len(self.catastrophes):
                spared[:, 0] *= 1 - self.kills[:, number]
                births_left = self.births_left[:, number]
            outcomes.append((chance, spared, births_left))
        season_count = len(self.layouts)
        states = []
        for environment, weight in enumerate(self.weights.T):
            seasons = self.parts.items[environment * season_count : (environment + 1) * season_count]
            for chance, spared, births_left in outcomes:
                states.append(EnvironmentState(weight * chance, seasons, spared, births_left))
        return states

    def rates(self) -> WildlifeRates:
        """Return the rates of the average step at low density, with any harvest that is a share.

        They are not cached, since they hold this ecology.
        """
        return self.parts.items[0].averaged(self.states(), self)

    @cached_property
    def entries_by_state(self) -> Array:
        """The (row, state, entry) values of each state's matrix, at the `positions` of the mean matrix."""
        certain = [state._replace(probability=np.ones(len(self.scale))) for state in self.states()]
        return np.stack([self.parts.items[0].averaged([state], self).matrix.values for state in certain], axis=1)

    @cached_property
    def cycle(self) -> LifeCycle:
        """All that happens in a step in which the census does not move."""
        return self.cycle_up_to(None)

    def cycle_up_to(self, upcoming: WildlifeRates | None) -> LifeCycle:
        """Return all that happens in a step that ends at the census of the `upcoming` rates, if they are given."""
        states = self.states(with_harvest=False)

        def in_every_state(by_row: Array) -> Array:
            # One population needs only one column, which then serves all its states.
            return np.repeat(by_row.T, len(states) if len(by_row) > 1 else 1, axis=-1)

        seasons = []
        for season in range(len(self.layouts)):
            phases_by_state = [_phases_in(state, season, upcoming) for state in states]
            seasons.append(
                CycleSeason(
                    harvest_share=in_every_state(self.harvest_share[:, season]),
                    quotas=[in_every_state(quota[:, season]) for quota in self.quotas.swapaxes(0, 1)],
                    released=in_every_state(self.released[:, season]),
                    phases=[Phase.side_by_side(phases) for phases in zip(*phases_by_state, strict=True)],
                )
            )
        return LifeCycle(
            seasons,
            self.census_classes,
            self.density,
            scale=in_every_state(self.scale),
            crowding=in_every_state(self.crowding),
            state_chances=np.array([state.probability for state in states]),
        )

    def with_parts(self, parts: Iterable[WildlifeRates]) -> Self:
        """Return the ecology with other rates in its environments and seasons."""
        return replace(self, parts=Several(tuple(parts)))

    def with_fields(self, other: Self, names: Sequence[str]) -> Self:
        """Return the ecology with `other`'s values in these fields, which may be its own or those of its parts."""
        pairs = zip(self.parts.items, other.parts.items, strict=True)
        parts = [with_fields_from(part, other_part, names) for part, other_part in pairs]
        return with_fields_from(self.with_parts(parts), other, names)


def with_fields_from[B: Batched](batch: B, other: B, names: Sequence[str]) -> B:
    """Return a batched value with `other`'s values in those of these fields that it has."""
    return replace(batch, **{known.name: getattr(other, known.name) for known in fields(batch) if known.name in names})


def _phases_in(state: EnvironmentState, season: int, upcoming: WildlifeRates | None) -> list[Phase]:
    """Return the phases of one season in one state. A catastrophe kills before the first of them."""
    rates = state.seasons[season]
    first, *later = rates.phases(rates if upcoming is None else upcoming)
    spared = state.spared[:, season].T
    everyone = np.ones(spared.shape)
    return [first.thinned(spared, state.births_left), *(phase.thinned(everyone, state.births_left) for phase in later)]


def given_ecology(rates: Rates) -> Ecology | None:
    """Return the ecology that any rates carry. It is None for people, and for one fixed set of rates."""
    return rates.ecology if isinstance(rates, WildlifeRates) else None


def ecology_of(rates: WildlifeRates) -> Ecology:
    """Return the ecology of these rates. Rates that have none get one in which nothing else happens."""
    return rates.ecology or Ecology.of([rates])
