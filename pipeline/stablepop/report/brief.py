"""What a report needs besides the tables. It is stored with them, so that figures can be drawn again from a folder."""

import json
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from stablepop.errors import InputError
from stablepop.scenario.cases import written_cases
from stablepop.scenario.document import Document
from stablepop.scenario.model import read_scenario
from stablepop.sources.headline import Headline, HeadlineFigure
from stablepop.study.outline import Around, EntryOutline, Outline
from stablepop.study.study import Study

FILE = "report.json"
_VERSION = 1  # a folder with another is run again, so this needs no migration


class Brief:
    """With a `study`, facts that need its sources are looked up when first asked for, and kept."""

    def __init__(self, document: Document, outline: Outline, facts: dict[str, Any], study: Study | None = None) -> None:
        self._document, self.outline, self._facts, self._study = document, outline, facts, study
        self.scenario = study.scenario if study else read_scenario(document)[0]
        self.cases = study.cases if study else written_cases(self.scenario, document)
        self._made = self.scenario.made

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(study.document, study.outline, {}, study)

    @classmethod
    def stored(cls, saved: dict[str, Any], folder: Path) -> Self:
        """From what was `saved` in the folder's file."""
        if saved.get("version") == _VERSION:
            with suppress(KeyError, TypeError):
                entries = [EntryOutline(*each) for each in saved["entries"]]
                entries = [each._replace(around=each.around and Around(*each.around)) for each in entries]
                document = Document(saved["scenario"], str(folder / FILE), folder)
                return cls(document, Outline(entries, saved["credits"]), saved["facts"])
        raise InputError(f"{folder}: has no {FILE} of this release to draw figures from. Run its scenario again.")

    def store(self, folder: Path) -> None:
        saved = {"version": _VERSION, "scenario": self._document.data, **self.outline._asdict(), "facts": self._facts}
        (folder / FILE).write_text(
            json.dumps(saved, separators=(",", ":"), default=str), encoding="utf-8", newline="\n"
        )

    def wants(self, *tables: str) -> bool:
        return not self._made.isdisjoint(tables)

    @cached_property
    def population_cases(self) -> int:
        return sum(len(entry.names) for entry in self.outline.entries) * sum(case.size for case in self.cases)

    def steps(self) -> list[float | None]:
        """Of each population that could be read."""
        if self._study and "steps" not in self._facts:
            self._facts["steps"] = []
            for entry in self._study.entries:
                sound = [each for each in entry.populations if not each.problem]
                own = np.full(len(sound), None)
                with suppress(InputError):  # the load stage has told of it
                    for selection in entry.select(sound) if sound else []:
                        own[selection.which] = float(selection.rates.step)
                self._facts["steps"] += own.tolist()
        return self._facts["steps"]

    def headline(self, entry: int, place: int) -> Headline:
        """Return what was read of an entry's population. It is empty unless that is from a user's own table."""
        key = f"headline {entry} {place}"
        if self._study and key not in self._facts and self.outline.entries[entry].credit != "builtin":
            opened = self._study.entries[entry]
            with suppress(InputError):  # the load stage has told of it
                self._facts[key] = opened.headline(opened.populations[place])
        return [HeadlineFigure(*figure) for figure in self._facts.get(key) or []]

    def past(self, entry: int, place: int) -> pl.DataFrame:
        """The source's years before the base year of an entry's population, under the names of `totals`."""
        key = f"past {entry} {place}"
        if self._study and key not in self._facts and self.outline.entries[entry].has_past:
            opened = self._study.entries[entry]
            columns = opened.past(opened.populations[place])
            self._facts[key] = {name: pl.Series(each, nan_to_null=True).to_list() for name, each in columns.items()}
        columns = self._facts.get(key) or {"time": []}
        return pl.DataFrame(columns, dict.fromkeys(columns, pl.Float64))
