"""Where a `Results` came from, and so how its opening and its figures are found. Matplotlib waits until they are."""

import base64
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from stablepop.errors import InputError, listing
from stablepop.files import read_json
from stablepop.names import did_you_mean
from stablepop.notes import SKIPS
from stablepop.outputs.ledger import listed_files
from stablepop.outputs.stored import PROVENANCE
from stablepop.report.brief import FILE, Brief
from stablepop.study.study import Study

if TYPE_CHECKING:
    from stablepop.report.document import Report
    from stablepop.report.drawing import Drawing


class Origin(ABC):
    def __init__(self, tables: Mapping[str, pl.LazyFrame]) -> None:
        self._tables = tables

    @abstractmethod
    def _brief(self) -> Brief: ...

    @abstractmethod
    def _opening(self) -> tuple[dict[str, Any], bytes]:
        """The report's summary, and its key figure as SVG. Either may be empty."""

    def _report(self) -> Report:
        from stablepop.report.build import build_report
        from stablepop.report.data import Data

        return build_report(Data(self._brief(), self._tables, None), "")

    def figure_names(self) -> list[str]:
        return [figure.name for figure in self._report().figures]

    def drawings(self, name: str | None = None) -> Iterator[tuple[str, Drawing]]:
        """New ones at each call: the one of this name, or all, the key figure first."""
        from stablepop.report.painting import style

        sketches = {figure.name: figure.sketch for figure in self._report().figures}
        if not sketches:
            raise InputError("this scenario's report has no figure. Its `tables` may leave out those that are drawn.")
        if name is not None and name not in sketches:
            raise InputError(
                f"the report has no figure '{name}'.{did_you_mean(name, sketches)} It has "
                f"{listing(sketches, len(sketches))}; `report: {{sections: all}}` adds the rest."
            )
        for each in sketches if name is None else [name]:
            with style():
                sketches[each].drawing.find_fonts()
                drawing = sketches[each].laid_out()
            yield each, drawing

    def html(self) -> str | None:
        from stablepop.report.pages import templates

        summary, svg = self._opening()
        page = templates().get_template("opening.html.jinja")
        return page.render(summary=summary, svg=base64.b64encode(svg).decode()) if "answer" in summary else None


class Computed(Origin):
    def __init__(self, study: Study, tables: Mapping[str, pl.LazyFrame]) -> None:
        super().__init__(tables)
        self._study = study

    def _brief(self) -> Brief:
        return Brief.of(self._study)

    def _opening(self) -> tuple[dict[str, Any], bytes]:
        from stablepop.report.build import summarise_report
        from stablepop.report.painting import style

        report = self._report()
        with style():
            return summarise_report(report), report.opening.figure.painting().svg if report.opening.figure else b""


class Stored(Origin):
    """The folder is read at once, so that a later run cannot set its words beside these tables."""

    def __init__(self, folder: Path, tables: Mapping[str, pl.LazyFrame]) -> None:
        # Figures need only the notes on what was skipped. Another release may have stored others with other blanks.
        skips = {
            name: table.filter(pl.col("note_code").is_in(SKIPS)) for name, table in tables.items() if name == "notes"
        }
        super().__init__({**tables, **skips})
        self._folder = folder
        self._saved = read_json(folder / FILE)
        made = listed_files(folder / PROVENANCE)
        self._missing = sorted(name for name in made if name.endswith(".parquet") and Path(name).stem not in tables)
        summary = read_json(folder / PROVENANCE).get("summary")
        self._summary = summary if isinstance(summary, dict) else {}
        key = str(self._summary.get("figure"))
        self._svg = (folder / key).read_bytes() if key in made and (folder / key).is_file() else b""

    def _brief(self) -> Brief:
        if self._missing or not self._summary:
            lacking = listing(self._missing or [PROVENANCE])
            raise InputError(
                f"{self._folder}: lacks {lacking}, so its figures cannot be drawn. Run its scenario again."
            )
        return Brief.stored(self._saved, self._folder)

    def _opening(self) -> tuple[dict[str, Any], bytes]:
        return self._summary, self._svg
