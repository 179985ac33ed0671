"""The scenario and the config file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self, get_args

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
from stablepop.scenario.document import Document
from stablepop.scenario.matrices import ManyMatrices, MatrixPopulation
from stablepop.scenario.measures import Measure
from stablepop.scenario.populations import SourcePopulation, TablePopulation
from stablepop.scenario.uncertainty import Counting, RandomComponent, Uncertainty

BASELINE = "baseline"
Age = Annotated[Number, Field(gt=0, le=150)]
HORIZON = "horizon"
USUAL = "usual"  # in `tables`, all that are made by default


def _time(value: Any) -> float | str:
    return value if value == HORIZON else number(value)


def _table(name: str) -> str:
    if name not in (*TABLES, USUAL):
        raise ValueError(f"there is no table '{name}'.{did_you_mean(name, TABLES)} Use {listing(TABLES, len(TABLES))}.")
    return name


def _note_code(code: str) -> str:
    known = words("en").catalogue["note"]
    if code not in known:
        raise ValueError(
            f"there is no note '{code}'.{did_you_mean(code, known)} `stablepop validate` gives each warning's code, "
            "and so does `note_code` in the table `notes`."
        )
    return code


NoteCode = Annotated[str, AfterValidator(_note_code), WithJsonSchema({"title": "note code", "type": "string"})]
_TIME_SCHEMA = {"title": "time", "anyOf": [{"type": "number"}, {"const": HORIZON}]}
OutputTime = Annotated[float | str, PlainValidator(_time), WithJsonSchema(_TIME_SCHEMA)]
TableName = Annotated[str, AfterValidator(_table), WithJsonSchema({"title": "table", "enum": [USUAL, *TABLES]})]


def _population_form(value: Any) -> str:
    if isinstance(value, StrictModel):
        return type(value).__name__
    keys = [str(key) for key in value] if isinstance(value, Mapping) else []
    meant = [did_you_mean(key, ["matrix", "matrices"]) for key in keys if key.startswith("ma")]
    if any("matrices" in each for each in meant):
        return "ManyMatrices"
    if any(meant) or ({"environments", "seasons"} & set(keys) and not {"table", "model", "locations"} & set(keys)):
        return "MatrixPopulation"
    own = {"table", "model", "name"} & set(keys) and not {"source", "locations", "groups"} & set(keys)
    return "TablePopulation" if own else "SourcePopulation"


Population = Annotated[
    Annotated[SourcePopulation, Tag("SourcePopulation")]
    | Annotated[TablePopulation, Tag("TablePopulation")]
    | Annotated[MatrixPopulation, Tag("MatrixPopulation")]
    | Annotated[ManyMatrices, Tag("ManyMatrices")],
    Discriminator(_population_form),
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
    def _one_horizon(self) -> Self:
        if len(given := [key for key in ("years", "to", "steps") if getattr(self, key) is not None]) > 1:
            raise ValueError(f"gives both {given[0]} and {given[1]}. Keep one.")
        return self


class Bounds(StrictModel):
    """The ages that the dependency ratios and the ageing index use."""

    young: Age = 15
    """Dependants are under this age..."""
    old: Age = 65
    """...or of this age and over."""
    ageing_young: Age = 20
    """The ageing index's denominator is under this age."""
    ageing_old: Age = 65
    """Its numerator is this age and over."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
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
    def expand_shorthand(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValueError("is not a scenario. The shortest is `populations: [{locations: [Brazil]}]`.")
        data = data | {"uncertainty": None} if data.get("uncertainty") is False else data
        return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}

    @property
    def made(self) -> frozenset[str]:
        """The tables that it asks for."""
        named = frozenset(self.tables or [USUAL])
        usual = {
            name for name, table in TABLES.items() if not table.on_request and (self.uncertainty or not table.of_runs)
        }
        return named - {USUAL} | (usual if USUAL in named else set())

    @property
    def varied(self) -> frozenset[str]:
        """What differs between the runs of its `uncertainty`."""
        assert self.uncertainty
        if self.uncertainty.vary is not None:
            return frozenset(self.uncertainty.vary)
        fixed = self.projection.migration == "none" or self.uncertainty.preset == "un"
        return frozenset(get_args(RandomComponent)) - ({"migration"} if fixed else set())

    @property
    def counting(self) -> Counting:
        """Who counts towards the threshold of its `uncertainty`. With none, everyone does."""
        runs = self.uncertainty
        return Counting(runs.ages, runs.stages, runs.individuals) if runs else Counting()

    @property
    def wildlife_seed(self) -> int:
        """The seed of the random years in the stable results. People have none, so their seed is not read."""
        return self.uncertainty.seed if self.uncertainty and self.may_have_animals else 1

    @cached_property
    def skips(self) -> bool:
        if self.bad_populations:
            return self.bad_populations == "skip"
        return any(isinstance(each, ManyMatrices) for each in self.populations)

    @property
    def may_have_animals(self) -> bool:
        return any(getattr(each, "model", "human") != "human" for each in self.populations)

    @field_validator("cases", mode="before")
    @classmethod
    def _baseline_is_unchanged(cls, cases: Any) -> Any:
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


def read_scenario(document: Document) -> tuple[Scenario, dict[int, str]]:
    """The scenario, and the problems of the matrices that it skips for an entry that is no number.

    Each of those is left with no rows. Any other fault in how a scenario is written refuses it.
    """
    try:
        return Scenario.model_validate(document.data), {}
    except ValidationError as error:
        problems = describe_validation_errors(error, document)
    populations = document.data.get("populations") if isinstance(document.data, dict) else None
    in_entries = all(len(keys) > 5 and keys[3] == "matrix" and isinstance(keys[-1], int) for keys, _ in problems)
    if not (in_entries and isinstance(populations, list) and document.data.get("bad_populations") == "skip"):
        raise InputError(*(problem for _, problem in problems))
    bad = {int(keys[1]): problem for keys, problem in reversed(problems)}
    emptied = [each | {"matrix": []} if index in bad else each for index, each in enumerate(populations)]
    return validated(Scenario, replace(document, data=document.data | {"populations": emptied})), bad
