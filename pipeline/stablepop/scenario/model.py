"""The top-level keys of a scenario and of `config.yaml`, and the function that checks a scenario against them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self, get_args, override

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    ValidationError,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from stablepop import limits
from stablepop.columns import TABLES
from stablepop.errors import InputError, listing
from stablepop.language import words
from stablepop.names import did_you_mean
from stablepop.scenario.amounts import number
from stablepop.scenario.analyses import Analyses
from stablepop.scenario.base import (
    Name,
    Number,
    OneOrMore,
    PathText,
    StrictModel,
    WholeNumber,
    describe_validation_errors,
    validated,
)
from stablepop.scenario.changes import Case
from stablepop.scenario.document import Document, Location
from stablepop.scenario.matrices import ManyMatrices, MatrixPopulation
from stablepop.scenario.measures import Measure
from stablepop.scenario.populations import SourcePopulation, TablePopulation
from stablepop.scenario.uncertainty import RandomComponent, ThresholdCounting, Uncertainty

BASELINE = "baseline"  # the name of the case with no change
Age = Annotated[Number, Field(gt=0, le=150)]
HORIZON = "horizon"  # in `times`, the last time of each population's projection
USUAL = "usual"  # in `tables`, all that are made by default


def _read_output_time(value: Any) -> float | str:
    return value if value == HORIZON else number(value)


def _check_table_name(name: str) -> str:
    if name not in (*TABLES, USUAL):
        raise ValueError(f"there is no table '{name}'.{did_you_mean(name, TABLES)} Use {listing(TABLES, len(TABLES))}.")
    return name


def _check_note_code(code: str) -> str:
    known = words("en").catalogue["note"]
    if code not in known:
        raise ValueError(
            f"there is no note '{code}'.{did_you_mean(code, known)} `stablepop validate` gives each warning's code, "
            "and so does `note_code` in the table `notes`."
        )
    return code


NoteCode = Annotated[str, AfterValidator(_check_note_code), WithJsonSchema({"title": "note code", "type": "string"})]
_TIME_SCHEMA = {"title": "time", "anyOf": [{"type": "number"}, {"const": HORIZON}]}
OutputTime = Annotated[float | str, PlainValidator(_read_output_time), WithJsonSchema(_TIME_SCHEMA)]
TableName = Annotated[
    str, AfterValidator(_check_table_name), WithJsonSchema({"title": "table", "enum": [USUAL, *TABLES]})
]


def _population_model_name(value: Any) -> str:
    """Return the name of the model that an entry of `populations` is meant to be, judging by its keys.

    A misspelt `matrix` or `matrices` counts as that key, so that the error lists the keys of the intended model.
    """
    if isinstance(value, StrictModel):
        return type(value).__name__
    keys = {str(key) for key in value} if isinstance(value, Mapping) else set()
    suggestions = [did_you_mean(key, ["matrix", "matrices"]) for key in keys if key.startswith("ma")]
    if any("matrices" in suggestion for suggestion in suggestions):
        return "ManyMatrices"
    if any(suggestions):
        return "MatrixPopulation"
    if keys & {"environments", "seasons"} and keys.isdisjoint({"table", "model", "locations"}):
        return "MatrixPopulation"
    if keys & {"table", "model", "name"} and keys.isdisjoint({"source", "locations", "groups"}):
        return "TablePopulation"
    return "SourcePopulation"


Population = Annotated[
    Annotated[SourcePopulation, Tag("SourcePopulation")]
    | Annotated[TablePopulation, Tag("TablePopulation")]
    | Annotated[MatrixPopulation, Tag("MatrixPopulation")]
    | Annotated[ManyMatrices, Tag("ManyMatrices")],
    Discriminator(_population_model_name),
]


class Projection(StrictModel):
    """How populations are carried forward."""

    years: Annotated[Number, Field(ge=0)] | None = None
    """The horizon in the population's unit of time: a whole number of steps. Default: 100 for people, otherwise 20
    steps. 0 for none.
    """
    to: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    """The calendar year of the horizon, in place of `years`."""
    steps: Annotated[WholeNumber, Field(ge=0)] | None = None
    """The horizon in steps, in place of `years`."""
    rates: Literal["constant", "source", "trend"] = "constant"
    """Hold the base year's rates, follow the source's own future, or [carry on its past](uncertainty.md#trends)."""
    migration: Literal["none", "source", "trend"] = "none"
    """A closed population, the migrants that the source implies, or half the net rate of its last 15 years."""
    by_age: bool = True
    """`false` keeps totals only, and leaves `projection.parquet` empty."""
    times: Annotated[OneOrMore[OutputTime], Field(min_length=1)] | None = None
    """Keep only the rows of these times: calendar years, or `horizon` for each population's last. Default: all."""

    @model_validator(mode="after")
    def _check_one_horizon(self) -> Self:
        keys = self.keys_with_values("years", "to", "steps")
        if len(keys) > 1:
            raise ValueError(f"gives both {keys[0]} and {keys[1]}. Keep one.")
        return self


class Bounds(StrictModel):
    """The ages that the dependency ratios and the ageing index use."""

    young: Age = 15
    """Young dependants are under this age."""
    old: Age = 65
    """Old dependants are of this age and over."""
    ageing_young: Age = 20
    """The ageing index's denominator is under this age."""
    ageing_old: Age = 65
    """The ageing index's numerator is this age and over."""

    @model_validator(mode="after")
    def _check_young_below_old(self) -> Self:
        if self.young >= self.old:
            raise ValueError(f"young ({self.young:g}) must be below old ({self.old:g}).")
        return self


SectionName = Literal[
    "all",
    "projection",
    "ages",
    "paths",
    "random_years",
    "equilibria",
    "seasons",
    "gaps",
    "stable",
    "life_cycle",
    "matrices",
    "full_table",
    "notes",
]


class Report(StrictModel):
    """What the report shows."""

    feature: Annotated[OneOrMore[Name], Field(max_length=6)] = []
    """Up to six populations to show in detail. Default: all if they are few, otherwise the largest."""
    sections: OneOrMore[SectionName] = []
    """[Sections](reports.md#sections) to show open, which the report might otherwise fold away or leave out."""

    def asks_for(self, section: str) -> bool:
        """Return whether the scenario asks to show this section of the report open."""
        return "all" in self.sections or section in self.sections


class Scenario(StrictModel):
    """One question: populations, cases, and what to compute."""

    format: Literal[1] = 1
    """The version of the scenario format."""
    title: Name | None = None
    """The report's title. Default: the file's name."""
    description: str | None = None
    """Plain text, shown under the title."""
    language: Literal["en", "pt"] = "en"
    """The report's language."""
    populations: Annotated[OneOrMore[Population], Field(min_length=1)]
    """Places from a source, tables of your own, or stage matrices."""
    cases: dict[Name, Case] = {}
    """Named lists of interventions. `baseline`, with no change, is always added."""
    projection: Projection = Field(default_factory=Projection)
    """The projection's settings."""
    measures: Annotated[dict[Name, Measure], Field(max_length=limits.MEASURES)] = {}
    """Figures of your own, by name, at each time of the projection. Each can be a `target`."""
    uncertainty: Uncertainty | None = None
    """Intervals and chances around the projection."""
    analyses: Analyses = Field(default_factory=Analyses)
    """Extra analyses, each with its tables and its part of the report."""
    age_bounds: Bounds = Field(default_factory=Bounds)
    """Ages for the dependency ratios and the ageing index."""
    tables: Annotated[OneOrMore[TableName], Field(min_length=1)] | None = None
    """Make only these [tables](outputs.md), and the report from them. Default: `usual`, which is all but `events`,
    `implied` and `implied_age`.
    """
    bad_populations: Literal["refuse", "skip"] | None = None
    """`skip` gives a population that cannot be read, or cannot take a case, a null row with the reason in `note`.
    Default: `refuse`; `skip` in a scenario with `matrices`.
    """
    accept: OneOrMore[NoteCode] = []
    """[Warnings](scenarios.md#lines-that-have-no-effect) that you have weighed, by their `note_code`. They move from
    the report's opening to its notes.
    """
    report: Report = Field(default_factory=Report)
    """The report's settings."""

    @classmethod
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValueError("is not a scenario. The shortest is `populations: [{locations: [Brazil]}]`.")
        if data.get("uncertainty") is False:
            data = data | {"uncertainty": None}
        # A known key with no value takes its default. An unknown key stays, so that it is refused.
        return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}

    @property
    def requested_tables(self) -> frozenset[str]:
        """Return the names of the result tables that the scenario asks for, with `usual` written out."""
        names = set(self.tables or [USUAL])
        if USUAL in names:
            names.remove(USUAL)
            for name, table in TABLES.items():
                lacks_runs = table.needs_random_runs and not self.uncertainty
                if not table.on_request and not lacks_runs:
                    names.add(name)
        return frozenset(names)

    @property
    def random_components(self) -> frozenset[str]:
        """Return the components that differ between random runs. The scenario must have `uncertainty`."""
        assert self.uncertainty
        if self.uncertainty.vary is not None:
            return frozenset(self.uncertainty.vary)
        components = frozenset(get_args(RandomComponent))
        if self.projection.migration == "none" or self.uncertainty.preset == "un":
            return components - {"migration"}
        return components

    @property
    def counting(self) -> ThresholdCounting:
        """Return who counts towards the threshold of `uncertainty`. Without that key, everyone does."""
        if not self.uncertainty:
            return ThresholdCounting()
        return ThresholdCounting(self.uncertainty.ages, self.uncertainty.stages, self.uncertainty.individuals)

    @property
    def wildlife_seed(self) -> int:
        """Return the seed of the random environments behind the stable results of animals and plants.

        It is 1 in a scenario of people alone, so that another seed does not make their stable results stale.
        """
        return self.uncertainty.seed if self.uncertainty and self.has_wildlife else 1

    @cached_property
    def skips_bad_populations(self) -> bool:
        """Return whether a bad population is skipped with a note, where it would otherwise stop the run."""
        if self.bad_populations:
            return self.bad_populations == "skip"
        return any(isinstance(entry, ManyMatrices) for entry in self.populations)

    @property
    def has_wildlife(self) -> bool:
        """Return whether any entry of `populations` is of animals or plants."""
        return any(getattr(entry, "model", "human") != "human" for entry in self.populations)

    @field_validator("cases", mode="before")
    @classmethod
    def _drop_empty_baseline(cls, cases: Any) -> Any:
        if not isinstance(cases, dict):
            return cases
        if cases.get(BASELINE):
            raise ValueError("`baseline` is always the case with no change. Give this case another name.")
        return {name: case for name, case in cases.items() if name != BASELINE}


