"""Running a scenario through stablepop and through the plain implementation, and comparing every cell."""

import polars as pl
import pytest

import plain
import stablepop
from plain.tables import NOTES

FOLLOW = {"rates": "source", "migration": "source"}
ANALYSES = {
    "approximations": {},
    "structure": {"r": [-0.02, 0.03]},
    "dependency": {"r": [-0.01, 0, 0.02]},
    "observed_death_rates": {"r": [-0.01, 0.025], "width": 5},
    "stable_equivalent": {"within": 0.02},
    "comparative_statics": {},
    "momentum": {"years": 20},
    "growth": {},
    "variable_r": {"age": 27.5},
    "immigration": {"net": 5000},
}
MEASURES = {
    "pupils": {"ages": "6-17", "sex": "female"},
    "workers": {"from_age": 18.5, "under_age": {2021: 60, 2032: 63}, "weights": {"15-22": 0.4, "23+": 0.8}},
    "retired": {"from_age": {2021: 60, 2032: 63}},
    "support": {"ratio": ["workers", "retired"]},
    "cost": {"weights": {"female": {"0-67": 1, "68-94": 4, "95+": 9}, "male": {"0": 3, "1+": 2}}},
    "cost a head": {"ratio": ["cost", "total"]},
    "fair age": {"age_that_holds": "support"},
    "old age": {"age_that_holds": "dependency_old"},
    "old": {"age_with_years_left": 15},
    "late deaths": {"of": "deaths", "from_age": 62},
    "early births": {"of": "births", "under_age": 20},
    "arrivals": {"of": "net_migrants", "ages": "0-29"},
}
BOUNDS = {"young": 18, "old": 62.5, "ageing_young": 12, "ageing_old": 70}
RELATIVE, OF_LARGEST = 1e-9, 1e-10
# The plain implementation takes these from finite differences, or from the flat bottom of a curve.
_DIFFERENCED = {"vital_rates": 1e-7, "dependency_minimum": 1e-6}
# And it gives each run exact life tables, where the package interpolates.
_INTERPOLATED = {"intervals": 2e-4, "intervals_age": 2e-4}
_LABELS = ["population", "year", "case", "parameter", "note_code", "quantity", "rate", "time", "at_r", "sex", "age"]
_LABELS += ["stage", "to_class", "from_class", "details", "outcome", "measure"]
_ONLY_CHANGES = {"ltre": "difference", "e0_gap": "contribution"}  # a row of no change may be left out


def _by_label(table, rows):
    labels = [name for name in _LABELS if (table, name) != ("dependency_minimum", "at_r")]
    found = {tuple(row.get(name) for name in labels): row for row in rows}
    assert len(found) == len(rows), f"{table} has a row twice"
    return found


def _same(ours, expected, relative, absolute):
    if isinstance(expected, set):  # a text, and which of the predicted notes it holds
        openings = {text: text[:30].split("{")[0] for text in NOTES.values()}
        held = {opening for opening in openings.values() if opening in (ours or "")}
        return all(text in (ours or "") for text in expected) and len(held) == len(expected)
    if ours is None or expected is None or isinstance(ours, str):
        return ours == expected
    return abs(ours - expected) <= relative * abs(expected) + absolute


def _compare(table, frame, expected, checked, tolerances):
    if table == "notes":
        frame = frame.filter(frame["note_code"].is_in(list(NOTES)))
    ours, expected = _by_label(table, frame.to_dicts()), _by_label(table, expected)
    for label in ours.keys() ^ expected.keys():
        row = ours.get(label) or expected[label]
        assert abs(row.get(_ONLY_CHANGES.get(table), 1)) < 1e-12, f"{table}: only one side has {row}"
    numbers = [name for name, kind in frame.schema.items() if kind.is_float()]
    largest = {name: max(frame[name].abs().max() or 0, 1) for name in numbers}
    if table == "gap":
        largest = dict.fromkeys(numbers, max(largest.values()))
    of_measure = dict(frame.group_by("measure").agg(pl.col("value").abs().max()).rows()) if table == "measures" else {}
    spread = pl.max_horizontal(pl.col("q025", "q975").abs()).max()
    of_quantity = dict(frame.group_by("quantity").agg(spread).rows()) if table == "intervals" else {}
    relative = tolerances.get(table, RELATIVE)
    for label in ours.keys() & expected.keys():
        assert expected[label].keys() <= ours[label].keys()
        if of_measure:  # each is a column of its own
            largest["value"] = max(of_measure[label[-1]] or 0, 1)
        if of_quantity:
            largest = dict.fromkeys(set(numbers) - {"time"}, of_quantity[label[5]] or 0)
        for column, value in ours[label].items():
            wanted = expected[label].get(column)
            allowed = relative * OF_LARGEST / RELATIVE * (1 if label[5] == "r" else largest.get(column, 0))
            assert _same(value, wanted, relative, allowed), f"{table}.{column} at {label}: {value}, not {wanted}"
            if wanted:
                checked.add((table, column))


def agree(populations, **scenario):
    """Gives the (table, column) pairs in which a value other than null or 0 was compared."""
    written, numbers = populations
    try:
        expected = plain.run(numbers, scenario)
    except plain.Impossible:
        with pytest.raises(stablepop.InputError):
            stablepop.run({"populations": written, **scenario})
        return set()
    results, checked = stablepop.run({"populations": written, **scenario}), set()
    exact = set(scenario.get("uncertainty", {}).get("vary", ["mortality"])) <= {"fertility", "migration"}
    tolerances = _DIFFERENCED if exact else _DIFFERENCED | _INTERPOLATED
    for table in results.tables.keys() | expected.keys():
        _compare(table, getattr(results, table), expected[table], checked, tolerances)
    return checked
