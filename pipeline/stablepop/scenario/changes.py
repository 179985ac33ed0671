"""Interventions and cases, as written in a scenario."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AliasChoices, Discriminator, Field, PlainValidator, Tag, WithJsonSchema, model_validator

from stablepop.columns import TARGETS
from stablepop.errors import listing
from stablepop.names import did_you_mean
from stablepop.scenario.amounts import Ages, Births, Duration, Fraction, Path, Positive, Signed, Time, number
from stablepop.scenario.base import Model, Name, Number, OneOrMore, PathText, Schema, Whole


class Like(Model):
    """Whose schedule to borrow. What is left out is the population's own."""

    location: Name | None = None
    """A place in the source, or the name of another `table` population in the scenario."""
    year: Whole | None = None
    """Holds that year's schedule. Left out under `rates: source`, the other place's future is followed."""
    source: PathText | None = None
    """As for a population."""


class Intervention(Model):
    actions: ClassVar[tuple[str, ...]]

    start: Time | None = None
    """When the change begins. Default: the base year."""
    over: Duration | None = None
    """Years over which it phases in. Default: at once."""
    until: Time | None = None
    """When it ends. A change that ends is left out of the stable tables."""

    @property
    def action(self) -> str:
        return self.only_one(*self.actions)

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if isinstance(getattr(self, self.action), Path) and (self.start is not None or self.over is not None):
            raise ValueError("a path sets its own timing. Remove start and over, or give one number.")
        return self


class Selective(Intervention):
    ages: Ages | None = None
    """Only these ages: one age, `15-19` or `65+`. For people the span must cover whole age groups."""
    stages: OneOrMore[Name] | None = None
    """Only these stages of a stage matrix."""
    sex: Literal["female", "male", "both"] | None = None
    """Only this sex."""


class Fertility(Selective):
    """Changes fertility. Give one of `nrr`, `tfr`, `r`, `scale`, `add`, `delay` or `like`."""

    actions = ("nrr", "tfr", "r", "scale", "add", "delay", "like")

    nrr: Positive | None = Field(None, validation_alias=AliasChoices("nrr", "tlr"))
    """Scale to this net reproduction rate, under mortality as it stands at this line."""
    tfr: Positive | None = Field(None, validation_alias=AliasChoices("tfr", "tft"))
    """Scale to this total fertility rate."""
    r: Signed | None = None
    """Scale to this intrinsic growth rate, per unit of age."""
    scale: Positive | None = None
    """Multiply by this."""
    add: Signed | None = None
    """Add this many children per woman, in the schedule's own shape."""
    delay: Signed | None = None
    """Move the schedule later by this many years, keeping the TFR. No woman gives birth under 10."""
    like: Like | None = None
    """Borrow another schedule. The sex ratio at birth stays."""


class BySex(Model):
    """A life expectancy for each sex."""

    female: Positive | None = None
    """Women's."""
    male: Positive | None = None
    """Men's."""


def _expectancy_form(value: Any) -> str:
    by_sex = isinstance(value, BySex) or (isinstance(value, Mapping) and {"female", "male"} & set(value))
    return "by sex" if by_sex else "one amount"


class Mortality(Selective):
    """Changes mortality. Give one of `shift`, `scale`, `e0` or `like`."""

    actions = ("shift", "scale", "e0", "like")

    shift: Signed | None = None
    """The neutral change: add this to the death rate at every age. Negative is a decline."""
    scale: Positive | None = None
    """Multiply death rates by this."""
    e0: (
        Annotated[
            Annotated[Positive, Tag("one amount")] | Annotated[BySex, Tag("by sex")], Discriminator(_expectancy_form)
        ]
        | None
    ) = None
    """Scale death rates to reach this life expectancy at birth: one for each sex alike, or `{female, male}`."""
    like: Like | None = None
    """Borrow another schedule."""

    @model_validator(mode="after")
    def _sex_given_once(self) -> Self:
        if isinstance(self.e0, BySex) and self.sex:
            raise ValueError("e0 is already by sex. Remove `sex`.")
        return self