class Config(StrictModel):
    """`config.yaml`: which scenarios to run, and where results go."""

    scenarios: Annotated[OneOrMore[PathText], Field(min_length=1)]
    """Scenario files, or patterns such as `scenarios/*.yaml`."""
    results: PathText = "results"
    """The folder for results."""
    shard_size: Annotated[WholeNumber, Field(ge=1)] | None = None
    """Population-cases in each job. Default: about 10,000 in five-year groups, fewer with more ages."""


def _is_matrix_entry(location: Location) -> bool:
    """Return whether an error's location is one entry of a population's `matrix`.

    Such a location is like ("populations", 0, "MatrixPopulation", "matrix", "as rows", row, column).
    """
    match location:
        case (_, _, _, "matrix", _, *_, int()):
            return True
    return False


def read_scenario(document: Document) -> tuple[Scenario, dict[int, str]]:
    """Return the checked scenario, and the error of each matrix that it skips, by its index in `populations`.

    Under `bad_populations: skip`, a matrix with an entry that is not a number is skipped, and is left with no rows.
    Any other fault in how the scenario is written raises an `InputError`.
    """
    try:
        return Scenario.model_validate(document.data), {}
    except ValidationError as error:
        problems = describe_validation_errors(error, document)
    can_skip = (
        all(_is_matrix_entry(problem.location) for problem in problems)
        and isinstance(document.data, dict)
        and isinstance(document.data.get("populations"), list)
        and document.data.get("bad_populations") == "skip"
    )
    if not can_skip:
        raise InputError(*(problem.message for problem in problems))

    populations = list(document.data["populations"])
    skipped: dict[int, str] = {}
    for problem in reversed(problems):  # so that each matrix is left with its first error
        index = int(problem.location[1])
        skipped[index] = problem.message
        populations[index] = populations[index] | {"matrix": []}
    without_bad_matrices = replace(document, data=document.data | {"populations": populations})
    return validated(Scenario, without_bad_matrices), skipped
