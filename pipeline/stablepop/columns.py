"""The result tables and their columns, as columns.toml defines them."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

FORMAT_VERSION = 1
FORMAT_KEY = "stablepop_format"


@dataclass(frozen=True)
class ColumnDefinition:
    unit: str
    meaning: str

    @property
    def kind(self) -> str:
        return self.unit if self.unit in ("text", "integer") else "number"


@dataclass(frozen=True)
class TableDefinition:
    """A table that is `always` written exists even when it has no rows. `stages` give it rows, in that order.

    One `on_request` is made only if `tables` names it.
    """

    about: str
    always: bool
    stages: list[str]
    analysis: str | None
    on_request: bool
    columns: dict[str, ColumnDefinition]

    @property
    def of_runs(self) -> bool:
        """Whether it needs `uncertainty`."""
        return self.stages == ["uncertainty"]


def _tables() -> dict[str, TableDefinition]:
    defined = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    keys, shared = defined.pop("keys"), defined.pop("shared")
    tables = {}
    for name, entries in defined.items():
        about, always = entries.pop("about"), entries.pop("always", False)
        stages, analysis = entries.pop("stages"), entries.pop("analysis", None)
        on_request = entries.pop("on_request", False)
        entries = keys | {column: shared[column] for column in entries.pop("shared", [])} | entries
        tables[name] = TableDefinition(
            about,
            always,
            stages,
            analysis,
            on_request,
            {column: ColumnDefinition(*entry) for column, entry in entries.items()},
        )
    return tables


TABLES = _tables()
KEYS = ("population", "code", "year", "case")
TARGETS = {
    name: [
        column
        for column, about in TABLES[name].columns.items()
        if about.kind == "number" and column not in ("time", "step", "distance")
    ]
    for name in ("stable", "totals")
}
COUNTED = ("births", "deaths", "net_migrants")  # the flows of `totals`, which are per step
YEARLY = {f"{flow}_per_year": flow for flow in COUNTED}  # targets that are no column
TARGETS["totals"] += YEARLY
# A measure, which is of people, may take the name of a column that only animals and plants have.
OF_PEOPLE = [name for name in TARGETS["totals"] if name not in ("harvest", "released")]
GAP = "total_gap"  # a quantity of `intervals`
RISK = "risk"  # a target that comes from the runs
