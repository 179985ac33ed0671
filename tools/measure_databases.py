"""Measure the reading of COMADRE and COMPADRE files, and the warnings about wildlife, for docs/ecology.md.

    python tools/measure_databases.py COMADRE_v.4.23.3.1.RData COMPADRE_v.6.23.5.0.RData

For each file it counts the matrices that run and the reasons for the rest, and compares each λ with NumPy's. It then
counts the real populations that get a warning. Last, it puts typing errors into a seeded sample of them, and counts
those that a warning catches.
"""

import re
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import stablepop
from stablepop import limits
from stablepop.decoding import read_bytes
from stablepop.demography.arrays import Array
from stablepop.scenario.matrices import ManyMatrices
from stablepop.sources.formats.comadre import comadre_matrices
from stablepop.sources.formats.listed_matrix import ListedMatrix

WARNING_CODES = [
    *("growth_too_fast", "growth_too_slow", "offspring_too_many", "offspring_too_few"),
    *("nobody_dies", "last_row_never_dies", "maybe_survivors", "fertility_hole", "survival_hole"),
    *("age_row_missing", "survival_per_interval"),
]
SAMPLE_SIZE = 500
type AgeColumns = dict[str, Array]


def _results(populations: list[dict[str, Any]]) -> Any:
    scenario = {"projection": {"years": 0}, "tables": ["stable", "notes"], "bad_populations": "skip"}
    return stablepop.run({"populations": populations, **scenario})


def _share_warned(results: Any) -> str:
    """Return, as text, the number and share of the populations that run and have a warning."""
    warnings = results.notes.filter(results.notes["note_code"].is_in(WARNING_CODES))
    count = warnings.select("population", "year").n_unique()
    running = results.stable["lambda"].count()
    return f"{count:,} of {running:,} ({count / running:.1%})"


def _whole_year(listed: ListedMatrix) -> Array:
    """Return the product of a matrix's seasons, or the matrix itself if it has none."""
    year = np.eye(len(listed.stages))
    for season in listed.chain:
        year = season.parts["matrix"] @ year
    return year


def _report_reading(path: Path, matrices: list[ListedMatrix]) -> None:
    """Print how many matrices run, why the rest do not, and the largest error in λ."""
    results = _results([{"matrices": str(path)}])
    reasons: Counter[str] = Counter()
    errors = []
    for listed, row in zip(matrices, results.stable.to_dicts(), strict=True):
        count = len(listed.seasons) or 1
        if row["lambda"] is None:
            reason_without_details = re.sub(r".*matri\w+ [\d, .]+: |\(.*?\)| from .* to .*(?= is)", "", row["note"])
            reasons[reason_without_details[:100]] += count
        else:
            reasons["run, as seasons of a year" if listed.seasons else "run"] += count
            expected = np.abs(np.linalg.eigvals(_whole_year(listed))).max()
            errors.append(abs(row["lambda"] - expected) / max(expected, 1))
    years = sum(bool(listed.seasons) and not listed.problem for listed in matrices)
    print(f"{path.name}: {reasons.total():,} matrices, {years} chained years, λ within {max(errors):.0e}")
    for reason, count in reasons.most_common():
        print(f"  {count:6,} {reason}")
    print(f"  with a warning: {_share_warned(results)}")


def _as_table(listed: ListedMatrix) -> AgeColumns | None:
    """Return a Leslie matrix as a table of recruits by age, or None for any other matrix."""
    survival = listed.parts["survival"]
    by_age = np.append(np.diag(survival, -1), survival[-1, -1])
    is_leslie = np.count_nonzero(survival) == np.count_nonzero(by_age) and not listed.parts["fertility"][1:].any()
    if not is_leslie or len(by_age) < 4 or not by_age[:-1].all() or by_age.max() > 1:
        return None
    return {"age": np.arange(1, len(by_age) + 1), "survival": by_age, "fertility": listed.parts["fertility"][0]}


