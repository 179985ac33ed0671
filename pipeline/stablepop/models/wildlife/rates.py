"""What may surround the rates of animals and plants: random years, seasons, crowding, harvest and releases."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.environments import Climate
from stablepop.models.batched import Batched, Several
from stablepop.models.rates import Rates, State


@dataclass(frozen=True, eq=False)
class Setting(Batched):
    """`parts` has the rates of each environment in turn, season by season.

    A season's rates are on the classes of all seasons. `layouts` lists those present at the start of each, and the
    census's come first. Where there are no `environments` or no `seasons`, one stands for them, and has no name.
    """

    parts: Several[Rates]
    step: float
    environments: tuple[str, ...]
    weights: Array  # (batch, environment)
    autocorrelation: Array
    seasons: tuple[str, ...]
    layouts: tuple[tuple[int, ...], ...]
    catastrophes: tuple[str, ...]
    chances: Array  # (batch, catastrophe)
    kills: Array  # (batch, catastrophe, class)
    births_left: Array  # (batch, catastrophe)
    density: str
    scale: Array
    crowding: Array  # (batch, class): 1 for those that count towards the scale
    share: Array  # (batch, season, class): harvested at the season's start
    quotas: Array  # (batch, change, season, class): a change's fixed harvest, in each class that it is taken from
    released: Array  # (batch, season, class)

    @classmethod
    def of(cls, parts: Sequence[Rates], layouts: Sequence[tuple[int, ...]] = ()) -> Self:
        """Equally likely environments, and nothing else."""
        size, classes, seasons = len(parts[0]), len(parts[0].ages), len(layouts) or 1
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
            share=np.zeros((size, seasons, classes)),
            quotas=np.zeros((size, 0, seasons, classes)),
            released=np.zeros((size, seasons, classes)),
        )

    @property
    def counted(self) -> int:
        """The number of classes at the census."""
        return len(self.layouts[0])

    @property
    def is_random(self) -> bool:
        return bool(self.environments or self.catastrophes)

    @property
    def has_quota(self) -> Array:
        return self.quotas.sum(axis=(1, 2, 3)) > 0

    @property
    def has_arrivals(self) -> Array:
        return self.released.any(axis=(1, 2)) | np.any([each.recruited for each in self.parts.items], axis=0)

    @property
    def _luck(self) -> Array:
        return np.column_stack([self.chances, np.maximum(1 - self.chances.sum(axis=1), 0)])

    def climate(self, row: int) -> Climate:
        return Climate(self.weights[row], float(self.autocorrelation[row]), self._luck[row])

    def states(self, harvested: bool = True) -> list[State]:
        """In the order of the climate's. A catastrophe strikes in the first season."""
        events = []  # each catastrophe and then none, which all the environments share
        for number, chance in enumerate(self._luck.T):
            spared = 1 - self.share * harvested
            births = np.ones(len(chance))
            if number < len(self.catastrophes):
                spared[:, 0] *= 1 - self.kills[:, number]
                births = self.births_left[:, number]
            events.append((chance, spared, births))
        seasons = len(self.layouts)
        states = []
        for environment, weight in enumerate(self.weights.T):
            own = self.parts.items[environment * seasons : (environment + 1) * seasons]
            states += [State(weight * chance, own, spared, births) for chance, spared, births in events]
        return states

    def rates(self) -> Rates:
        """Those of the mean step at low density, with the harvest that is a share. Not kept, since they hold this."""
        return self.parts.items[0].averaged(self.states(), self)

    @cached_property
    def entries(self) -> Array:
        """The (batch, state, entry) values of each state's matrix, at the `positions` of the mean matrix."""
        certain = (state._replace(probability=np.ones(len(self.scale))) for state in self.states())
        return np.stack([self.parts.items[0].averaged([state], self).matrix.values for state in certain], axis=1)

    def with_parts(self, parts: Iterable[Rates]) -> Self:
        return replace(self, parts=Several(tuple(parts)))

    def with_fields(self, other: Self, names: Sequence[str]) -> Self:
        """With `other`'s values of these fields, which may be the setting's or its parts'."""
        pairs = zip(self.parts.items, other.parts.items, strict=True)
        parts = (
            replace(mine, **{name: vars(theirs)[name] for name in names if name in vars(mine)})
            for mine, theirs in pairs
        )
        return replace(self.with_parts(parts), **{name: vars(other)[name] for name in names if name in vars(self)})


def setting_of(rates: Rates) -> Setting:
    return rates.setting or Setting.of([rates])


def open_to_management(rates: Rates, changes: int) -> Rates:
    """With a setting that has room for the quota of each of so many changes."""
    setting = setting_of(rates)
    return replace(setting, quotas=np.zeros((len(rates), changes, *setting.share.shape[1:]))).rates()
