"""What the stages and interventions may ask of any population's rates.

Nothing outside a kind's own files asks which kind it holds. Where kinds differ, the question is a method here.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self, cast

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.cycle import Phase
from stablepop.demography.leslie import Leslie
from stablepop.demography.life_table import LifeTable
from stablepop.demography.lotka import Maternity
from stablepop.demography.matrices import Matrix
from stablepop.errors import InputError
from stablepop.models.batched import Batched
from stablepop.notes import Note, RowNotes, note

if TYPE_CHECKING:
    from stablepop.models.wildlife.rates import Setting

# The changes that only some kinds take. Each of those says so in its own `refusal`.
_REFUSED = {
    "census": "only seasonal breeders (`model: pulse`) have a census to move, and {name} is not one. Give it a "
    "scenario of its own.",
    "matrix": "{name} is a table by age, and `matrix` changes a stage matrix. Use `fertility` or `mortality` with "
    "`ages`.",
    "migration": "migration is for people, and {name} has another model. Use `release` or `harvest`, or `recruitment` "
    "for fixed arrivals of young.",
    "sex_ratio": "{name} counts daughters alone, and has no sex ratio. Scale its `fertility`.",
} | dict.fromkeys(
    ("e65", "under_five", "remove"), "this is for people, and {name} has another model. Use `scale` on some ages."
)


@dataclass(frozen=True, eq=False)
class Mortality(Batched, ABC):
    """`sexes` starts with the one whose matrix is analysed. Arrays here are (batch, sex, group)."""

    product = "table"

    sexes: tuple[str, ...]
    step: float

    @property
    @abstractmethod
    def group_ages(self) -> tuple[float, ...]:
        """The age at which each group starts; none for stages."""

    @abstractmethod
    def label(self, row: int, sex: int, group: int) -> str:
        """A group as a message names it."""

    @property
    def endless(self) -> Array | bool:
        """Whether nobody dies in the last group, where the kind cannot have that."""
        return False

    @property
    @abstractmethod
    def hazard(self) -> Array: ...

    @property
    @abstractmethod
    def table(self) -> LifeTable | None: ...

    @abstractmethod
    def scaled(self, factor: Array) -> Self: ...

    @property
    @abstractmethod
    def probability(self) -> Array:
        """The chance of dying in each group; 0 where a table just ends."""

    @abstractmethod
    def with_probability(self, probability: Array) -> Self: ...

    @abstractmethod
    def shifted(self, amount: Array) -> Self: ...

    @abstractmethod
    def replaced(self, other: Self, chosen: Array) -> Self:
        """With `other`'s mortality in the `chosen` (sex, group)."""


class State(NamedTuple):
    """One kind of step, with its (batch,) `probability`, and the rates of each of its seasons.

    `spared` is the (batch, season, class) share that a harvest or a catastrophe leaves at the season's start, and
    `fertility` the (batch,) factor on births.
    """

    probability: Array
    seasons: Sequence[Rates]
    spared: Array
    fertility: Array


