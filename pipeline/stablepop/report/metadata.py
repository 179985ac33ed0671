"""Report metadata: what a report needs besides the result tables.

It is stored beside the tables as report.json, so that figures can be drawn again from a result folder alone.
"""

import json
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from stablepop.errors import InputError
from stablepop.scenario.cases import case_templates
from stablepop.scenario.document import Document
from stablepop.scenario.model import read_scenario
from stablepop.sources.headline import Headline, HeadlineFigure
from stablepop.study.study import Study
from stablepop.study.summaries import EcologySummary, EntrySummary, StudySummary

METADATA_FILE = "report.json"
_VERSION = 1  # a folder of another version is run again, so the file needs no migration


def _stored_entry(fields: list[Any]) -> EntrySummary:
    """Rebuild the summary of an entry from JSON, which holds named tuples as lists."""
    entry = EntrySummary(*fields)
    if entry.ecology:
        return entry._replace(ecology=EcologySummary(*entry.ecology))
    return entry


class ReportMetadata:
    """A report's metadata: the scenario, its case templates, a summary of each entry, and facts from the sources.

    An entry is one item under the scenario's `populations`, and may hold many populations. With a `study`, a fact is
    looked up in its source when first asked for, and then kept in `facts`. Without one, only the kept facts are known.
    """

    def __init__(
        self, document: Document, summary: StudySummary, facts: dict[str, Any], study: Study | None = None
    ) -> None:
        self._document = document
        self.entry_summaries = summary
        self._facts = facts
        self._study = study
        self.entries = summary.entries
        self.credits = summary.credits  # keys under [credit] in the catalogues
        if study:
            self.scenario = study.scenario
            self.cases = study.cases
        else:
            self.scenario, _ = read_scenario(document)
            self.cases = case_templates(self.scenario, document)
        self._table_names = self.scenario.requested_tables

    @classmethod
    def of(cls, study: Study) -> Self:
        """Return the metadata of a study whose sources can still be read."""
        return cls(study.document, study.summary, {}, study)

    @classmethod
    def stored(cls, content: dict[str, Any], folder: Path) -> Self:
        """Return the metadata of a result folder, given the `content` of its report.json."""
        if content.get("version") == _VERSION:
            with suppress(KeyError, TypeError):
                entries = [_stored_entry(fields) for fields in content["entries"]]
                document = Document(content["scenario"], str(folder / METADATA_FILE), folder)
                return cls(document, StudySummary(entries, content["credits"]), content["facts"])
        raise InputError(
            f"{folder}: has no {METADATA_FILE} of this release to draw figures from. Run its scenario again."
        )

    def store(self, folder: Path) -> None:
        """Write report.json, with the facts that have been looked up so far."""
        content = {
            "version": _VERSION,
            "scenario": self._document.data,
            **self.entry_summaries._asdict(),
            "facts": self._facts,
        }
        text = json.dumps(content, separators=(",", ":"), default=str)
        (folder / METADATA_FILE).write_text(text, encoding="utf-8", newline="\n")

    def has_table(self, *names: str) -> bool:
        """Say whether the scenario makes any of these result tables."""
        return not self._table_names.isdisjoint(names)

    @cached_property
    def population_case_count(self) -> int:
        """Return the number of populations times the number of cases, counting each point of a sweep."""
        return sum(len(entry.names) for entry in self.entries) * sum(template.size for template in self.cases)

    def steps(self) -> list[float | None]:
        """Return the step length of each population that could be read, or None where its rates were refused."""
        if self._study and "steps" not in self._facts:
            self._facts["steps"] = []
            for entry in self._study.entries:
                readable = [population for population in entry.populations if not population.problem]
                if not readable:
                    continue
                steps = np.full(len(readable), None)
                with suppress(InputError):  # the load stage has already reported it
                    for selection in entry.select(readable):
                        steps[selection.indices] = float(selection.rates.step)
                self._facts["steps"] += steps.tolist()
        return self._facts["steps"]

    def headline(self, entry_index: int, population_index: int) -> Headline:
        """Return the main figures that were read for a population. There are none unless it is from a user's table."""
        key = f"headline {entry_index} {population_index}"
        if self._study and key not in self._facts and self.entries[entry_index].credit != "builtin":
            entry = self._study.entries[entry_index]
            with suppress(InputError):  # the load stage has already reported it
                self._facts[key] = entry.headline(entry.populations[population_index])
        return [HeadlineFigure(*figure) for figure in self._facts.get(key) or []]

    def past(self, entry_index: int, population_index: int) -> pl.DataFrame:
        """Return the source's years before a population's base year, with the column names of `totals`."""
        key = f"past {entry_index} {population_index}"
        if self._study and key not in self._facts and self.entries[entry_index].has_past:
            entry = self._study.entries[entry_index]
            columns = entry.past(entry.populations[population_index])
            self._facts[key] = {name: pl.Series(values, nan_to_null=True).to_list() for name, values in columns.items()}
        columns = self._facts.get(key) or {"time": []}
        return pl.DataFrame(columns, dict.fromkeys(columns, pl.Float64))
