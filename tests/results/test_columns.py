"""Every column of columns.toml is checked against the plain implementation."""

import ast

import pytest

import invented
import wild
from agreement import ANALYSES, BOUNDS, FOLLOW, MEASURES, agree
from stablepop.columns import TABLES
from support import ROOT

KEYS = ("population", "code", "year", "case")  # one piece of code gives them to every table


def solving(change, target, between):
    return {"changes": [change], "target": target, "between": between}


@pytest.mark.slow
def test_every_column_of_every_table_is_checked():
    """Fails for a new column until the plain implementation works it out too, in one of these scenarios."""
    people = {
        "all three": [
            {"fertility": {"tfr": [1.4, 3], "over": 10}},
            {"mortality": {"scale": 0.7, "ages": "0-59"}},
            {"migration": {"net": 2e5, "start": 2027}},
        ],
        "solved": solving({"fertility": {"scale": "solve"}}, {"births_per_year": 2e6, "time": 2030}, [0.2, 5]),
    }
    animals = {
        "later": [{"census": {"fraction": 0.5}}, {"mortality": {"scale": 0.8}}],
        "stocked": [{"recruitment": {"births": [50, 80]}}],
    }
    plants = {
        "weeded": [{"matrix": {"scale": 1.2, "from": "seed", "to": "small"}}],
        "solved": solving({"mortality": {"scale": "solve"}}, {"lambda": 1.1}, [0.1, 3]),
    }
    checked = agree(
        invented.built_in(2020), cases=people, projection={"steps": 4, **FOLLOW}, analyses=ANALYSES, age_bounds=BOUNDS
    )
    asked = {"measures": MEASURES, "tables": ["measures", "events", "implied", "implied_age"]}
    checked |= agree(invented.built_in(2026), projection={"to": 2031, **FOLLOW}, **asked)
    checked |= agree(invented.animals(1, "pulse", [0, 1, 2], is_open=True), cases=animals, projection={"steps": 4})
    checked |= agree(invented.own_people(1, invented.SINGLE, 1), projection={"steps": 2}, analyses=ANALYSES)
    checked |= agree(invented.stages(1, 3, split=True), cases=plants, projection={"steps": 4})
    runs = {"projection": {"steps": 2, **FOLLOW}, "uncertainty": {"runs": 6, "threshold": 8.3e7}}
    checked |= agree(invented.built_in(2020), tables=["intervals", "intervals_age", "chances", "risk"], **runs)
    checked |= agree(
        invented.counted_in_a_source(1), projection={"steps": 2}, uncertainty={"runs": 3, "vary": ["fertility"]}
    )
    checked |= (of_wildlife := wild.every_column()) | {(table, key) for table, _ in of_wildlife for key in KEYS}
    assert sorted({(table, column) for table, about in TABLES.items() for column in about.columns} - checked) == []


def test_the_plain_implementation_shares_no_code_with_the_package():
    for path in (*ROOT.glob("tests/plain/*.py"), ROOT / "tests/invented.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "stablepop" not in ast.unparse(node), path
