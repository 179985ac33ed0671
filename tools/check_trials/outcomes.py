"""Reading tables as a scenario does, and counting what the check after reading said of them."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

import stablepop
from check_trials.tables import CountryTables
from stablepop.notes import DOUBTS


@dataclass(frozen=True)
class CheckOutcome:
    """Of the populations that were `read`, some were `warned` of by the check. Those `refused` were not read."""

    read: int = 0
    warned: int = 0
    refused: int = 0
    codes: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: CheckOutcome) -> CheckOutcome:
        return CheckOutcome(
            self.read + other.read, self.warned + other.warned, self.refused + other.refused, self.codes + other.codes
        )

    @property
    def share(self) -> float:
        """The share warned of, among those that were read."""
        return self.warned / self.read


def check_entry(population: Mapping[str, Any]) -> CheckOutcome:
    """Run one entry of a scenario. No other warning than the check's counts."""
    scenario = {"populations": [population], "bad_populations": "skip", "tables": ["cases", "stable", "notes"]}
    results = stablepop.run(scenario)
    notes = results.notes.drop_nulls("population")
    doubts = notes.filter(pl.col("note_code").is_in(DOUBTS))
    return CheckOutcome(
        read=results.stable["step"].count(),
        warned=doubts.select("population", "year").n_unique() if len(doubts) else 0,
        refused=len(notes.filter(note_code="skipped")),
        codes=Counter(doubts["note_code"]),
    )


def check_tables(parts: Iterable[CountryTables]) -> CheckOutcome:
    """Write each part's files, and run them as a source."""
    found = CheckOutcome()
    for tables in (part for part in parts if len(part)):
        with tempfile.TemporaryDirectory() as folder:
            try:
                read = check_entry({"source": tables.write(Path(folder)), "locations": "all", "years": "all"})
            except stablepop.InputError:
                read = CheckOutcome()
        found += CheckOutcome(read.read, read.warned, len(tables) - read.read, read.codes)
    return found
