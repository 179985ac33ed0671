"""Write the docs that are generated from the code: the scenario reference, the list of outputs and the JSON Schema.

`make docs` runs this. A test fails when the pages are out of date.
"""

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
GENERATED_NOTICE = "<!-- Written by `make docs`. Edit the code that it comes from. -->"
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
SHARED_SECTIONS = {
    "Timing and `only`, on every intervention": changes.Intervention,
    "Selection, on `fertility`, `mortality` and `migration`": changes.SelectiveIntervention,
}


def _key_row(name: str, field: FieldInfo) -> str:
    """Return the Markdown table row of one scenario key: its spellings, its default and its meaning."""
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


def _section(title: str, part: type[StrictModel], omitted_keys: set[str]) -> list[str]:
    """Return the lines of the reference for one part of a scenario: its heading, description and table of keys."""
    lines = ["", f"## {title}", ""]
    if part.__doc__:
        lines += [" ".join(inspect.cleandoc(part.__doc__).split()), ""]
    lines += ["| key | default | meaning |", "|---|---|---|"]
    lines += [_key_row(name, field) for name, field in part.model_fields.items() if name not in omitted_keys]
    return lines


def scenario_reference() -> str:
    """Return the text of `reference.md`, which lists every key of a scenario."""
    lines = [
        GENERATED_NOTICE,
        "# Scenario reference",
        "",
        "Every key. [Scenarios](scenarios.md) explains how they fit together.",
    ]
    for title, part in SECTIONS.items():
        shared_keys = {key for base in SHARED_SECTIONS.values() if issubclass(part, base) for key in base.model_fields}
        lines += _section(title, part, omitted_keys=shared_keys)
    listed_keys: set[str] = set()
    for title, part in SHARED_SECTIONS.items():
        lines += _section(title, part, omitted_keys=listed_keys)
        listed_keys.update(part.model_fields)
    return "\n".join(lines) + "\n"


def _column_row(key: str, column: ColumnDefinition) -> str:
    """Return the Markdown table row of one column of a result table."""
    return f"| `{key}` | {column.unit} | {column.meaning} |"


def outputs() -> str:
    """Return the text of `outputs.md`, which lists every result table and its columns."""
    always = ", ".join(f"`{name}`" for name, table in TABLES.items() if table.always)
    lines = [
        GENERATED_NOTICE,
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
    """Return the text of each generated page, by its file name in `docs/`."""
    return {"reference.md": scenario_reference(), "outputs.md": outputs(), "scenario.schema.json": json_schema()}


if __name__ == "__main__":
    for file, text in pages().items():
        (DOCS / file).write_text(text, encoding="utf-8", newline="\n")
