"""Populations from sources and from tables by age, as written in a scenario."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    model_validator,
)

from stablepop.scenario.base import JsonSchema, Name, Number, OneOrMore, PathText, StrictModel, WholeNumber
from stablepop.scenario.ecology import NamedOrListed, OwnSurroundings

Sex = Literal["female", "male", "both"]
HumanStep = Literal[1, 5]
InfantRule = Literal["andreev-kingkade", "coale-demeny"]
Quantity = Literal[
    "survivors",
    "survival",
    "death_probability",
    "death_rate",
    "deaths",
    "exposure",
    "person_years",
    "person_years_above",
    "life_expectancy",
    "ax",
    "fertility",
    "births",
    "count",
    "count_next",
    "sex_ratio",
    "net_migrants",
]
StandardColumn = Literal["age", "sex", "year", "population", "code", "duration", "age_end", "sample_size", Quantity]
PositiveNumber = Annotated[Number, Field(gt=0, le=1e15)]
Year = Annotated[WholeNumber, Field(ge=-9999, le=9999)]


def _all_or_list(value: Any) -> str:
    return "the word all" if isinstance(value, str) and value.lower() == "all" else "a list"


_All = Annotated[Literal["all"], BeforeValidator(str.lower), Tag("the word all")]
PlaceNames = Annotated[_All | Annotated[OneOrMore[Name], Tag("a list")], Discriminator(_all_or_list)]


def _year_range(given: Mapping[Any, Any]) -> range:
    span = {"step": 1, **given}
    if span.keys() != {"from", "to", "step"} or any(
        type(each) is not int or abs(each) > 9999 for each in span.values()
    ):
        raise ValueError("a range needs whole years, like {from: 2000, to: 2025} or {from: 2000, to: 2025, step: 5}.")
    if span["step"] < 1 or span["to"] < span["from"]:
        raise ValueError("a range of years must rise. Put the earlier year in `from`, with a step of 1 or more.")
    return range(span["from"], span["to"] + 1, span["step"])


def _with_ranges(value: Any) -> Any:
    if not isinstance(value, list | tuple | Mapping | str):
        return value
    items = value if isinstance(value, list | tuple) else [value]
    if span := next((each for each in items if isinstance(each, str) and re.fullmatch(r"\d+ ?[-–:] ?\d+", each)), None):
        raise ValueError("write a range of years as {{from: {}, to: {}}}.".format(*re.findall(r"\d+", span)))
    return [year for each in items for year in (_year_range(each) if isinstance(each, Mapping) else [each])]


_YEAR = {"anyOf": [{"type": "integer"}, {"type": "object", "required": ["from", "to"]}]}
BaseYears = Annotated[
    _All | Annotated[OneOrMore[Year], BeforeValidator(_with_ranges), Tag("a list")],
    Discriminator(_all_or_list),
    WithJsonSchema({"title": "years", "anyOf": [{"const": "all"}, _YEAR, {"type": "array", "items": _YEAR}]}),
]


CELL_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,7})?:([A-Z]{1,3})([1-9]\d{0,7})?")


def _cell_range(text: str) -> str:
    if not CELL_RANGE.fullmatch(plain := text.upper().replace("$", "").replace(" ", "")):
        raise ValueError("should be two corners, like A5:H106, or columns, like A:H. Name the sheet in `sheet`.")
    return plain


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError, ValueError:
        raise ValueError(f"'{name}' is no known encoding. Use a name such as utf-8, cp1250 or cp1251.") from None
    return name


def _blank_for_null(value: Any) -> Any:
    return "" if value is None else value


class Cells(StrictModel):
    """Where in a file to look, and how its text is written."""

    sheet: Name | None = None
    """The workbook's sheet, or the file inside a zip. Needed when several hold a table."""
    range: Annotated[Name, AfterValidator(_cell_range)] | None = None
    """The cells to read, like `A5:H106`, in a workbook or a CSV. Default: all."""
    encoding: Annotated[Name, AfterValidator(_encoding)] | None = None
    """Like `cp1251`. Default: UTF-8 or UTF-16, and failing those Windows-1252, with a note."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file whose numbers do not settle it."""
    read_as: dict[Name, Annotated[Name | Literal[""], BeforeValidator(_blank_for_null)]] = {}
    """Cells to read as something else, by their text, like `{about 60: 60, 9-May: 5-9}`. `null` is a blank."""


