"""The definitions of the result tables and their columns, which are read from columns.toml."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

FORMAT_VERSION = 1  # the version of the stored results' layout
FORMAT_KEY = "stablepop_format"  # the key of that version in a parquet file's metadata


@dataclass(frozen=True)
class ColumnDefinition:
    """One column of a result table, with the `unit` and `meaning` that docs/outputs.md shows."""

    unit: str
    meaning: str

    @property
    def kind(self) -> str:
        """Return the type of the column's values: "text", "integer" or "number"."""
        return self.unit if self.unit in ("text", "integer") else "number"


@dataclass(frozen=True)
class TableDefinition:
    """One result table.

    `about` describes it. If `always` is true, it is written even when it has no rows. `stages` are the pipeline stages
    that give it rows, in that order, and `analysis` is the optional analysis that it belongs to. If `on_request` is
    true, it is made only when a scenario's `tables` names it.
    """

    about: str
    always: bool
    stages: list[str]
    analysis: str | None
    on_request: bool
    columns: dict[str, ColumnDefinition]

    @property
    def needs_random_runs(self) -> bool:
        """Say whether the table comes only from random runs, and so needs `uncertainty` in the scenario."""
        return self.stages == ["uncertainty"]


def _read_table_definitions() -> dict[str, TableDefinition]:
    """Return the tables by name. Each has the key columns, then the shared columns that it lists, then its own."""
    sections = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    key_columns = sections.pop("keys")
    shared_columns = sections.pop("shared")
    tables = {}
    for table_name, section in sections.items():
        about = section.pop("about")
        always = section.pop("always", False)
        stages = section.pop("stages")
        analysis = section.pop("analysis", None)
        on_request = section.pop("on_request", False)
        listed_columns = {name: shared_columns[name] for name in section.pop("shared", [])}
        # All that remains of the section is the table's own columns.
        all_columns = key_columns | listed_columns | section
        columns = {name: ColumnDefinition(unit, meaning) for name, (unit, meaning) in all_columns.items()}
        tables[table_name] = TableDefinition(about, always, stages, analysis, on_request, columns)
    return tables


def _target_columns(table: TableDefinition) -> list[str]:
    """Return the columns of a table that `solve` may aim at."""
    numeric = [name for name, column in table.columns.items() if column.kind == "number"]
    return [name for name in numeric if name not in ("time", "step", "distance")]


TABLES = _read_table_definitions()
KEYS = ("population", "code", "year", "case")  # the columns that every table starts with

FLOWS = ("births", "deaths", "net_migrants")  # the flows in `totals`, which are counted per step
YEARLY = {f"{flow}_per_year": flow for flow in FLOWS}  # their yearly forms, which are targets but not columns

# The quantities that a case's `target` may name, by the table that they come from.
TARGETS = {
    "stable": _target_columns(TABLES["stable"]),
    "totals": [*_target_columns(TABLES["totals"]), *YEARLY],
}
# The quantities of `totals` that people have. Measures are only for people, so a measure may be named like the others.
TOTALS_OF_PEOPLE = [name for name in TARGETS["totals"] if name not in ("harvest", "released")]
GAP = "total_gap"  # the quantity in `intervals` that is a case's total less that of its reference case
RISK = "risk"  # the target that is a probability, estimated from the random runs
