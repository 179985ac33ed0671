"""The scenario's `uncertainty` key, which asks for random runs of the projection."""

from typing import Annotated, Any, Literal, NamedTuple, Self, override

from pydantic import Field, field_validator, model_validator

from stablepop import limits
from stablepop.scenario.amounts import Ages, AgeSpan
from stablepop.scenario.base import JsonSchema, Name, Names, Number, OneOrMore, StrictModel, WholeNumber

RandomComponent = Literal["fertility", "mortality", "migration", "sampling"]


class ThresholdCounting(NamedTuple):
    """Which animals or plants count towards the threshold of `uncertainty`, and how they are counted.

    `ages` and `stages` select the classes that count; None selects all. If `individuals` is true, the runs follow whole
    individuals.
    """

    ages: AgeSpan | None = None
    stages: list[str] | None = None
    individuals: bool = False


class Uncertainty(StrictModel):
    """Random runs around each case's path, for [intervals and chances](uncertainty.md). `true` takes the defaults."""

    runs: Annotated[WholeNumber, Field(ge=2)] = 1000
    """The number of runs of each population and case."""
    seed: Annotated[WholeNumber, Field(ge=0)] = 1
    """The same seed gives the same draws."""
    preset: Literal["history", "un"] = "history"
    """People: make the intervals as wide as past forecast errors (`history`), or as those of WPP 2019 (`un`)."""
    vary: OneOrMore[RandomComponent] | None = None
    """What differs between runs, of `fertility`, `mortality`, `migration` and `sampling`. Default: all, but not
    `migration` where `projection.migration` is `none`, nor under the preset `un`.
    """
    threshold: Annotated[Number, Field(gt=0)] | None = None
    """The quasi-extinction threshold. `risk.parquet` gives the chance that the population has been under this size.
    Default with `individuals`: 1, which is dying out.
    """
    ages: Ages | None = None
    """Animals and plants: only these ages of a table count towards `threshold`."""
    stages: Names | None = None
    """Only these stages of a matrix count towards `threshold`."""
    individuals: bool = False
    """Animals and plants: follow whole individuals, who live, die and breed by chance."""
    against: Name = "baseline"
    """The case from which `total_gap` is measured."""

    @classmethod
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        return {} if data is True else data

    @classmethod
    @override
    def shorthand_schemas(cls, full_schema: JsonSchema) -> list[JsonSchema]:
        return [{"type": "boolean"}]

    @property
    def effective_threshold(self) -> float | None:
        """Return the quasi-extinction threshold, or None if there is none. With `individuals` it defaults to 1."""
        if self.threshold:
            return self.threshold
        return 1.0 if self.individuals else None

    @model_validator(mode="after")
    def _check_selection_has_threshold(self) -> Self:
        if (self.ages or self.stages) and not self.effective_threshold:
            raise ValueError("`ages` and `stages` say who counts towards a `threshold`. Add one, or remove them.")
        return self

    @field_validator("runs")
    @classmethod
    def _check_run_limit(cls, runs: int) -> int:
        if runs > limits.RUNS:
            raise ValueError(f"is {runs:,}; the limit is {limits.RUNS:,}. Use fewer: 1,000 are enough for most ranges.")
        return runs