class Reading(Cells):
    holds: Quantity | None = None
    """What the numbers are, where no header says so: in a wide table, or a `Value` column."""
    columns: dict[StandardColumn, OneOrMore[Name]] = {}
    """Our name for a column, and its header or its position from 1 (or several, one for each sex)."""
    where: dict[Name, OneOrMore[Name]] = {}
    """The rows to keep: a column's header, and the label or labels wanted in it."""
    labels: dict[Name, OneOrMore[Name]] = {}
    """What the file's codes mean: `female`, `male`, `both`, `total`, `unknown`, `ignore`, an age such as `85+`, or
    our name for a column.
    """
    sum_over: OneOrMore[Name] = []
    """Columns whose rows add up, such as Lexis triangles or causes of death."""
    per: dict[StandardColumn, PositiveNumber] = {}
    """Columns to divide, like `{death_rate: 1000}`, where the header does not say so. 0.001 reads thousands."""


class TableFile(Reading):
    """One of several files that make a table or a source. Its keys override the population's."""

    path: PathText
    """The file."""
    sex: Sex | None = None
    """Whose figures these are, or which sex to take from a file that has both."""
    year: Year | None = None
    """The year to take from this file, if not the population's; in a source, the year of a file that has none."""

    @classmethod
    def expand_shorthand(cls, data: Any) -> Any:
        return {"path": data} if isinstance(data, str | PathLike) else data

    @classmethod
    def shorthand_schemas(cls, full: JsonSchema) -> list[JsonSchema]:
        return [{"type": "string"}]


class Borrow(StrictModel):
    """Whose mortality, fertility and sex ratio at birth fill in what a table lacks, and whose trend its rates follow
    under `rates: source`. A name alone is short for `location`.
    """

    location: Name
    """A country or region."""
    year: Year | None = None
    """The year whose rates are taken, and from which the trend runs. Default: the table's."""
    source: PathText = "builtin"
    """As for a population."""
    births: Annotated[Number, Field(ge=0, le=1e15)] | None = None
    """One table's births in its base year, which the borrowed fertility is scaled to meet."""
    deaths: PositiveNumber | None = None
    """Its deaths in that year, which the borrowed death rates are scaled to meet."""

    @classmethod
    def expand_shorthand(cls, data: Any) -> Any:
        return {"location": data} if isinstance(data, str | int) else data

    @classmethod
    def shorthand_schemas(cls, full: JsonSchema) -> list[JsonSchema]:
        return [{"type": ["string", "integer"]}]


class Group(StrictModel):
    """Places that count as one population. A plain list is short for `add`."""

    add: PlaceNames
    """The places to sum, or `all` for every country."""
    remove: OneOrMore[Name] = []
    """Places to take out of that sum."""

    @classmethod
    def expand_shorthand(cls, data: Any) -> Any:
        return {"add": data} if isinstance(data, list | tuple) else data

    @classmethod
    def shorthand_schemas(cls, full: JsonSchema) -> list[JsonSchema]:
        return [{"type": "array"}]


class SourcePopulation(Reading):
    """Places and years from a source of many. The keys for reading, and `borrow`, are for tables of your own."""

    source: Annotated[
        Annotated[PathText, Tag("a name")] | Annotated[OneOrMore[TableFile], Field(min_length=1), Tag("files")],
        Discriminator(lambda value: "files" if isinstance(value, list | tuple | Mapping) else "a name"),
    ] = "builtin"
    """`builtin`, a fetched name (`wpp2017`, `wpp2019`, `wpp2024`, `wpp2024-single`), a path, or a list of files that
    together describe the places.
    """
    borrow: Borrow | None = None
    """Fills in what each place lacks. Its total births and deaths, where the files give them, set the level."""
    locations: PlaceNames | None = None
    """Countries or regions, by name, ISO code or UN code. `all` is every country and no aggregate. Optional if the
    source has one place.
    """
    groups: dict[Name, Group] = {}
    """Populations of your own, by name."""
    years: BaseYears | None = None
    """Base years, a range such as `{from: 2000, to: 2025, step: 5}`, or `all`. Default: 2020 for the built-in data, or
    the source's only year.
    """
    step: HumanStep | None = None
    """Single ages and years, split from groups where need be, or five-year groups. Default: the data's own."""
    combine: Literal["sum", "pool"] | None = None
    """Whether a region or group is projected as the sum of its countries, or as one population on pooled rates.
    Default: `sum` for named regions; `pool` for `groups`, `All 187 countries` and a source's own aggregates.
    """
    rates_year: Year | None = None
    """Use this year's rates on the population of `years`. Under `rates: trend`, the trend starts from them."""
    label: Name | None = None
    """Added to each name in brackets, to tell apart the same place from two sources."""

    @property
    def source_name(self) -> str:
        return self.source if isinstance(self.source, str) else ", ".join(file.path for file in self.source)

    @model_validator(mode="after")
    def _totals_are_of_one_place(self) -> Self:
        if self.borrow and (self.borrow.births is not None or self.borrow.deaths):
            raise ValueError(
                "`births` and `deaths` in `borrow` are for one `table`. In a source, give each place's in a column "
                "headed total births or total deaths."
            )
        return self


def _table_form(value: Any) -> str:
    return "inline columns" if isinstance(value, Mapping) and "path" not in value else "files"


