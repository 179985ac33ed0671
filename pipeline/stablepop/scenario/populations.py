"""Populations from sources and from tables by age, as written in a scenario."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Literal, Self, override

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
from stablepop.scenario.ecology import NamedOrListed, SinglePopulationEcologyKeys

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
    """Return whether a value is the word `all` or a list. Pydantic picks its type by this tag."""
    return "the word all" if isinstance(value, str) and value.lower() == "all" else "a list"


_All = Annotated[Literal["all"], BeforeValidator(str.lower), Tag("the word all")]
PlaceNames = Annotated[_All | Annotated[OneOrMore[Name], Tag("a list")], Discriminator(_all_or_list)]


def _year_range(written: Mapping[Any, Any]) -> range:
    """Return the years of a range that is written as `{from, to}` or `{from, to, step}`, with both ends included."""
    span = {"step": 1, **written}
    are_whole_years = all(type(value) is int and abs(value) <= 9999 for value in span.values())
    if span.keys() != {"from", "to", "step"} or not are_whole_years:
        raise ValueError("a range needs whole years, like {from: 2000, to: 2025} or {from: 2000, to: 2025, step: 5}.")
    if span["step"] < 1 or span["to"] < span["from"]:
        raise ValueError("a range of years must rise. Put the earlier year in `from`, with a step of 1 or more.")
    return range(span["from"], span["to"] + 1, span["step"])


def _expand_year_ranges(value: Any) -> Any:
    """Return the base years as a list, with each range written out. Refuse a range that is written like 2000-2025."""
    if not isinstance(value, list | tuple | Mapping | str):
        return value
    items = value if isinstance(value, list | tuple) else [value]
    for item in items:
        if isinstance(item, str) and (match := re.fullmatch(r"(?P<first>\d+) ?[-–:] ?(?P<last>\d+)", item)):
            raise ValueError(f"write a range of years as {{from: {match['first']}, to: {match['last']}}}.")
    years: list[Any] = []
    for item in items:
        if isinstance(item, Mapping):
            years.extend(_year_range(item))
        else:
            years.append(item)
    return years


_YEAR_SCHEMA = {"anyOf": [{"type": "integer"}, {"type": "object", "required": ["from", "to"]}]}
BaseYears = Annotated[
    _All | Annotated[OneOrMore[Year], BeforeValidator(_expand_year_ranges), Tag("a list")],
    Discriminator(_all_or_list),
    WithJsonSchema(
        {"title": "years", "anyOf": [{"const": "all"}, _YEAR_SCHEMA, {"type": "array", "items": _YEAR_SCHEMA}]}
    ),
]


# The groups are the first column and row, then the last column and row. The rows may be absent, as in A:H.
CELL_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,7})?:([A-Z]{1,3})([1-9]\d{0,7})?")


def _clean_cell_range(text: str) -> str:
    """Return a range of cells in capitals, without dollar signs or spaces."""
    cleaned = text.upper().replace("$", "").replace(" ", "")
    if not CELL_RANGE.fullmatch(cleaned):
        raise ValueError("should be two corners, like A5:H106, or columns, like A:H. Name the sheet in `sheet`.")
    return cleaned


def _check_encoding(name: str) -> str:
    """Return the name of a text encoding, and refuse one that Python does not know."""
    try:
        "a".encode(name)
    except LookupError, ValueError:
        raise ValueError(f"no known encoding is called '{name}'. Use utf-8, cp1250, cp1251 or the like.") from None
    return name


def _blank_for_null(value: Any) -> Any:
    return "" if value is None else value


class CellReadingKeys(StrictModel):
    """Where in a file to look, and how its text is written."""

    sheet: Name | None = None
    """The workbook's sheet, or the file inside a zip. Needed when several hold a table."""
    range: Annotated[Name, AfterValidator(_clean_cell_range)] | None = None
    """The cells to read, like `A5:H106`, in a workbook or a CSV. Default: all."""
    encoding: Annotated[Name, AfterValidator(_check_encoding)] | None = None
    """Like `cp1251`. Default: UTF-8 or UTF-16, and failing those Windows-1252, with a note."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file whose numbers do not settle it."""
    read_as: dict[Name, Annotated[Name | Literal[""], BeforeValidator(_blank_for_null)]] = {}
    """Cells to read as something else, by their text, like `{about 60: 60, 9-May: 5-9}`. `null` is a blank."""


class TableReadingKeys(CellReadingKeys):
    """The keys that say how to read a table: what its columns and labels mean, and which rows to keep."""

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


class TableFile(TableReadingKeys):
    """One of several files that make a table or a source. Its keys override the population's."""

    path: PathText
    """The file."""
    sex: Sex | None = None
    """Whose figures these are, or which sex to take from a file that has both."""
    year: Year | None = None
    """The year to take from this file, if not the population's; in a source, the year of a file that has none."""

    @classmethod
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        return {"path": data} if isinstance(data, str | PathLike) else data

    @classmethod
    @override
    def shorthand_schemas(cls, full_schema: JsonSchema) -> list[JsonSchema]:
        return [{"type": "string"}]


