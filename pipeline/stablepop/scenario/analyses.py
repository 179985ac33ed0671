"""The extra analyses that a scenario may ask for, with their options."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from stablepop.scenario.base import JsonSchema, Number, OneOrMore, StrictModel, WholeNumber

GrowthRates = Annotated[OneOrMore[Annotated[Number, Field(ge=-0.2, le=0.2)]], Field(min_length=1, max_length=1000)]


class NoOptions(StrictModel):
    """This analysis has no options."""


class Structure(StrictModel):
    """Options of `structure`."""

    r: GrowthRates = [-0.02, 0, 0.02]
    """The growth rates to show, per year."""


class Dependency(StrictModel):
    """Options of `dependency`."""

    r: GrowthRates = [step / 400 for step in range(-16, 17)]
    """The points of the curve. Default: -0.04 to 0.04 in steps of 0.0025. The minimum does not depend on them."""


class ObservedDeathRates(StrictModel):
    """Options of `observed_death_rates`."""

    r: GrowthRates = [-0.01, 0.025]
    """The growth rates to show, per year."""
    width: Annotated[WholeNumber, Field(ge=2, le=50)] = 5
    """The width of the age groups, which must hold finer ages."""


class StableEquivalent(StrictModel):
    """Options of `stable_equivalent`."""

    within: Annotated[Number, Field(ge=1e-6, lt=1)] = 0.01
    """The distance under which a population counts as converged."""


class Momentum(StrictModel):
    """Options of `momentum`."""

    years: Annotated[WholeNumber, Field(ge=5, le=1000, multiple_of=5)] = 150
    """How far to follow the path to stationarity."""


class VariableR(StrictModel):
    """Options of `variable_r`."""

    age: Annotated[Number, Field(ge=10, le=50)] = 27.5
    """T: growth under this age is compared with ln(NRR)/T."""


class Immigration(StrictModel):
    """Options of `immigration`."""

    net: Annotated[Number, Field(gt=0, le=1e15)] = 100_000
    """Net immigrants per year, for cases that do not set `migration: {net}` themselves."""


class Steps(StrictModel):
    """Options of `transients` and of `life_history`."""

    steps: Annotated[WholeNumber, Field(ge=1, le=1000)] = 20
    """How far to follow the path, or the ages."""


class Analyses(StrictModel):
    """Written as a list of names, each alone or with options: `[momentum, {structure: {r: [0, 0.03]}}]`."""

    approximations: NoOptions | None = None
    """Shortcuts to r, the birth rate and the mean ages, beside the exact values."""
    structure: Structure | None = None
    """The stable structure and crude rates at given growth rates."""
    dependency: Dependency | None = None
    """The dependency ratio as a curve over r, and its minimum."""
    observed_death_rates: ObservedDeathRates | None = None
    """Death rates as a stable population would show them, against the life table's."""
    stable_equivalent: StableEquivalent | None = None
    """The distance from the stable structure, the stable-equivalent size and the time to converge. For any model."""
    comparative_statics: NoOptions | None = None
    """How each case moves r, the crude rates, the mean age and each age's share."""
    momentum: Momentum | None = None
    """The parts of momentum, and the path to stationarity at replacement fertility."""
    growth: NoOptions | None = None
    """Observed growth up to the source's next population, split into intrinsic, migration and momentum."""
    variable_r: VariableR | None = None
    """Growth by age up to the source's next population, and the NRR and life table that it implies."""
    immigration: Immigration | None = None
    """The stationary population that constant immigration sustains below replacement."""
    transients: Steps | None = None
    """Animals and plants: how far the population can run ahead of its long-run growth, or behind it."""
    life_history: Steps | None = None
    """Animals and plants: life expectancy and maturing from each stage, and survival and fertility by age."""

    @classmethod
    def expand_shorthand(cls, data: Any) -> Any:
        items = data if isinstance(data, list | tuple) else [data]
        pairs: list[tuple[str, Any]] = []
        for item in items:
            pairs += item.items() if isinstance(item, Mapping) else [(str(item), {})]
        if len(dict(pairs)) < len(pairs):
            raise ValueError("names an analysis twice. Keep one.")
        return {name: options or {} for name, options in pairs}

    @classmethod
    def shorthand_schemas(cls, full: JsonSchema) -> list[JsonSchema]:
        return [{"type": "array", "items": {"anyOf": [{"enum": list(cls.model_fields)}, dict(full)]}}]

    @property
    def asked(self) -> dict[str, Any]:
        return {name: options for name, options in self if options is not None}