class Census(Intervention):
    """Moves the census of seasonal breeders."""

    actions = ("fraction",)

    fraction: Fraction
    """The fraction of a step from breeding to the census, 0 to 1."""


class Recruitment(Intervention):
    """Puts a fixed number of births in place of fertility."""

    actions = ("births",)

    births: Births
    """Births in each step. A list gives one number per step, and its last holds; sweep with `{from, to, step}`."""


class MatrixChange(Intervention):
    """Changes entries of a stage matrix. Give `scale` or `value`."""

    actions = ("scale", "value")

    scale: Positive | None = None
    """Multiply the entries by this."""
    value: Positive | None = None
    """Set the entries to this."""
    origin: OneOrMore[Name] | None = Field(None, alias="from")
    """The columns: stage names, or numbers from 1. Default: all."""
    to: OneOrMore[Name] | None = None
    """The rows, likewise."""
    part: Literal["survival", "fertility"] | None = None
    """Which part of a split matrix, where an entry could be either."""


class Migration(Selective):
    """Changes migration of people. Give `scale` or `net`."""

    actions = ("scale", "net")

    scale: Signed | None = None
    """Multiply the source's migrants by this."""
    net: Signed | None = None
    """Net migrants per year, in place of the source's, spread over a Rogers-Castro schedule and both sexes alike.
    With `ages` or `sex`, it sets those migrants alone, and the others stay.
    """


class Change(Model):
    """One intervention. Those of a case apply in the order written."""

    fertility: Fertility | None = None
    """More, fewer or later births."""
    mortality: Mortality | None = None
    """Longer or shorter lives."""
    census: Census | None = None
    """Another time of counting."""
    recruitment: Recruitment | None = None
    """Fixed births."""
    matrix: MatrixChange | None = None
    """Other entries in a stage matrix."""
    migration: Migration | None = None
    """More or fewer migrants."""

    @property
    def kind(self) -> str:
        return self.only_one(*vars(self))

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.only_one(*vars(self))
        return self


def _target(given: Any) -> dict[str, Any]:
    columns = [key for key in given if key != "time"] if isinstance(given, Mapping) else []
    if len(columns) != 1:
        raise ValueError("should name one column, like {total: 100000000, time: 2100} or {r: 0}.")
    column, table = columns[0], "totals" if "time" in given else "stable"
    if column not in TARGETS[table]:
        other = "stable" if table == "totals" else "totals"
        if column in TARGETS[other]:
            raise ValueError(f"'{column}' is a column of {other}. {'Add' if other == 'totals' else 'Remove'} `time`.")
        options = TARGETS[table]
        raise ValueError(
            f"'{column}' is no column of {table}.{did_you_mean(column, options)} Use one of {listing(options, 60)}."
        )
    keeps = table == "totals" and given[column] == "start"
    return {key: value if keeps and key == column else number(value) for key, value in given.items()}


class Case(Model):
    """A case is a list of interventions, or these keys when it solves for a number."""

    changes: list[Change] = Field(min_length=1)
    """The interventions."""
    target: Annotated[dict[str, Any], PlainValidator(_target), WithJsonSchema({"type": "object"})] | None = None
    """A column of `stable` and its value, or a column of `totals`, its value (`start` keeps the base year's) and
    `time`. `births`, `deaths` and `net_migrants` are per step; `births_per_year` and the like are per year.
    """
    between: tuple[Number, Number] | None = None
    """The lowest and highest value that `solve` may try, in place of the default range."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if data is None:
            raise ValueError("is empty. List its changes, like `- fertility: {nrr: 1}`.")
        if isinstance(data, Mapping) and not set(data) & set(cls.model_fields):
            data = [{key: value} for key, value in data.items()]
        return {"changes": data} if isinstance(data, list | tuple) else data

    @classmethod
    def short_forms(cls, full: Schema) -> list[Schema]:
        return [full["properties"]["changes"], full["properties"]["changes"]["items"]]
