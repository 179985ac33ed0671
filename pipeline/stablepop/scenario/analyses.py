"""The extra analyses that a scenario may ask for, with their options."""

from collections.abc import Mapping
from typing import Annotated, Any, override

from pydantic import Field

from stablepop.scenario.base import JsonSchema, Number, OneOrMore, StrictModel, WholeNumber

GrowthRates = Annotated[OneOrMore[Annotated[Number, Field(ge=-0.2, le=0.2)]], Field(min_length=1, max_length=1000)]


class NoOptions(StrictModel):
    """This analysis has no options."""


class Structure(StrictModel):
    """The options of `structure`."""

    r: GrowthRates = [-0.02, 0, 0.02]
    """The growth rates to show, per year."""


class Dependency(StrictModel):
    """The options of `dependency`."""

    r: GrowthRates = [step / 400 for step in range(-16, 17)]
    """The growth rates on the curve, which do not affect its minimum. Default: -0.04 to 0.04 in steps of 0.0025."""


class ObservedDeathRates(StrictModel):
    """The options of `observed_death_rates`."""

    r: GrowthRates = [-0.01, 0.025]
    """The growth rates to show, per year."""
    width: Annotated[WholeNumber, Field(ge=2, le=50)] = 5
    """The width of the age groups in which deaths are observed. The population's own groups must be narrower."""


class StableEquivalent(StrictModel):
    """The options of `stable_equivalent`."""

    within: Annotated[Number, Field(ge=1e-6, lt=1)] = 0.01
    """The distance from the stable structure under which a population counts as converged."""


class Momentum(StrictModel):
    """The options of `momentum`."""

    years: Annotated[WholeNumber, Field(ge=5, le=1000, multiple_of=5)] = 150
    """How many years to follow the path to stationarity."""


class VariableR(StrictModel):
    """The options of `variable_r`."""

    age: Annotated[Number, Field(ge=10, le=50)] = 27.5
    """The age T. Growth under this age is compared with ln(NRR)/T."""


class Immigration(StrictModel):
    """The options of `immigration`."""

    net: Annotated[Number, Field(gt=0, le=1e15)] = 100_000
    """Net immigrants per year, for cases that do not set `migration: {net}` themselves."""


class Steps(StrictModel):
    """The options of `transients` and of `life_history`."""

    steps: Annotated[WholeNumber, Field(ge=1, le=1000)] = 20
    """How many steps of time (`transients`) or of age (`life_history`) to follow."""


class Analyses(StrictModel):
    """The extra analyses to run. Write a list of names, each alone or with its options:
    `[momentum, {structure: {r: [0, 0.03]}}]`.
    """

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
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        items = data if isinstance(data, list | tuple) else [data]
        options_by_name: dict[str, Any] = {}
        for item in items:
            named_options = item if isinstance(item, Mapping) else {str(item): {}}
            for name, options in named_options.items():
                if name in options_by_name:
                    raise ValueError("names an analysis twice. Keep one.")
                options_by_name[name] = options or {}
        return options_by_name

    @classmethod
    @override
    def shorthand_schemas(cls, full_schema: JsonSchema) -> list[JsonSchema]:
        return [{"type": "array", "items": {"anyOf": [{"enum": list(cls.model_fields)}, dict(full_schema)]}}]

    @property
    def requested(self) -> dict[str, Any]:
        """Return the options of each analysis that the scenario asks for, by the analysis's name."""
        return {name: options for name, options in self if options is not None}