class Borrow(StrictModel):
    """The donor population. Its mortality, fertility and sex ratio at birth fill in what a table lacks, and under
    `rates: source` the table's rates follow its trend. A name alone is short for `location`.
    """

    location: Name
    """A country or region."""
    year: Year | None = None
    """The year whose rates are taken, and from which the trend runs. Default: the table's."""
    source: PathText = "builtin"
    """The source that has the donor, written like a population's `source`."""
    births: Annotated[Number, Field(ge=0, le=1e15)] | None = None
    """For a single `table`: its births in the base year. The borrowed fertility is scaled to give this many."""
    deaths: PositiveNumber | None = None
    """For a single `table`: its deaths in the base year. The borrowed death rates are scaled to give this many."""

    @classmethod
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        return {"location": data} if isinstance(data, str | int) else data

    @classmethod
    @override
    def shorthand_schemas(cls, full_schema: JsonSchema) -> list[JsonSchema]:
        return [{"type": ["string", "integer"]}]


class Group(StrictModel):
    """Places that count as one population. A plain list is short for `add`."""

    add: PlaceNames
    """The places to sum, or `all` for every country."""
    remove: OneOrMore[Name] = []
    """Places to take out of that sum."""

    @classmethod
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        return {"add": data} if isinstance(data, list | tuple) else data

    @classmethod
    @override
    def shorthand_schemas(cls, full_schema: JsonSchema) -> list[JsonSchema]:
        return [{"type": "array"}]


class SourcePopulation(TableReadingKeys):
    """Places and years from a data source. The keys for reading files, and `borrow`, are for tables of your own."""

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
        """Return the source's name or path for messages, or the paths of its files joined by commas."""
        return self.source if isinstance(self.source, str) else ", ".join(file.path for file in self.source)

    @model_validator(mode="after")
    def _refuse_borrowed_totals(self) -> Self:
        if self.borrow and (self.borrow.births is not None or self.borrow.deaths):
            raise ValueError(
                "`births` and `deaths` in `borrow` are for one `table`. In a source, give each place's in a column "
                "headed total births or total deaths."
            )
        return self


def _table_form(value: Any) -> str:
    """Return whether a table is written out as columns, or names files. Pydantic picks its type by this tag."""
    return "inline columns" if isinstance(value, Mapping) and "path" not in value else "files"


class NamedPopulation(StrictModel):
    """The keys that name a single population, and give its base year and unit of time."""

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


class TablePopulation(SinglePopulationEcologyKeys, TableReadingKeys, NamedPopulation):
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
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "seasons" in data:
            raise ValueError(
                "`seasons` are stage matrices, and a table by age covers whole steps. Remove `model` and give a matrix "
                "for each season, or remove `seasons`."
            )
        return data

    @model_validator(mode="after")
    def _check_keys_go_together(self) -> Self:
        if self.table is None and self.environments is None:
            raise ValueError("needs 'table'. Add it.")
        if self.table is not None and self.environments:
            raise ValueError("`environments` stand in place of `table`. Keep one of them.")
        self.check_environments(self.environments)
        self._check_keys_fit_model()
        tables: Any = self.environments or [self.table]
        if isinstance(tables, dict):
            tables = tables.values()
        if not all(tables):
            raise ValueError("`table` is empty. Name a file or give columns.")
        return self

    def _check_keys_fit_model(self) -> None:
        """Raise ValueError for the first key that belongs to another `model` or `design`."""
        is_human = self.model == "human"
        if self.model != "pulse":
            self._refuse_keys("census", only_for="`model: pulse`")
        if is_human:
            wildlife_keys = ("fertility_factor", "fertility_counts", "survival_per", "environments")
            self._refuse_keys(
                *wildlife_keys, *SinglePopulationEcologyKeys.model_fields, only_for="`model: pulse` or `flow`"
            )
        else:
            self._refuse_keys(
                "sex_ratio", only_for="people; other models count daughters, so use `fertility_factor: 0.5`"
            )
            self._refuse_keys("infant_rule", only_for="`model: human`")
            self._refuse_keys("step", only_for="`model: human`; other tables move in steps of their own ages")
            self._refuse_keys("borrow", only_for="`model: human`")
        if self.design != "static":
            self._refuse_keys("growth_rate", only_for="`design: static`")
        if is_human and self.design not in (None, "cohort"):
            raise ValueError(
                f"`design: {self.design}` is for pulse and flow. For people give deaths with exposure, or put two "
                "censuses in a tidy source and ask for the `variable_r` analysis."
            )
        if is_human and self.unit not in ("year", "years"):
            raise ValueError("`model: human` counts age in years. Remove `unit`.")

    def _refuse_keys(self, *keys: str, only_for: str) -> None:
        """Raise ValueError if any of these keys has a value. `only_for` says in the message where they belong."""
        for key in keys:
            if getattr(self, key) not in (None, {}):
                raise ValueError(f"`{key}` is only for {only_for}. Remove it.")
