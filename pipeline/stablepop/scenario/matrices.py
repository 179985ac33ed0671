"""Populations from stage matrices, as written in a scenario."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, WrapValidator, model_validator

from stablepop import limits
from stablepop.scenario.amounts import LARGEST_NUMBER
from stablepop.scenario.base import Name, Number, OneOrMore, PathText, StrictModel
from stablepop.scenario.ecology import EcologyKeys, NamedOrListed, NumberOrFraction, SinglePopulationEcologyKeys
from stablepop.scenario.populations import CellReadingKeys, NamedPopulation, PositiveNumber

StepLength = Annotated[Number, Field(ge=1e-6, le=1e6)]


def _matrix_form(value: Any) -> str:
    """Return how a matrix is written: as a file, as rows or in parts. Pydantic picks its model by this tag."""
    if isinstance(value, Mapping | SplitMatrix | SeasonalYear):
        return "in parts"
    return _part_form(value)


def _part_form(value: Any) -> str:
    """Return how one part of a split matrix is written: as a file or as rows."""
    return "a file" if isinstance(value, str | PathLike) else "as rows"


def _environment_form(value: Any) -> str:
    """Return how an environment is written: in seasons, or in any of the forms of one matrix."""
    if isinstance(value, SeasonalYear) or (isinstance(value, Mapping) and "seasons" in value):
        return "in seasons"
    return _matrix_form(value)


def _read_row(value: Any, check_each_entry: Callable[[Any], list[float]]) -> list[float]:
    """Return a matrix row as floats.

    A row of plain numbers in range skips the slow check of each entry, because a scenario may hold a million entries.
    """
    if isinstance(value, list) and set(map(type, value)) <= {float, int} and sum(map(abs, value)) <= LARGEST_NUMBER:
        return list(map(float, value))
    return check_each_entry(value)


_File = Annotated[PathText, Tag("a file")]
_Rows = Annotated[list[Annotated[list[NumberOrFraction], WrapValidator(_read_row)]], Tag("as rows")]
_Part = Annotated[_File | _Rows, Discriminator(_part_form)]


class SplitMatrix(StrictModel):
    """A matrix as the sum of its parts. R0, generation times and most interventions need it in this form."""

    survival: _Part
    """Staying and moving between stages: rows, or a file."""
    fertility: _Part | None = None
    """Offspring counted at the next census: rows, or a file. Leave it out if there are no births, or only clones."""
    clonal: _Part | None = None
    """Offspring without sex. They count in R0, and `fertility` changes leave them alone."""


Matrix = str | list[list[float]] | SplitMatrix
_Split = Annotated[SplitMatrix, Tag("in parts")]
_Matrix = Annotated[_File | _Rows | _Split, Discriminator(_matrix_form)]
_Seasons = Annotated[NamedOrListed[_Matrix], Field(max_length=limits.SEASONS)]


class SeasonalYear(StrictModel):
    """An environment that has seasons."""

    seasons: _Seasons
    """A matrix for each season, as in a population's `seasons`. Every environment has the same seasons."""


_Environment = Annotated[
    _File | _Rows | _Split | Annotated[SeasonalYear, Tag("in seasons")], Discriminator(_environment_form)
]


class MatrixPopulation(SinglePopulationEcologyKeys, CellReadingKeys, NamedPopulation):
    """A population from stage matrices. Give one of `matrix`, `environments` and `seasons`."""

    model: ClassVar[str] = "matrix"

    matrix: _Matrix | None = None
    """Rows, a file, or `{survival, fertility, clonal}`."""
    environments: NamedOrListed[_Environment] | None = None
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
    """The stages' names. With `seasons`, you may give for each season the stages at its start. Default: the file's
    names, or 1, 2, ...
    """
    count: list[Annotated[NumberOrFraction, Field(ge=0)]] | None = None
    """The starting population by stage."""
    size: PositiveNumber | None = None
    """In place of `count`: the starting total, spread over the baseline's stable structure."""
    step: StepLength = 1
    """The time that one multiplication covers, or all the seasons, in `unit`."""
    from_in: Literal["columns", "rows"] | None = None
    """Where the "from" stages are. Default: columns, and a matrix that is plainly transposed is refused."""
    fertility_factor: PositiveNumber | None = None
    """Multiplies a split matrix's fertility: 0.01 if it is per 100, or the share of eggs that reach the first stage."""

    @model_validator(mode="after")
    def _check_keys_go_together(self) -> Self:
        matrix_keys = self.keys_with_values("matrix", "environments", "seasons")
        if matrix_keys == ["environments", "seasons"]:
            raise ValueError("give each environment its own seasons, like `environments: {wet: {seasons: [...]}}`.")
        if len(matrix_keys) != 1:
            raise ValueError("needs exactly one of `matrix`, `environments` and `seasons`.")
        if self.count is not None and self.size:
            raise ValueError("gives both `count` and `size`. Keep one.")
        self.check_environments(self.environments)
        return self


class ManyMatrices(EcologyKeys, CellReadingKeys):
    """Many stage matrices from one file. Those that are bad are skipped, unless `bad_populations` is `refuse`."""

    model: ClassVar[str] = "matrix"

    matrices: PathText
    """A COMADRE or COMPADRE file; or a table with a row for each entry, and the columns `population`, `from`, `to`,
    `value`, and maybe `year` and `part`.
    """
    columns: dict[Literal["population", "from", "to", "value", "year", "part"], OneOrMore[Name]] = {}
    """Your headers for those columns. Several may make up `population`, also in COMADRE and COMPADRE."""
    where: dict[Name, OneOrMore[Name]] = {}
    """The rows to keep: any column's header, and the label or labels wanted in it. In a database, `NA` is a blank."""
    join_years: bool = False
    """Make each population's years its `environments`, equally likely. Default: each year stands alone."""
    stages: list[Name] | None = None
    """A table's stages in order, the newborns' first. Default: their order in the file."""
    size: PositiveNumber | None = None
    """The starting total of each population, in its stable structure. Default: 100 in the first stage."""
    step: StepLength | None = None
    """The time that one multiplication covers, in `unit`. Default: the file's own, or 1."""
    fertility_factor: PositiveNumber | None = None
    """Multiplies a split matrix's fertility: 0.01 if it is per 100, or the share of eggs that reach the first stage."""
    unit: Name = "year"
    """The unit of time."""
    label: Name | None = None
    """Added to each name in brackets, to tell apart the same population from two entries."""

    @model_validator(mode="after")
    def _check_keys_go_together(self) -> Self:
        if self.autocorrelation is not None and not self.join_years:
            raise ValueError("`autocorrelation` is for environments. Add `join_years: true`, or remove it.")
        return self
