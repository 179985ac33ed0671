"""`uncertainty`, as written in a scenario."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from stablepop import limits
from stablepop.scenario.base import Model, Name, Number, OneOrMore, Schema, Whole

Component = Literal["fertility", "mortality", "migration", "sampling"]


class Uncertainty(Model):
    """Random runs around each case's path, for [intervals and chances](uncertainty.md). `true` takes the defaults."""

    runs: Annotated[Whole, Field(ge=2)] = 1000
    """The runs of each population and case."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """The same seed gives the same draws."""
    preset: Literal["history", "un"] = "history"
    """Noise as wide as past errors, or as the intervals of the UN's WPP 2019."""
    vary: OneOrMore[Component] | None = None
    """What differs between runs, of `fertility`, `mortality`, `migration` and `sampling`. Default: all, but not
    `migration` where `projection.migration` is `none`, nor under the preset `un`.
    """
    threshold: Annotated[Number, Field(gt=0)] | None = None
    """A size. `risk.parquet` gives the chance of having been under it."""
    against: Name = "baseline"
    """The case from which `total_gap` is measured."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        return {} if data is True else data

    @classmethod
    def short_forms(cls, full: Schema) -> list[Schema]:
        return [{"type": "boolean"}]

    @field_validator("runs")
    @classmethod
    def _within_limit(cls, runs: int) -> int:
        if runs > limits.RUNS:
            raise ValueError(f"is {runs:,}; the limit is {limits.RUNS:,}. Use fewer: 1,000 are enough for most ranges.")
        return runs
