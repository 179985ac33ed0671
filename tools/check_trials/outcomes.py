"""Reading tables as a scenario does, and counting what the check after reading said of them."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

import stablepop
from check_trials.tables import CountryTables
from stablepop.notes import PLAUSIBILITY_WARNINGS


@dataclass(frozen=True)
class CheckOutcome:
    """What the check after reading made of some populations.

    `read` and `refused` count those that could and could not be read. `warned` counts those that were read and got a
    warning, and `codes` counts the warnings by their note code.
    """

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
    """Run one entry of a scenario, and count the warnings of the check after reading, but no others."""
    scenario = {"populations": [population], "bad_populations": "skip", "tables": ["cases", "stable", "notes"]}
    results = stablepop.run(scenario)
    notes = results.notes.drop_nulls("population")
    warnings = notes.filter(pl.col("note_code").is_in(PLAUSIBILITY_WARNINGS))
    return CheckOutcome(
        read=results.stable["step"].count(),
        warned=warnings.select("population", "year").n_unique() if len(warnings) else 0,
        refused=len(notes.filter(note_code="skipped")),
        codes=Counter(warnings["note_code"]),
    )


def check_tables(parts: Iterable[CountryTables]) -> CheckOutcome:
    """Write each part's files, run them as a source, and return the outcome of all the parts together."""
    total = CheckOutcome()
    for tables in parts:
        if not len(tables):
            continue
        with tempfile.TemporaryDirectory() as folder:
            try:
                outcome = check_entry({"source": tables.write(Path(folder)), "locations": "all", "years": "all"})
            except stablepop.InputError:
                outcome = CheckOutcome()
        total += replace(outcome, refused=len(tables) - outcome.read)
    return total
