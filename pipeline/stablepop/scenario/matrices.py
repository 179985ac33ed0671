"""Populations from stage matrices, as written in a scenario."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, WrapValidator, model_validator

from stablepop import limits
from stablepop.scenario.amounts import LARGEST
from stablepop.scenario.base import Name, Number, OneOrMore, PathText, StrictModel
from stablepop.scenario.ecology import NamedOrListed, NumberOrFraction, OwnSurroundings, Surroundings
from stablepop.scenario.populations import Cells, NamedPopulation, PositiveNumber

StepLength = Annotated[Number, Field(ge=1e-6, le=1e6)]


def _matrix_form(value: Any) -> str:
    if isinstance(value, SeasonalYear) or (isinstance(value, Mapping) and "seasons" in value):
        return "in seasons"
    if isinstance(value, Mapping | SplitMatrix):
        return "in parts"
    return "a file" if isinstance(value, str | PathLike) else "as rows"


def _row(value: Any, one_by_one: Callable[[Any], list[float]]) -> list[float]:
    """A row of plain numbers in range needs no closer look, and a scenario may hold a million entries."""
    if isinstance(value, list) and set(map(type, value)) <= {float, int} and sum(map(abs, value)) <= LARGEST:
        return list(map(float, value))
    return one_by_one(value)


_File = Annotated[PathText, Tag("a file")]
_Rows = Annotated[list[Annotated[list[NumberOrFraction], WrapValidator(_row)]], Tag("as rows")]
_Part = Annotated[
    _File | _Rows, Discriminator(lambda value: "a file" if _matrix_form(value) == "a file" else "as rows")
]


class SplitMatrix(StrictModel):
    """A matrix in parts that add up, which R0, generation times and most interventions need."""

    survival: _Part
    """Staying and moving between stages: rows, or a file."""
    fertility: _Part | None = None
    """Offspring counted at the next census: rows, or a file. A season without births needs none, nor do clones."""
    clonal: _Part | None = None
    """Offspring without sex. They count in R0, and `fertility` changes leave them alone."""


Matrix = str | list[list[float]] | SplitMatrix
_Split = Annotated[SplitMatrix, Tag("in parts")]
_Matrix = Annotated[
    _File | _Rows | _Split, Discriminator(lambda value: _matrix_form(value).replace("seasons", "parts"))
]
_Seasons = Annotated[NamedOrListed[_Matrix], Field(max_length=limits.SEASONS)]


class SeasonalYear(StrictModel):
    """An environment that has seasons."""

    seasons: _Seasons
    """As for a population. Every environment has the same seasons."""


_Year = Annotated[_File | _Rows | _Split | Annotated[SeasonalYear, Tag("in seasons")], Discriminator(_matrix_form)]


class MatrixPopulation(OwnSurroundings, Cells, NamedPopulation):
    """A population from stage matrices. Give one of `matrix`, `environments` and `seasons`."""

    model: ClassVar[str] = "matrix"

    matrix: _Matrix | None = None
    """Rows, a file, or `{survival, fertility, clonal}`."""
    environments: NamedOrListed[_Year] | None = None
    """A matrix for each kind of year, or its `{seasons}`, by name or in a list."""
    seasons: _Seasons | None = None
    """A matrix for each part of the step, in the order lived, by name or in a list. They need not be square."""
    stages: (
        Annotated[
            Annotated[list[Name], Tag("a list")] | Annotated[dict[Name, list[Name]], Tag("by season")],
            Discriminator(lambda value: "by season" if isinstance(value, Mapping) else "a list"),
        ]
        | None
    ) = None
    """The stages' names; with `seasons`, maybe those at the start of each. Default: the file's, or 1, 2, ..."""
    count: list[Annotated[NumberOrFraction, Field(ge=0)]] | None = None
    """The starting population by stage."""
    size: PositiveNumber | None = None
    """In place of `count`: so many in all, in the baseline's stable structure."""
    step: StepLength = 1
    """The time that one multiplication covers, or all the seasons, in `unit`."""
    from_in: Literal["columns", "rows"] | None = None
    """Where the "from" stages are. Default: columns, and a matrix that is plainly transposed is refused."""
    fertility_factor: PositiveNumber | None = None
    """Multiplies a split matrix's fertility: 0.01 if it is per 100, or the share of eggs that reach the first stage."""

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        given = [key for key in ("matrix", "environments", "seasons") if getattr(self, key) is not None]
        if given == ["environments", "seasons"]:
            raise ValueError("give each environment its own seasons, like `environments: {wet: {seasons: [...]}}`.")
        if len(given) != 1:
            raise ValueError("needs exactly one of `matrix`, `environments` and `seasons`.")
        if self.count is not None and self.size:
            raise ValueError("gives both `count` and `size`. Keep one.")
        self.check_environments(self.environments)
        return self


class ManyMatrices(Surroundings, Cells):
    """Many stage matrices from one file. Those that are bad are skipped, unless `bad_populations` is `refuse`."""

    model: ClassVar[str] = "matrix"

    matrices: PathText
    """A COMADRE or COMPADRE file; or a table with a row for each entry, and the columns `population`, `from`, `to`,
    `value`, and maybe `year` and `part`.
    """
    columns: dict[Literal["population", "from", "to", "value", "year", "part"], OneOrMore[Name]] = {}
    """The headers that stand for those. Several may make up `population`, also in COMADRE and COMPADRE."""
    where: dict[Name, OneOrMore[Name]] = {}
    """The rows to keep: any column's header, and the label or labels wanted in it. In a database, `NA` is a blank."""
    join_years: bool = False
    """Make each population's years its `environments`, equally likely. Default: each year stands alone."""
    stages: list[Name] | None = None
    """A table's stages in order, the newborns' first. Default: as they come."""
    size: PositiveNumber | None = None
    """Each starts with so many, in its stable structure. Default: 100 in the first stage."""
    step: StepLength | None = None
    """The time that one multiplication covers, in `unit`. Default: the file's own, or 1."""
    fertility_factor: PositiveNumber | None = None
    """Multiplies a split matrix's fertility: 0.01 if it is per 100, or the share of eggs that reach the first stage."""
    unit: Name = "year"
    """The unit of time."""
    label: Name | None = None
    """Added to each name in brackets, to tell apart the same population from two entries."""

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        if self.autocorrelation is not None and not self.join_years:
            raise ValueError("`autocorrelation` is for environments. Add `join_years: true`, or remove it.")
        return self
