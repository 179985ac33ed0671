"""A change equals the same edit typed into the table, in every result."""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

import twins
from support import ABRIDGED, birth_rates, changed, death_rates, matrix, row, run, table, values
from twins import ACTIONS, EDITS, Twin

ANIMALS = (*twins.TABLES, *twins.MATRICES)
POPULATIONS = [(kind, ()) for kind in (*twins.PEOPLE, *ANIMALS)]
POPULATIONS += [(kind, twins.SURROUNDINGS) for kind in ("pulse", "flow", "durations", "clones", "whole", "seasons")]


def test_every_action_has_a_twin_or_is_known_to_have_none():
    assert EDITS.keys() | twins.WITHOUT_TWIN == ACTIONS.keys()


def assert_twins(twin, actions):
    for action in actions:
        EDITS[action](twin)
    asked = {} if twin.is_people else {"uncertainty": {"runs": 8}, "analyses": ["life_history"]}
    assert twins.differences(twin, **asked) == [], twin.changes


@pytest.mark.parametrize(("seed", "kind", "surroundings"), [(seed, *each) for seed, each in enumerate(POPULATIONS)])
def test_all_the_changes_that_a_population_takes_equal_their_edits(seed, kind, surroundings):
    """They come in a random order, but with `like` first and the levels next, since those would hide earlier errors.

    A shift comes last. In stages it also strikes offspring, and a later change of death rates would change that too.
    """
    twin = Twin.of(seed, kind, surroundings)
    actions = [action for action in EDITS if twins.has_twin(twin, *action)]
    random.Random(seed).shuffle(actions)
    rank = {"like": 0, "scale": 2, "probability_scale": 2, "shift": 3, "share": 4}
    actions.sort(key=lambda action: rank.get(action[1], 1))
    left_out = [("mortality", "improve"), ("harvest", "share")]  # each has tables that rightly differ
    assert_twins(twin, [action for action in actions if action not in left_out])


@pytest.mark.parametrize(
    ("kind", "action"),
    [
        *((kind, ("mortality", "improve")) for kind in ("source", "uneven", "durations", "seasons")),
        *((kind, ("harvest", "share")) for kind in ("clones", "whole", "seasons")),
    ],
)
def test_improvement_and_harvest_equal_their_edits_in_the_long_run(kind, action):
    assert_twins(Twin.of(1, kind), [action])


@pytest.mark.parametrize("kind", ["both sexes", "pulse", "flow", "durations", "clones", "seasons"])
def test_a_change_that_is_half_phased_in_is_the_table_halfway(kind):
    twin = Twin.of(2, kind, () if kind in twins.PEOPLE else ("environments", "catastrophes"))
    step = 5 if twin.is_people else twin.given.get("step", 1)
    twin.scale_births({}, 1.2)
    if twin.is_people:
        twin.scale_deaths({}, 0.75)
    else:
        twin.edit_survival({}, lambda survival: (survival + survival**0.5) / 2)
    changes = {"fertility": {"scale": 1.4, "over": step}}, {"mortality": {"scale": 0.5, "over": step}}
    phased = changed(twin.given, *changes, years=step, tables="projection").projection.filter(case="case")
    assert_allclose(phased["count"], run(twin.typed, years=step, tables="projection").projection["count"])


def test_peoples_chances_of_dying_are_scaled_as_in_a_table_of_them():
    chances = -np.expm1(-death_rates(ABRIDGED) * np.diff(ABRIDGED, append=105))

    def women(factor):
        closed = (chances * np.where(np.array(ABRIDGED) < 60, factor, 1))[:-1].tolist()
        columns = {"death_probability": [*closed, None], "death_rate": [None] * len(closed) + [0.5]}
        return table({"age": ABRIDGED, "fertility": birth_rates(ABRIDGED).tolist(), **columns}, "human")

    ours = changed(women(1), {"mortality": {"probability_scale": 0.7, "ages": "0-59"}})
    for column in ("death_rate", "ax", "life_expectancy"):
        assert_allclose(values(ours.life_table, column, case="case"), run(women(0.7)).life_table[column])


@pytest.mark.parametrize("level", [{"nrr": 1.5}, {"r": 0.2}])
def test_continuous_breeders_in_random_years_reach_a_level_through_some_ages(level):
    population = twins.population(random.Random(0), "flow", ("environments", "catastrophes"))
    ((column, target),) = level.items()
    results = changed(population, {"fertility": {**level, "ages": "1-2"}}, tables="stable")
    assert row(results.stable, case="case")[column] == pytest.approx(target, rel=1e-10)


def test_a_year_in_which_no_young_survive_is_the_same_at_any_scale_of_death_rates():
    def year(young, older):
        return {"age": [0, 1], "survival": [young, older], "fertility": [0, 2]}

    def population(factor):
        years = [year(0.5**factor, 0.6**factor), year(0, 0.4**factor)]
        return {"name": "test", "model": "pulse", "environments": years}

    ours = changed(population(1), {"mortality": {"scale": 0.05}}, tables="stable")
    assert row(ours.stable, case="case")["lambda"] == pytest.approx(run(population(0.05)).stable["lambda"][0])


def test_a_moved_census_recounts_the_start_alike_whatever_becomes_of_the_environments():
    twin = Twin.of(3, "pulse", ["environments"])
    assert_twins(twin, [("census", "fraction"), ("environment", "chance")])


def test_a_matrix_change_leaves_an_earlier_shift_as_mortality():
    plant = matrix({"survival": [[0.2, 0], [0.3, 0.5]], "fertility": [[0, 2], [0, 0]]}, count=[10, 10])
    shift, nothing = {"mortality": {"shift": 0.5}}, {"matrix": {"scale": 1, "over": 4}}
    results = run(plant, years=3, cases={"shift": [shift], "both": [shift, nothing]})
    assert_allclose(values(results.totals, "total", case="both"), values(results.totals, "total", case="shift"))
    gap = row(results.gap, case="both", quantity="r")
    assert gap["mortality"] == pytest.approx(-0.5)
    assert gap["fertility"] == pytest.approx(0, abs=1e-12)
