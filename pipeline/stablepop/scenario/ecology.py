"""Random years, catastrophes, crowding and sample sizes, as written for a population of animals or plants."""

from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, model_validator

from stablepop import limits
from stablepop.scenario.amounts import Ages, number
from stablepop.scenario.base import Name, Names, Number, OneOrMore, StrictModel, WholeNumber

T = TypeVar("T")
NumberOrFraction = Annotated[float, BeforeValidator(number), WithJsonSchema({"type": ["number", "string"]})]
Share = Annotated[NumberOrFraction, Field(ge=0, le=1)]
NamedOrListed = Annotated[
    Annotated[dict[Name, T], Field(min_length=1), Tag("by name")]
    | Annotated[list[T], Field(min_length=1), Tag("a list")],
    Discriminator(lambda value: "by name" if isinstance(value, Mapping) else "a list"),
]


def with_names[T](given: Mapping[str, T] | Sequence[T]) -> list[tuple[str, str | int, T]]:
    """Each item after its name and its key. Those of a list go by their files' names if these differ, or by number."""
    if isinstance(given, Mapping):
        return [(name, name, each) for name, each in given.items()]
    paths = [getattr(each[0], "path", None) if isinstance(each, list) and each else each for each in given]
    names = [PurePosixPath(path.replace("\\", "/")).stem for path in paths if isinstance(path, str)]
    if len(set(map(str.casefold, names)) - {""}) < len(given):
        names = [str(index + 1) for index in range(len(given))]
    return list(zip(names, range(len(given)), given, strict=True))


class ClassSelection(StrictModel):
    ages: Ages | None = None
    """Only these ages of a table, as the results count them: one age, `1-3` or `2+`. Default: all."""
    stages: Names | None = None
    """Only these stages of a matrix. Default: all."""


class Density(ClassSelection):
    """Crowding. N is the number of the `ages` or `stages` that crowd, and K is `scale`."""

    model: Literal["beverton-holt", "ricker", "ceiling"]
    """Births are divided by 1 + N/K, or multiplied by exp(−N/K); or N is cut to K at the end of each step."""
    scale: Annotated[Number, Field(ge=1e-6, le=1e15)]
    """K. Only for a ceiling is it the equilibrium."""


class Catastrophe(ClassSelection):
    """A rare event, which strikes on top of the step's own rates. Give `kills`, `fertility` or both."""

    chance: Share
    """Its chance in each step, like 0.05 or 1/20."""
    kills: Share = 0
    """The share of the `ages` or `stages` that die at the start of the step, before they breed."""
    fertility: Annotated[NumberOrFraction, Field(ge=0)] = 1
    """Multiplies all births in that step."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.model_fields_set & {"kills", "fertility"}:
            raise ValueError("does nothing. Add `kills: 0.5`, `fertility: 0`, or both.")
        if (self.ages or self.stages) and not self.kills:
            raise ValueError("`ages` and `stages` say whom it `kills`. Add that, or remove them.")
        return self


class Surroundings(StrictModel):
    autocorrelation: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    """How the `environments` of one step and the next correlate: above 0, good and bad years come in runs."""
    catastrophes: Annotated[dict[Name, Catastrophe], Field(max_length=limits.CATASTROPHES)] = {}
    """Rare events, by name. At most one strikes in a step."""
    density: Density | None = None
    """Crowding. Default: none."""

    @model_validator(mode="after")
    def _chances_fit(self) -> Self:
        if self.catastrophes and (chance := sum(each.chance for each in self.catastrophes.values())) > 1 + 1e-12:
            raise ValueError(f"the chances of its `catastrophes` add up to {chance:g}, above 1. Lower them.")
        return self


class OwnSurroundings(Surroundings):
    weights: NamedOrListed[Annotated[NumberOrFraction, Field(ge=0)]] | None = None
    """How often each of the `environments` comes, in their order or by name. Default: equally often."""
    sample_sizes: OneOrMore[Annotated[WholeNumber, Field(ge=0, le=10**12)]] | None = None
    """The individuals that each row's or stage's rates were counted from, or one number for all. With `uncertainty`,
    they give the sampling error. 0 takes a rate as known.
    """

    def check_environments(self, environments: Mapping[str, Any] | Sequence[Any] | None) -> None:
        if environments is None:
            if key := next((key for key in ("weights", "autocorrelation") if getattr(self, key) is not None), None):
                raise ValueError(f"`{key}` is for `environments`. Add them, or remove it.")
        elif len(environments) > limits.ENVIRONMENTS:
            raise ValueError(f"has {len(environments)} environments; the limit is {limits.ENVIRONMENTS}. Use fewer.")
