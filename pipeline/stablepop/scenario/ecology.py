"""The scenario keys of animals and plants for random environments, catastrophes, density dependence and sampling."""

from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, model_validator

from stablepop import limits
from stablepop.scenario.amounts import Ages, number
from stablepop.scenario.base import Name, Names, Number, OneOrMore, StrictModel, WholeNumber

T = TypeVar("T")
NumberOrFraction = Annotated[float, BeforeValidator(number), WithJsonSchema({"type": ["number", "string"]})]
Share = Annotated[NumberOrFraction, Field(ge=0, le=1)]
# Several items, written either as a mapping by name or as a list.
NamedOrListed = Annotated[
    Annotated[dict[Name, T], Field(min_length=1), Tag("by name")]
    | Annotated[list[T], Field(min_length=1), Tag("a list")],
    Discriminator(lambda value: "by name" if isinstance(value, Mapping) else "a list"),
]


class NamedItem[T](NamedTuple):
    """An environment or a season. `key` is its key or list index in the scenario, for messages."""

    name: str
    key: str | int
    item: T


def _file_stem(item: Any) -> str:
    """Return the name, without its extension, of the (first) file that an item is read from, or "" if it has none."""
    path = getattr(item[0], "path", None) if isinstance(item, list) and item else item
    if not isinstance(path, str):
        return ""
    return PurePosixPath(path.replace("\\", "/")).stem


def with_names[T](items: Mapping[str, T] | Sequence[T]) -> list[NamedItem[T]]:
    """Return environments or seasons with a name for each.

    Items in a mapping keep their keys. Items in a list are named after their files if each has a file of a different
    name, and are otherwise numbered from 1.
    """
    if isinstance(items, Mapping):
        return [NamedItem(name, name, item) for name, item in items.items()]
    names = [_file_stem(item) for item in items]
    distinct_names = {name.casefold() for name in names if name}
    if len(distinct_names) < len(items):
        names = [str(index + 1) for index in range(len(items))]
    return [NamedItem(names[index], index, item) for index, item in enumerate(items)]


class ClassSelection(StrictModel):
    """The keys that select some age classes or stages of animals or plants."""

    ages: Ages | None = None
    """Only these ages of a table, as the results count them: one age, `1-3` or `2+`. Default: all."""
    stages: Names | None = None
    """Only these stages of a matrix. Default: all."""


class Density(ClassSelection):
    """Density dependence. N is the number of individuals in the `ages` or `stages` that crowd, and K is `scale`."""

    model: Literal["beverton-holt", "ricker", "ceiling"]
    """Births are divided by 1 + N/K, or multiplied by exp(−N/K); or N is cut to K at the end of each step."""
    scale: Annotated[Number, Field(ge=1e-6, le=1e15)]
    """K in those formulas. It is the equilibrium size only for a ceiling."""


class Catastrophe(ClassSelection):
    """A rare event, which strikes on top of the step's own rates. Give `kills`, `fertility` or both."""

    chance: Share
    """Its chance in each step, like 0.05 or 1/20."""
    kills: Share = 0
    """The share of the `ages` or `stages` that die at the start of the step, before they breed."""
    fertility: Annotated[NumberOrFraction, Field(ge=0)] = 1
    """Multiplies all births in that step."""

    @model_validator(mode="after")
    def _check_has_effect(self) -> Self:
        if not self.model_fields_set & {"kills", "fertility"}:
            raise ValueError("does nothing. Add `kills: 0.5`, `fertility: 0`, or both.")
        if (self.ages or self.stages) and not self.kills:
            raise ValueError("`ages` and `stages` say whom it `kills`. Add a share, like `kills: 0.5`, or remove them.")
        return self


class EcologyKeys(StrictModel):
    """The keys for a population's ecology that every entry of animals or plants may have."""

    autocorrelation: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    """How the `environments` of one step and the next correlate: above 0, good and bad years come in runs."""
    catastrophes: Annotated[dict[Name, Catastrophe], Field(max_length=limits.CATASTROPHES)] = {}
    """Rare events, by name. At most one strikes in a step."""
    density: Density | None = None
    """Density dependence. Default: none."""

    @model_validator(mode="after")
    def _check_catastrophe_chances(self) -> Self:
        total = sum(catastrophe.chance for catastrophe in self.catastrophes.values())
        if total > 1 + 1e-12:  # the margin allows for rounding in fractions such as 1/3
            raise ValueError(f"the chances of its `catastrophes` add up to {total:g}, above 1. Lower them.")
        return self


class SinglePopulationEcologyKeys(EcologyKeys):
    """The ecology keys of an entry that is a single population, which may also give weights and sample sizes."""

    weights: NamedOrListed[Annotated[NumberOrFraction, Field(ge=0)]] | None = None
    """How often each of the `environments` comes, in their order or by name. Default: equally often."""
    sample_sizes: OneOrMore[Annotated[WholeNumber, Field(ge=0, le=10**12)]] | None = None
    """The individuals that each row's or stage's rates were counted from, or one number for all. With `uncertainty`,
    they give the sampling error. 0 takes a rate as known.
    """

    def check_environments(self, environments: Mapping[str, Any] | Sequence[Any] | None) -> None:
        """Raise ValueError if there are too many environments, or if there are none and another key needs them."""
        if environments is None:
            if keys := self.keys_with_values("weights", "autocorrelation"):
                raise ValueError(f"`{keys[0]}` is for `environments`. Add them, or remove it.")
        elif len(environments) > limits.ENVIRONMENTS:
            raise ValueError(f"has {len(environments)} environments; the limit is {limits.ENVIRONMENTS}. Use fewer.")
