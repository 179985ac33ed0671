"""The public Python interface."""

import math
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
lazy from matplotlib.figure import Figure

from stablepop.columns import TABLES
from stablepop.demography.lotka import Maternity
from stablepop.demography.stable import net_maternity
from stablepop.errors import InputError, Problems
from stablepop.files import shipped
from stablepop.report.origin import ComputedOrigin, ResultsOrigin, StoredOrigin
from stablepop.results.frames import Tables, schema
from stablepop.results.stored import stored_tables
from stablepop.stages import check_any_left, walk
from stablepop.study.study import Study
from stablepop.threads import available_cores, one_blas_thread

_ROWS_WORTH_A_CORE = 1000


@dataclass(frozen=True, eq=False)
class Results:
    """A scenario's tables as polars frames. Each is an attribute, such as `.stable`, and `.tables` has all by name.

    A table that the scenario did not produce is empty, with its usual columns. A notebook shows the report's opening.
    """

    tables: Mapping[str, pl.DataFrame]
    _origin: ResultsOrigin | None = None

    def _drawn_from(self) -> ResultsOrigin:
        """Return what the report is made from, or refuse if these results are only tables."""
        if self._origin is None:
            raise InputError("these results hold tables alone. Figures need those that `run` or `read` has just given.")
        return self._origin

    def figure_names(self) -> list[str]:
        """Return the names of the report's figures, with the key figure first."""
        return self._drawn_from().figure_names()

    def figure(self, name: str | None = None) -> Figure:
        """Return one of the report's figures, by default the key one, as a new matplotlib figure to restyle or save."""
        _name, figure = next(self._drawn_from().drawings(name))
        return figure

    def _repr_html_(self) -> str | None:
        return self._origin.html() if self._origin else None

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """A copy or a pickle holds the tables alone, since an open source cannot be pickled."""
        return Results, (self.tables,)

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name not in TABLES:
            raise AttributeError(f"there is no table {name!r}; the tables are {', '.join(TABLES)}")
        return self.tables[name] if name in self.tables else schema(name).to_frame()

    def __dir__(self) -> list[str]:
        return ["tables", "figure", "figure_names", *TABLES]

    def __repr__(self) -> str:
        return f"Results({', '.join(f'{name}: {len(table):,} rows' for name, table in self.tables.items())})"


def _row_ranges(study: Study) -> list[range]:
    """Return the ranges of population-cases that are computed side by side.

    Large batches are split among the cores. Small ones are not, as their threads would only wait for each other.
    """
    shards = study.shards()
    rows = len(study.numbering)
    batch_count = len(study.entries) * len(study.cases)
    parts = min(available_cores(), rows // (_ROWS_WORTH_A_CORE * batch_count))
    return study.shards(math.ceil(rows / parts)) if parts > len(shards) else shards


def _computed_tables(study: Study) -> list[Tables]:
    """Return every table in portions, by stage and then by shard. The workflow joins them in the same order."""
    problems = Problems()
    portions: list[Tables] = []
    with one_blas_thread(), ThreadPoolExecutor(available_cores()) as pool:

        def start_stages(rows: range) -> list[Future[list[Tables]]]:
            return [pool.submit(list, stage.tables) for stage in walk(study, rows)]

        try:
            stages_by_shard = []
            for shard in [pool.submit(start_stages, rows) for rows in _row_ranges(study)]:
                with problems.collect():
                    stages_by_shard.append(shard.result())
            for stage in zip(*stages_by_shard, strict=True):
                for job in stage:
                    with problems.collect():
                        portions += job.result()
        finally:
            pool.shutdown(cancel_futures=True)
    problems.raise_any()
    return portions


def run(scenario: str | PathLike[str] | Mapping[str, Any]) -> Results:
    """Compute a scenario in memory, from its file or from a dict of the same keys. No result is written.

    Paths in a dict start from the working directory. Bad input raises `InputError`.
    """
    return results_of(Study.of(scenario))


def results_of(study: Study) -> Results:
    """Compute all the tables that a study asks for."""
    study.check_entries()
    portions = _computed_tables(study)
    tables = {}
    for name, definition in TABLES.items():
        if not study.wants(name) and name != "notes":  # the report's opening takes its warnings from the notes
            continue
        frames = [portion[name] for portion in portions if name in portion]
        if frames:
            tables[name] = pl.concat(frames, rechunk=False)
        elif definition.always:
            tables[name] = schema(name).to_frame()
    check_any_left(study, tables["notes"].lazy())
    origin = ComputedOrigin(study, {name: table.lazy() for name, table in tables.items()})
    return Results({name: table for name, table in tables.items() if study.wants(name)}, origin)


def read(folder: str | PathLike[str]) -> Results:
    """Open the tables that `stablepop run` left in one scenario's result folder, in this or any earlier release."""
    tables = {name: table.collect() for name, table in stored_tables(Path(folder)).items()}
    return Results(tables, StoredOrigin(Path(folder), {name: table.lazy() for name, table in tables.items()}))


def intrinsic_rate(
    ages: ArrayLike,
    person_years: ArrayLike,
    fertility: ArrayLike,
    sex_ratio: float = 1.05,
    *,
    width: ArrayLike | None = None,
    radix: float = 1,
) -> float:
    """Return Lotka's r, per year, for women in the age groups that start at `ages`.

    `person_years` is the life table's L at the given `radix`, `fertility` is births of both sexes per woman per
    year, and `sex_ratio` is boys per girl. `width` defaults to the gaps between the ages. Groups without fertility may
    be left out.
    """
    try:
        starts, lived, births = np.array([ages, person_years, fertility], float)
        gaps = np.diff(starts)
        widths = np.broadcast_to(np.append(gaps, gaps[-1]) if width is None else np.array(width, float), starts.shape)
    except ValueError, TypeError, IndexError:
        raise InputError(
            "ages, person_years and fertility must be lists of numbers of one length; a single group needs `width`."
        ) from None
    values = np.concatenate([starts, lived, births, [sex_ratio]])
    if not (
        np.isfinite(values).all() and (values >= 0).all() and (gaps > 0).all() and (widths > 0).all() and radix > 0
    ):
        raise InputError("ages must rise, and no value may be negative or missing.")
    if ((lived / radix > widths * (1 + 1e-9)) & (births > 0)).any():
        raise InputError(
            "person_years exceed the width of their age group. Pass the table's radix, like radix=100_000."
        )
    if (births > 1).any():
        raise InputError("fertility is above 1 birth per woman per year. If it is per 1,000 women, divide it by 1,000.")
    r = Maternity(starts + widths / 2, net_maternity(lived[None] / radix, births[None], np.array([sex_ratio]))).r[0]
    if np.isnan(r):
        raise InputError("nobody lives to breed, so there is no intrinsic rate.")
    return float(r)


def snakefile() -> str:
    """Return the path of stablepop's Snakefile, for a workflow of your own to use as a module."""
    return str(shipped("Snakefile"))
