"""The public Python interface."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from stablepop.columns import TABLES
from stablepop.demography.lotka import Maternity
from stablepop.demography.stable import net_maternity
from stablepop.errors import InputError, Problems
from stablepop.files import shipped
from stablepop.outputs.frames import Tables, schema
from stablepop.outputs.stored import stored_tables
from stablepop.report.origin import Computed, Origin, Stored
from stablepop.stages import after_load, check_any_left, load
from stablepop.study.study import Study
from stablepop.threads import available_cores, one_blas_thread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_WORTH_A_CORE = 1000


@dataclass(frozen=True, eq=False)
class Results:
    """A scenario's tables as polars frames: `.stable`, `.life_table`, `.totals` and so on, or `.tables` by name.

    A table that the scenario did not produce is empty, with its usual columns. A notebook shows the report's opening.
    """

    tables: Mapping[str, pl.DataFrame]
    _origin: Origin | None = None

    def _drawn_from(self) -> Origin:
        if self._origin is None:
            raise InputError("these results hold tables alone. Figures need those that `run` or `read` has just given.")
        return self._origin

    def figure_names(self) -> list[str]:
        """Those of the report's figures, the key figure first."""
        return self._drawn_from().figure_names()

    def figure(self, name: str | None = None) -> Figure:
        """One of the report's figures, by default the key one, as a new matplotlib figure to restyle or save."""
        return next(self._drawn_from().drawings(name))[1]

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


def _spans(study: Study) -> list[range]:
    """One shard of large batches is shared among the cores. Small ones would only queue for the interpreter."""
    shards, rows = study.shards(), len(study.numbering)
    parts = min(available_cores(), rows // (_ROWS_WORTH_A_CORE * len(study.entries) * len(study.cases)))
    return study.shards(-(-rows // parts)) if parts > len(shards) else shards


def _computed(study: Study) -> list[Tables]:
    """By stage, then by shard: the order in which the workflow joins them. NumPy lets the threads overlap."""
    with one_blas_thread(), ThreadPoolExecutor(available_cores()) as pool:

        def chain(span: range) -> list[Future[list[Tables]]]:
            shard, tables = load(study, span)
            jobs = [pool.submit(list, [tables])]
            for stage in after_load(study).values():
                stage.prepare(study, shard)
                jobs.append(pool.submit(list, stage.tables(study, shard)))
            return jobs

        problems, shards, made = Problems(), [], []
        try:
            for started in [pool.submit(chain, span) for span in _spans(study)]:
                with problems.collect():
                    shards.append(started.result())
            for job in (job for stage in zip(*shards, strict=True) for job in stage):
                with problems.collect():
                    made += job.result()
        finally:
            pool.shutdown(cancel_futures=True)
    problems.raise_any()
    return made


def run(scenario: str | PathLike[str] | Mapping[str, Any]) -> Results:
    """Compute a scenario in memory, from its file or from a dict of the same keys. No result is written.

    Paths in a dict start from the working directory. Bad input raises `InputError`.
    """
    return results_of(Study.of(scenario))


def results_of(study: Study) -> Results:
    study.check_entries()
    made = _computed(study)
    pieces = {name: [each[name] for each in made if name in each] for name in TABLES}
    tables = {
        name: pl.concat(parts, rechunk=False) if parts else schema(name).to_frame()
        for name, parts in pieces.items()
        if (parts or TABLES[name].always) and (study.wants(name) or name == "notes")  # the opening's warnings are notes
    }
    check_any_left(study, tables["notes"].lazy())
    origin = Computed(study, {name: table.lazy() for name, table in tables.items()})
    return Results({name: table for name, table in tables.items() if study.wants(name)}, origin)


def read(folder: str | PathLike[str]) -> Results:
    """Open the tables that `stablepop run` left in one scenario's result folder, in this or any earlier release."""
    tables = {name: table.collect() for name, table in stored_tables(Path(folder)).items()}
    return Results(tables, Stored(Path(folder), {name: table.lazy() for name, table in tables.items()}))


def intrinsic_rate(
    ages: ArrayLike,
    person_years: ArrayLike,
    fertility: ArrayLike,
    sex_ratio: float = 1.05,
    *,
    width: ArrayLike | None = None,
    radix: float = 1,
) -> float:
    """Lotka's r, per year, for women in the age groups that start at `ages`.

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
    """The path of stablepop's Snakefile, for a workflow of your own to use as a module."""
    return str(shipped("Snakefile"))
