"""Where a `Results` came from, a run in memory or a folder, and so how to get its figures and its opening."""

import base64
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, override

import polars as pl

from stablepop.errors import InputError, listing
from stablepop.files import read_json
from stablepop.names import did_you_mean
from stablepop.notes import SKIPS
from stablepop.report.metadata import METADATA_FILE, ReportMetadata
from stablepop.results.ledger import listed_files
from stablepop.results.stored import PROVENANCE
from stablepop.study.study import Study

# These bring in matplotlib, Babel and Jinja, for which a user who wants only tables should not wait.
lazy from stablepop.report.build import build_report, summarise_report
lazy from stablepop.report.data import ReportData
lazy from stablepop.report.document import Report
lazy from stablepop.report.drawing import Drawing
lazy from stablepop.report.pages import templates
lazy from stablepop.report.painting import figure_style


class ResultsOrigin(ABC):
    """The source of a `Results` object's figures, and of the opening that a notebook shows for it."""

    def __init__(self, tables: Mapping[str, pl.LazyFrame]) -> None:
        self._tables = tables

    @abstractmethod
    def _metadata(self) -> ReportMetadata:
        """Return what a report needs besides the tables."""

    @abstractmethod
    def _opening(self) -> tuple[dict[str, Any], bytes]:
        """Return the report's summary, and its key figure as SVG. Either may be empty."""

    def _report(self) -> Report:
        return build_report(ReportData(self._metadata(), self._tables), name="")

    def figure_names(self) -> list[str]:
        """Return the names of the report's figures, the key figure first."""
        return [figure.name for figure in self._report().figures]

    def drawings(self, name: str | None = None) -> Iterator[tuple[str, Drawing]]:
        """Yield the matplotlib figure of this name, or all of them, each after its name. Every call draws new ones."""
        sketches = {figure.name: figure.sketch for figure in self._report().figures}
        if not sketches:
            raise InputError("this scenario's report has no figure. Its `tables` may leave out those that are drawn.")
        if name is not None:
            if name not in sketches:
                raise InputError(
                    f"the report has no figure '{name}'.{did_you_mean(name, sketches)} It has "
                    f"{listing(sketches, len(sketches))}; `report: {{sections: all}}` adds the rest."
                )
            sketches = {name: sketches[name]}
        for figure_name, sketch in sketches.items():
            with figure_style():
                sketch.drawing.find_fonts()
                drawing = sketch.laid_out()
            yield figure_name, drawing

    def html(self) -> str | None:
        """Return the report's opening as HTML for a notebook, or None if no answer was stored."""
        summary, svg = self._opening()
        if "answer" not in summary:
            return None
        template = templates().get_template("opening.html.jinja")
        return template.render(summary=summary, svg=base64.b64encode(svg).decode())


class ComputedOrigin(ResultsOrigin):
    """The origin of results that were computed in this process, whose study is still at hand."""

    def __init__(self, study: Study, tables: Mapping[str, pl.LazyFrame]) -> None:
        super().__init__(tables)
        self._study = study

    @override
    def _metadata(self) -> ReportMetadata:
        return ReportMetadata.of(self._study)

    @override
    def _opening(self) -> tuple[dict[str, Any], bytes]:
        report = self._report()
        figure = report.opening.figure
        with figure_style():
            svg = figure.get_painting().svg if figure else b""
        return summarise_report(report), svg


class StoredOrigin(ResultsOrigin):
    """The origin of results that were read from a folder.

    The folder is read at once, so that a later run into it cannot set its own words beside these tables.
    """

    def __init__(self, folder: Path, tables: Mapping[str, pl.LazyFrame]) -> None:
        tables = dict(tables)
        if "notes" in tables:
            # Figures need only the notes on what was skipped. Another release may have given others other blanks.
            tables["notes"] = tables["notes"].filter(pl.col("note_code").is_in(SKIPS))
        super().__init__(tables)
        self._folder = folder
        self._metadata_json = read_json(folder / METADATA_FILE)
        files = listed_files(folder / PROVENANCE)
        self._missing = sorted(name for name in files if name.endswith(".parquet") and Path(name).stem not in tables)
        summary = read_json(folder / PROVENANCE).get("summary")
        self._summary = summary if isinstance(summary, dict) else {}
        key_figure = str(self._summary.get("figure"))
        has_key_figure = key_figure in files and (folder / key_figure).is_file()
        self._svg = (folder / key_figure).read_bytes() if has_key_figure else b""

    @override
    def _metadata(self) -> ReportMetadata:
        if self._missing or not self._summary:
            lacking = listing(self._missing or [PROVENANCE])
            raise InputError(
                f"{self._folder}: lacks {lacking}, so its figures cannot be drawn. Run its scenario again."
            )
        return ReportMetadata.stored(self._metadata_json, self._folder)

    @override
    def _opening(self) -> tuple[dict[str, Any], bytes]:
        return self._summary, self._svg
