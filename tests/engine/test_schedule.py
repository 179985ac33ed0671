"""A few rows have their steps changed together, which must give what one step at a time gives."""

import pytest
from polars.testing import assert_frame_equal

from stablepop.engine import schedule
from stablepop.models.people import model
from support import places, refusal, run

FOLLOW = {"rates": "source", "migration": "source"}
CASES = {
    "paths": [
        {"mortality": {"e0": {2030: 80, 2050: 88}, "sex": "female"}},
        {"fertility": {"nrr": 1, "start": 2033, "over": 12, "until": 2060}},
        {"migration": {"net": {2040: 1e5, 2055: -2e5}, "ages": "20-39"}},
    ],
    "borrowed": [{"fertility": {"like": {"location": "Niger"}, "over": 20}}, {"mortality": {"improve": 0.01}}],
    "doubtful": [{"fertility": {"scale": {2030: 1, 2060: 20}, "only": "Australia"}}, {"migration": {"rate": 0.002}}],
    "solved": {
        "changes": [{"mortality": {"shift": "solve", "over": 30}}],
        "target": {"total": 4e6, "time": 2066},
        "between": [-0.01, 0.05],
    },
}


@pytest.fixture
def together(monkeypatch):
    """The lengths of the runs of steps that were changed together."""
    lengths = []
    real = schedule.Schedule._rates_in_steps

    def counted(self, steps):
        lengths.append(len(steps))
        return real(self, steps)

    monkeypatch.setattr(schedule.Schedule, "_rates_in_steps", counted)
    return lengths


@pytest.mark.parametrize(
    ("population", "future"),
    [(places("Australia", "Fiji"), FOLLOW), (places("Australia/New Zealand"), {"migration": "source"})],
)
def test_steps_together_give_the_same_bits_and_notes(monkeypatch, together, population, future):
    def results():
        asked = {
            "projection": {"to": 2071, **future},
            "tables": ["totals", "projection", "notes", "solutions", "implied", "implied_age"],
        }
        return run(population | {"years": [2026]}, years=None, cases=CASES, **asked)

    monkeypatch.setattr(model, "_CLASSES_AT_ONCE", 2 * 22 * 8)
    quick = results()
    assert {8, 3} <= set(together)
    assert {"net_in_part", "fertility_above_one"} <= set(quick.notes["note_code"])
    together.clear()
    monkeypatch.setattr(model, "_CLASSES_AT_ONCE", 0)
    for name, table in results().tables.items():
        assert_frame_equal(quick.tables[name], table, check_exact=True)
    assert not together


def test_the_first_step_that_is_refused_is_named_whichever_change_it_is_in(together):
    changes = [{"fertility": {"add": -3, "start": 2060, "until": 2070}}, {"mortality": {"shift": {2040: -1, 2045: 0}}}]
    message = refusal(run, places("Brazil"), years=60, projection=FOLLOW, cases={"a": changes})
    assert together
    assert "mortality.shift" in message
    assert message.endswith("(This is in the step from 2040.)")