def _middle_row(table: AgeColumns, random: np.random.Generator) -> Array:
    """Mark one row among the fertile ones, or else among all but the first and the last two."""
    last = len(table["age"]) - 2
    fertile = [row for row in np.flatnonzero(table["fertility"])[1:-1] if row < last]
    return np.arange(len(table["age"])) == random.choice(fertile or range(1, last))


# Each takes a table, and a mask of the one row that an error in a single row falls on.
TABLE_ERRORS: dict[str, Callable[[AgeColumns, Array], AgeColumns]] = {
    "no error": lambda table, row: table,
    "fertility × 100": lambda table, row: table | {"fertility": table["fertility"] * 100},
    "fertility × 1,000": lambda table, row: table | {"fertility": table["fertility"] * 1000},
    "fertility ÷ 100": lambda table, row: table | {"fertility": table["fertility"] / 100},
    "survival ÷ 100": lambda table, row: table | {"survival": table["survival"] / 100},
    "survivors as survival": lambda table, row: table | {"survival": np.cumprod([1, *table["survival"][:-1]])},
    "deaths as survival": lambda table, row: table | {"survival": 1 - table["survival"]},
    "one survival ÷ 10": lambda table, row: table | {"survival": table["survival"] / np.where(row, 10, 1)},
    "one fertility 0": lambda table, row: table | {"fertility": np.where(row, 0, table["fertility"])},
    "a row lost": lambda table, row: {name: column[~row] for name, column in table.items()},
}
MATRIX_ERRORS = {  # the factors on survival and on fertility
    "fertility × 100": (1, 100),
    "fertility × 1,000": (1, 1000),
    "fertility ÷ 100": (1, 0.01),
    "all ÷ 100": (0.01, 0.01),
}


def _sample(items: list[Any], random: np.random.Generator) -> list[Any]:
    return [items[index] for index in random.permutation(len(items))[:SAMPLE_SIZE]]


def _report_errors_caught(matrices: list[ListedMatrix]) -> None:
    """Print the share of matrices and of tables that get a warning, for each kind of typing error."""
    random = np.random.default_rng(0)
    yearly = [listed for listed in matrices if not listed.problem and listed.step == 1 and "fertility" in listed.parts]
    breeding = [listed for listed in yearly if listed.parts["fertility"].any() and "clonal" not in listed.parts]
    chosen = _sample(breeding, random)
    for error_name, (on_survival, on_fertility) in MATRIX_ERRORS.items():
        populations = []
        for number, listed in enumerate(chosen):
            survival = (listed.parts["survival"] * on_survival).tolist()
            fertility = (listed.parts["fertility"] * on_fertility).tolist()
            matrix = {"survival": survival, "fertility": fertility}
            populations.append({"name": str(number), "matrix": matrix, "from_in": "columns"})
        print(f"  matrices, {error_name}: {_share_warned(_results(populations))}")
    tables = _sample([table for listed in breeding if (table := _as_table(listed))], random)
    rows = [_middle_row(table, random) for table in tables]
    if not tables:
        return
    for error_name, with_error in TABLE_ERRORS.items():
        populations = []
        for number, (table, row) in enumerate(zip(tables, rows, strict=True)):
            columns = {name: column.tolist() for name, column in with_error(table, row).items()}
            populations.append(
                {"name": str(number), "model": "pulse", "fertility_counts": "recruits", "table": columns}
            )
        print(f"  tables, {error_name}: {_share_warned(_results(populations))}")


def main() -> None:
    """Print the measurements for each file that is named on the command line."""
    for path in map(Path, sys.argv[1:]):
        matrices = comadre_matrices(read_bytes(path, limits.TABLE_BYTES), ManyMatrices(matrices=str(path)))
        _report_reading(path, matrices)
        _report_errors_caught(matrices)


if __name__ == "__main__":
    main()
