"""Every change, with every modifier, on every kind of population: it runs, or it is refused in words."""

import random
from typing import get_args

import polars as pl
import pytest
from pydantic import ValidationError

import stablepop
import twins
from stablepop.scenario.changes import Change
from stablepop.stages import load
from stablepop.study.study import Study
from support import refusal
from twins import ACTIONS

# What an action is given, where 0.5 will not do.
AMOUNTS = {
    "like": {"location": "other"},
    "shift": 0.01,
    "improve": 0.01,
    "r": 0.01,
    "rate": 0.002,
    "e0": 3,
    "tfr": 2,
}
COMPANIONS = {
    ("mortality", "remove"): {"cause": {"0+": 0.2}},
    ("environment", "chance"): {"name": "bad"},
}
MODIFIERS = {
    "start": 1,
    "over": 2,
    "until": 2030,
    "by": 2030,
    "only": "other",
    "ages": "0+",
    "stages": "small",
    "sex": "male",
    "season": "dry",
    "environment": "bad",
    "never_worse": True,
    "from": "large",
    "to": "small",
    "part": "clonal",
    "profile": {"20-29": 1},
}
POPULATIONS = {
    **{kind: (kind, ()) for kind in ("women", "source", "pulse", "flow", "durations", "clones", "whole", "seasons")},
    **{f"{kind} in a setting": (kind, twins.SURROUNDINGS) for kind in ("pulse", "durations", "seasons")},
}


def keys_of(kind):
    """The keys that this kind of change takes, as a scenario writes them."""
    model, _ = get_args(Change.model_fields[kind].annotation)
    return {field.alias or name for name, field in model.model_fields.items()} - set(model.actions)


def change(kind, action, **more):
    return {kind: {action: AMOUNTS.get(action, 0.5), **COMPANIONS.get((kind, action), {}), **more}}


def plain_cases():
    return {f"{kind} {action}": [change(kind, action)] for kind, action in ACTIONS}


def modified_cases():
    cases = {}
    for kind, action in ACTIONS:
        for key in sorted(keys_of(kind) - {"cause", "name"}):
            modified = change(kind, action, **{key: MODIFIERS[key]})
            if is_well_written(modified):
                cases[f"{kind} {action} {key}"] = [modified]
    return cases


def is_well_written(written):
    try:
        Change.model_validate(written)
    except ValidationError:
        return False
    return True


def solving_cases():
    """The narrow range keeps each search short."""
    cases = {}
    for kind, action in ACTIONS:
        if action != "like":
            amount = AMOUNTS.get(action, 0.5)
            changes = [change(kind, action, **{action: "solve"})]
            cases[f"{kind} {action}"] = {"changes": changes, "target": {"r": 0}, "between": [amount, 1.01 * amount]}
    return cases


def scenario(name, cases, **more):
    kind, surroundings = POPULATIONS[name]
    own = twins.written(twins.population(random.Random(0), kind, surroundings), kind)
    other = twins.population(random.Random(0), "women" if kind == "source" else kind) | {"name": "other"}
    return {"populations": [own, other], "cases": cases, "projection": {"steps": 2}, **more}


def refused_cases(name, cases):
    """Load every case with `bad_populations: skip`, which is where it is applied and solved. Return the reasons."""
    study = Study.of(scenario(name, cases, bad_populations="skip", tables="stable"))
    rows = range(len(cases) + 1)  # of the first population alone, whose baseline comes first
    shard, _ = load(study, rows)
    assert sum(len(batch) for batch in shard.batches) + len(shard.skipped) == len(rows)
    assert 0 not in shard.skipped
    return {list(cases)[row - 1]: reason for row, reason in shard.skipped.items()}


def assert_worded(reasons, cases):
    assert 0 < len(reasons) < len(cases)
    for case, reason in reasons.items():
        assert f"cases.{case}" in reason
        assert "{name}" not in reason


@pytest.mark.parametrize("name", POPULATIONS)
def test_each_action_is_projected_or_skipped_with_its_reason(name):
    cases = plain_cases()
    cases = {case: [{kind: keys | {"only": "test"} for kind, keys in line.items()}] for case, (line,) in cases.items()}
    results = stablepop.run(scenario(name, cases, bad_populations="skip", tables=["totals", "notes"]))
    skips = results.notes.filter(pl.col("note_code").str.ends_with("skipped"), population="test")
    reasons = dict(skips.select("case", "note").rows())
    assert_worded(reasons, cases)
    assert set(results.totals.filter(population="test")["case"]) == {"baseline", *cases} - set(reasons)


@pytest.mark.parametrize("name", POPULATIONS)
def test_each_action_with_each_modifier_is_applied_or_refused(name):
    cases = modified_cases()
    assert_worded(refused_cases(name, cases), cases)


@pytest.mark.parametrize("name", [name for name in POPULATIONS if name != "source"])  # which is solved as women are
def test_each_action_is_solved_for_or_refused(name):
    cases = solving_cases()
    assert_worded(refused_cases(name, cases), cases)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"migration": {"net": 5}}, "migration is for people, and test has another model"),
        ({"census": {"fraction": 1}}, "only seasonal breeders (`model: pulse`) have a census to move"),
        ({"sex_ratio": {"value": 1.1}}, "counts daughters alone, and has no sex ratio"),
        ({"fertility": {"tfr": 2}}, "test has stages, so no total fertility rate"),
    ],
)
def test_seasons_refuse_a_change_that_has_no_season(written, message):
    assert message in refusal(stablepop.run, scenario("seasons", {"case": [written]}))