@dataclass(frozen=True, eq=False)
class Rates(Batched, ABC):
    """`recruits` (batch,) are fixed births in a step; `migrants` (batch, sex, class) arrive at its end.

    Fertility is NaN where the input has none. Rates with a `setting` are made from it, and are those of its mean step
    at low density. Changes and projections then go through the setting.
    """

    product = "matrix"
    people: ClassVar[bool] = False  # whether reports word them as people, and the analyses of people apply
    solve_ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}  # by key, in place of those counted in steps

    mortality: Mortality
    fertility: Array
    recruits: Array
    migrants: Array
    setting: Setting | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.recruits)

    def blend(self, other: Self, weight: Array) -> Self:
        if not (self.setting and other.setting):
            return super().blend(other, weight)
        mixed = self.setting.blend(other.setting, weight)
        return self if mixed is self.setting else other if mixed is other.setting else cast(Self, mixed.rates())

    @property
    def sexes(self) -> tuple[str, ...]:
        return self.mortality.sexes

    @property
    def step(self) -> float:
        return self.mortality.step

    @property
    def recruited(self) -> Array:
        return self.recruits > 0

    @cached_property
    def has_fertility(self) -> Array:
        return np.isfinite(self.fertility.reshape(len(self), -1).sum(axis=1))

    @cached_property
    def has_migrants(self) -> bool:
        return bool(self.migrants.any())

    @property
    @abstractmethod
    def model(self) -> str:
        """The kind's name in scenarios, and under [assumption] in the catalogues."""

    @property
    def weight(self) -> int:
        """The memory and work of one row, as a number of age groups."""
        return max(len(self.ages), len(self.mortality.group_ages))

    @property
    def whole_weight(self) -> int:
        """With any setting's."""
        return self.weight * (
            len(self.setting.parts.items) * (len(self.setting.catastrophes) + 1) if self.setting else 1
        )

    @property
    def is_partial(self) -> bool:
        """Whether the life table lacks some ages, so that only part of the results can be given."""
        return False

    @property
    def separable(self) -> bool:
        """Whether fertility can be told from survival."""
        return True

    def linear_in(self, chosen: Array) -> bool:
        """Whether reproduction is linear in a factor on the fertility of these classes."""
        return True

    @property
    def has_clones(self) -> bool:
        return False

    @property
    def period(self) -> float:
        """The length of time by which `solve` ranges over times, and of which a default horizon has 20."""
        return self.step

    @property
    def stages(self) -> Array | None:
        """The (batch, class) names, where the classes are stages."""
        return None

    @property
    def fertility_ages(self) -> Array:
        """The age at which each column of `fertility` starts."""
        return self.ages

    @property
    def ends_open(self) -> bool:
        """Whether the last age stands for all later ones."""
        return False

    def whole_groups(self, starts: Array, first: float, last: float) -> bool:
        """Whether a span of ages that holds some of `starts` cuts none of their groups."""
        return True

    @property
    @abstractmethod
    def ages(self) -> Array:
        """The age at which each class starts; NaN for stages."""

    @property
    def occupied(self) -> Array:
        """(batch, class): false for a class that is always empty."""
        return np.ones((len(self), len(self.ages)), bool)

    @property
    @abstractmethod
    def matrix(self) -> Matrix: ...

    @property
    @abstractmethod
    def r(self) -> Array:
        """The intrinsic growth rate; 0 under fixed recruitment."""

    @property
    @abstractmethod
    def tfr(self) -> Array: ...

    @property
    @abstractmethod
    def life_expectancy(self) -> Array:
        """At birth, (batch, sex)."""

    @abstractmethod
    def reproduction(self, r: Array) -> Array:
        """A newborn's daughters, discounted at r: the NRR at 0, and 1 at the intrinsic rate."""

    @property
    @abstractmethod
    def settled(self) -> Array:
        """The (batch, sex, class) shares that a closed projection approaches."""

    @abstractmethod
    def advance(self, counts: Array, upcoming: Self) -> tuple[Array, Array]:
        """The population one step on, before migration, and the births in that step."""

    def phases(self, upcoming: Self) -> list[Phase]:
        """The same step for animals and plants, as what befalls each individual."""
        raise NotImplementedError

    def averaged(self, states: Sequence[State], setting: Setting) -> Self:
        """For animals and plants: rates of this kind whose matrix is the mean of those of the states."""
        raise NotImplementedError

    def life_stages(self) -> tuple[Array, Array]:
        """For animals and plants: (batch, to, from) survival, and the (batch, class) sexual offspring of each class."""
        raise NotImplementedError

    def arrivals(self, counts: Array, survivors: Array) -> Array:
        """The net migrants of a step that takes `counts` to `survivors`, before any cap on emigration."""
        return self.migrants

    def events(self, counts: Array, survivors: Array, births: Array) -> dict[str, Array]:
        """Such a step's births and deaths by (batch, sex, class) at the event; none if the kind cannot tell."""
        return {}

    @abstractmethod
    def inputs(self, counts: Array) -> tuple[Array, dict[str, Array]]:
        """The ages of the `rates` table, and its columns, which broadcast to (batch, sex, age)."""

    def chosen_sexes(self, sex: str | None, name: str) -> Array:
        """Which of `sexes` a scenario's `sex` means. `name` is the population's, for the error."""
        if sex not in (None, "both", *self.sexes):
            raise InputError(f"`sex: {sex}` has nobody to act on, since {name} {self.why_one_sex()}")
        return np.array([sex in (None, "both", each) for each in self.sexes])

    def why_one_sex(self) -> str:
        """Say why the population lacks a sex, and what to do, in words that follow its name."""
        in_words = {"female": "its females alone", "male": "its males alone", "both": "both sexes as one"}
        followed = in_words[self.sexes[0]]
        return (
            f"follows {followed}: a model of animals or plants has one sex, even if its table has two. Remove `sex` "
            "here. For another sex's life table, add a population with that `sex`."
        )

    def of_first_sex(self, values: Array) -> Array:
        """(batch, class) values as (batch, sex, class), undefined for males."""
        result = np.full((len(self), len(self.sexes), values.shape[1]), np.nan)
        result[:, 0] = values
        return result

    def refusal(self, kind: str, action: str) -> str | None:
        """Why these populations cannot take such a change, and the mend. {name} stands for a population's."""
        return _REFUSED.get(kind) or _REFUSED.get(action)

    def caveats(self, kind: str, action: str) -> list[Note]:
        """What a reader should know of any such change to these populations."""
        return [note("births_per_step", step=self.step)] if kind == "recruitment" and self.step != 1 else []

    def where_born(self, moved: Array, delay: Array) -> tuple[Array, RowNotes]:
        """Fertility that a delay has `moved`, less what fell where nobody can give birth."""
        return moved, []

    def check_alike(self, other: Rates) -> None:
        same = type(other) is type(self) and other.separable and other.step == self.step
        if not (same and other.mortality.group_ages == self.mortality.group_ages and _same_names(self, other)):
            raise InputError(
                "the other population has other ages, stages or another kind of model. Borrow from one with the same."
            )

    def fertility_like(self, other: Rates) -> Array:
        """`other`'s fertility on these classes."""
        self.check_alike(other)
        return other.fertility

    def mortality_like(self, other: Rates, chosen: Array) -> Mortality:
        """`other`'s mortality on these groups. It need cover only the `chosen` (sex, group)."""
        self.check_alike(other)
        return other.mortality

    @property
    def steps_at_once(self) -> int:
        """How many steps of these rows are best worked out together, as the rows of one batch."""
        return 1

    def bare(self) -> Self:
        """Without what has been worked out from them, and in a form that every step's rates share."""
        return self

    def prepare(self) -> None:
        """Work out at once what each row's step will need, for `take` to hand on."""

    def doubts(self, unchanged: Self) -> RowNotes:
        """Warnings on what changes have made of `unchanged`, where that is not surely impossible."""
        return []

    def opening(self, counts: Array) -> Array:
        """The starting population as these rates would count it."""
        return counts

    def counted_as(self, other: Self) -> Self:
        """These rates under `other`'s census, so that the two matrices can be compared entry by entry."""
        return self


def _same_names(one: Rates, other: Rates) -> bool:
    return one.stages is None or other.stages is None or np.array_equal(one.stages, other.stages)


@dataclass(frozen=True, eq=False)
class AgeRates(Rates):
    """Rates by age, which make a Leslie matrix."""

    @property
    @abstractmethod
    def matrix(self) -> Leslie: ...

    @property
    @abstractmethod
    def maternity(self) -> Maternity: ...

    @cached_property
    def r(self) -> Array:
        return np.where(self.recruited, 0.0, self.maternity.r)

    def reproduction(self, r: Array) -> Array:
        return self.maternity.discounted(r)[0]