class NamedPopulation(StrictModel):
    name: Name
    """The population's name in tables and reports."""
    year: Year | None = None
    """The base year; without one, time runs from 0. Also picks the year from a file that has several."""
    unit: Name = "year"
    """The unit of age and time."""


_Table = Annotated[
    Annotated[dict[str, OneOrMore[Any]], Tag("inline columns")] | Annotated[OneOrMore[TableFile], Tag("files")],
    Discriminator(_table_form),
]


class TablePopulation(OwnSurroundings, Reading, NamedPopulation):
    """A population from your own table by age."""

    model: Literal["pulse", "flow", "human"]
    """Seasonal breeders, continuous breeders or people."""
    table: _Table | None = None
    """A file, a list of files, or inline columns."""
    environments: NamedOrListed[_Table] | None = None
    """Animals and plants: in place of `table`, one for each kind of year, by name or in a list."""
    census: Annotated[
        Annotated[Number, Field(ge=0, le=1)] | None,
        BeforeValidator(lambda value: {"post": 0, "pre": 1}.get(str(value), value)),
        WithJsonSchema({"anyOf": [{"type": "number"}, {"enum": ["post", "pre"]}]}),
    ] = None
    """Pulse only: the fraction of a step from breeding to the census. `post` is 0, the default; `pre` is 1."""
    sex: Sex | None = None
    """Whose figures these are, or which sex to take from a table that has both."""
    sex_ratio: Annotated[Number, Field(ge=0.5, le=2)] | None = None
    """People only: boys per girl at birth. Default: 1.05, which the report states."""
    design: Literal["cohort", "static", "two_census"] | None = None
    """How the counts were made. Default: `two_census` if there is a `count_next`, else `cohort`."""
    growth_rate: Annotated[Number, Field(ge=-10, le=10)] | None = None
    """Static design only: the known growth rate per unit of age, in place of assuming none."""
    fertility_factor: PositiveNumber | None = None
    """Multiplies fertility that counts an earlier stage than the first age: survival from egg to fledgling, say."""
    fertility_counts: Literal["newborns", "recruits"] | None = None
    """Whether the first row holds `newborns`, or `recruits` that were born at age 0 and are counted only on reaching
    it. Default: newborns, unless the first row is above age 0 and breeds.
    """
    survival_per: Literal["interval", "year"] | None = None
    """Whether `survival` and `fertility` are for a row's whole `interval`, or for each `year` (or other `unit`) of it.
    Default: the interval, unless the header says annual.
    """
    borrow: Borrow | None = None
    """People only: fills in what the table lacks."""
    infant_rule: InfantRule | None = None
    """People only: the rule for years lived by those who die under 5. Default: `andreev-kingkade`."""
    step: HumanStep | None = None
    """People only: single ages and years, or five-year groups. Default: the table's own."""

    @classmethod
    def expand_shorthand(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "seasons" in data:
            raise ValueError(
                "`seasons` are stage matrices, and a table by age covers whole steps. Remove `model` and give a matrix "
                "for each season, or remove `seasons`."
            )
        return data

    @model_validator(mode="after")
    def _keys_fit_the_model(self) -> Self:
        human = self.model == "human"
        if self.table is None and self.environments is None:
            raise ValueError("needs 'table'. Add it.")
        if self.table is not None and self.environments:
            raise ValueError("`environments` stand in place of `table`. Keep one of them.")
        self.check_environments(self.environments)
        misplaced = {
            "census": (self.model != "pulse", "`model: pulse`"),
            "sex_ratio": (not human, "people; other models count daughters, so use `fertility_factor: 0.5`"),
            "infant_rule": (not human, "`model: human`"),
            "step": (not human, "`model: human`; other tables move in steps of their own ages"),
            "borrow": (not human, "`model: human`"),
            **dict.fromkeys(
                ("fertility_factor", "fertility_counts", "survival_per", "environments", *OwnSurroundings.model_fields),
                (human, "`model: pulse` or `flow`"),
            ),
            "growth_rate": (self.design != "static", "`design: static`"),
        }
        for key, (wrong, home) in misplaced.items():
            if wrong and getattr(self, key) not in (None, {}):
                raise ValueError(f"`{key}` is only for {home}. Remove it.")
        if human and self.design not in (None, "cohort"):
            raise ValueError(
                f"`design: {self.design}` is for pulse and flow. For people give deaths with exposure, or put two "
                "censuses in a tidy source and ask for the `variable_r` analysis."
            )
        if human and self.unit not in ("year", "years"):
            raise ValueError("`model: human` counts age in years. Remove `unit`.")
        tables: Any = self.environments or [self.table]
        if not all(tables.values() if isinstance(tables, dict) else tables):
            raise ValueError("`table` is empty. Name a file or give columns.")
        return self
