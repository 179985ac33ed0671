"""`make docs`: write the pages that come from the code. A test fails when they are out of date."""

import inspect
import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from stablepop.columns import FORMAT_KEY, FORMAT_VERSION, KEYS, TABLES, ColumnDefinition
from stablepop.scenario import (
    age_table,
    analyses,
    changes,
    ecology,
    matrices,
    measures,
    model,
    populations,
    uncertainty,
)
from stablepop.scenario.base import StrictModel, key_spellings
from stablepop.scenario.schema import json_schema

DOCS = Path(__file__).resolve().parent.parent / "docs"
MARK = "<!-- Written by `make docs`. Edit the code that it comes from. -->"
SECTIONS: dict[str, type[StrictModel]] = {
    "The scenario": model.Scenario,
    "A population from a source": populations.SourcePopulation,
    "A group": populations.Group,
    "A population from a table": populations.TablePopulation,
    "A file in `table` or `source`": populations.TableFile,
    "`borrow`": populations.Borrow,
    "A population from a matrix": matrices.MatrixPopulation,
    "A split `matrix`": matrices.SplitMatrix,
    "An environment with seasons": matrices.SeasonalYear,
    "Many `matrices`": matrices.ManyMatrices,
    "A population's `density`": ecology.Density,
    "One of its `catastrophes`": ecology.Catastrophe,
    "A case": changes.Case,
    "A change": changes.Change,
    "`fertility`": changes.Fertility,
    "`mortality`": changes.Mortality,
    "`e0`, `e65` or `under_five` by sex": changes.BySex,
    "`like`": changes.Like,
    "`census`": changes.Census,
    "`recruitment`": changes.Recruitment,
    "`matrix`": changes.MatrixChange,
    "`migration`": changes.Migration,
    "`sex_ratio`": changes.SexRatio,
    "`harvest`": changes.Harvest,
    "`release`": changes.Release,
    "`density`": changes.DensityChange,
    "`environment`": changes.EnvironmentChange,
    "A measure": measures.Measure,
    "A table by age: `weights`, `profile` or `cause`": age_table.AgeTable,
    "`projection`": model.Projection,
    "`uncertainty`": uncertainty.Uncertainty,
    "`analyses`": analyses.Analyses,
    "`structure`": analyses.Structure,
    "`dependency`": analyses.Dependency,
    "`observed_death_rates`": analyses.ObservedDeathRates,
    "`stable_equivalent`": analyses.StableEquivalent,
    "`momentum`": analyses.Momentum,
    "`variable_r`": analyses.VariableR,
    "`immigration`": analyses.Immigration,
    "`transients` and `life_history`": analyses.Steps,
    "`age_bounds`": model.Bounds,
    "`report`": model.Report,
    "config.yaml": model.Config,
}
# Keys that every intervention shares are listed once.
SHARED = {
    "Timing and `only`, on every intervention": changes.Intervention,
    "Selection, on `fertility`, `mortality` and `migration`": changes.SelectiveIntervention,
}


def _row(name: str, field: FieldInfo) -> str:
    options = (field.annotation, *get_args(field.annotation))
    choices = [f"`{choice}`" for option in options if get_origin(option) is Literal for choice in get_args(option)]
    meaning = " ".join((field.description or "").split())
    if len(choices) > 1:
        meaning += f" One of {', '.join(choices)}."
    default = ""
    if field.is_required():
        default = "required"
    elif not field.default_factory and field.default not in (None, [], {}) and "Default:" not in meaning:
        default = "`" + json.dumps(field.default).strip('"') + "`"
    return f"| {' or '.join(f'`{key}`' for key in key_spellings(name, field))} | {default} | {meaning} |"


def scenario_reference() -> str:
    lines = [MARK, "# Scenario reference", "", "Every key. [Scenarios](scenarios.md) explains how they fit together."]
    listed: set[str] = set()
    for title, each in (SECTIONS | SHARED).items():
        shared = {name for base in SHARED.values() if issubclass(each, base) for name in base.model_fields}
        fields = {
            name: field
            for name, field in each.model_fields.items()
            if name not in (listed if title in SHARED else shared)
        }
        listed |= fields.keys() if title in SHARED else set()
        about = [" ".join(inspect.cleandoc(each.__doc__).split()), ""] if each.__doc__ else []
        lines += ["", f"## {title}", "", *about, "| key | default | meaning |", "|---|---|---|"]
        lines += [_row(name, field) for name, field in fields.items()]
    return "\n".join(lines) + "\n"


def _column_row(key: str, column: ColumnDefinition) -> str:
    return f"| `{key}` | {column.unit} | {column.meaning} |"


def outputs() -> str:
    always = ", ".join(f"`{name}`" for name, table in TABLES.items() if table.always)
    lines = [
        MARK,
        "# Outputs",
        "",
        "Each `results/<scenario>/` holds [the report](reports.md), `report.json` (what its figures need besides the "
        "tables), `provenance.json` (the resolved scenario, the",
        "data's hashes and credit, versions) and parquet tables. These tables always exist, with no rows if need be:",
        f"{always}. The others exist when they have rows.",
        "A scenario's `tables` leaves out all that it does not name.",
        "",
        'Counts are individuals, and rates are per individual per unit of age ("time" below: years for people). What '
        "a sound",
        "input leaves undefined is null, never NaN, with the reason in `stable.note` and `notes`. Rows run by item of",
        "`populations`, then written case, then population, then swept value. [Methods](methods.md) defines the "
        "symbols.",
        "",
        f"Each file's metadata holds `{FORMAT_KEY}`, now {FORMAT_VERSION}. Later releases may add tables and columns, "
        "and still open these.",
        "",
        "Ages and times are floats, since they may be fractional. Every table starts with these keys:",
        "",
        "| column | unit | meaning |",
        "|---|---|---|",
        *(_column_row(key, TABLES["stable"].columns[key]) for key in KEYS),
    ]
    for name, table in TABLES.items():
        lines += ["", f"## {name}", "", table.about, "", "| column | unit | meaning |", "|---|---|---|"]
        lines += [_column_row(key, column) for key, column in table.columns.items() if key not in KEYS]
    return "\n".join(lines) + "\n"


def pages() -> dict[str, str]:
    return {"reference.md": scenario_reference(), "outputs.md": outputs(), "scenario.schema.json": json_schema()}


if __name__ == "__main__":
    for file, text in pages().items():
        (DOCS / file).write_text(text, encoding="utf-8", newline="\n")
