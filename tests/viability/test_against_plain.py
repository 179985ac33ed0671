"""Random years, seasons, crowding and management in every mix, against the plain implementation."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wild
from support import first_examples

FIRE = {"fire": {"chance": 0.1, "kills": 0.4, "fertility": 0.5, "stages": ["young", "small"]}}
MODELS = ["beverton-holt", "ricker", "ceiling"]


@pytest.mark.slow
@settings(max_examples=20)
@given(st.data(), st.integers(0, 999), st.booleans(), st.booleans(), st.booleans(), st.sampled_from([None, *MODELS]))
def test_the_mean_step_and_its_equilibrium(data, seed, years, seasons, fire, model):
    classes = st.sampled_from([{}, {"stages": ["large"]}, {"stages": ["small", "large"]}])
    more = {"density": {"model": model, "scale": 80, **data.draw(classes)}} if model else {}
    season = {"season": "dry"} if seasons and data.draw(st.booleans()) else {}
    menu = [
        {"harvest": {"share": 0.1, **data.draw(classes), **season}},
        {"harvest": {"number": data.draw(st.sampled_from([0.5, 3, 20])), **data.draw(classes), **season}},
        {"release": {"number": 2.5, "stages": ["young", "small"], **season}},
        {"fertility": {"scale": 1.5, **season, **({"environment": "bad"} if years else {})}},
        {"matrix": {"scale": 2, "part": "clonal", **({"season": "wet"} if seasons else {})}},
        *[{"density": {"scale": 150}}] * bool(model),
        *[{"environment": {"name": "bad", "chance": 0.1}}] * years,
        *[{"environment": {"name": "fire", "chance": 0.2}}] * fire,
    ]
    changes = [change for change in menu if data.draw(st.booleans())]
    births = data.draw(st.sampled_from([0.3, 0.7, 3, 30]))
    population = wild.invented(seed, years, seasons, births, catastrophes=FIRE if fire else {}, **more)
    wild.mean_steps(population, *changes)


test_the_mean_step_and_its_equilibrium_first_examples = first_examples(test_the_mean_step_and_its_equilibrium, 6)


@pytest.mark.parametrize(
    "keys",
    [
        {"years": True, "autocorrelation": 0.6},
        {"years": True, "autocorrelation": -0.3, "seasons": True},
        {"years": True, "autocorrelation": 0.5, "catastrophes": FIRE},
        {"catastrophes": FIRE},
    ],
)
def test_growth_in_random_years(keys):
    wild.random_years(wild.invented(2, **keys), {"harvest": {"share": 0.2, "stages": ["large"]}})


def test_a_change_in_one_season():
    changes = {"fertility": {"scale": 2, "season": "dry"}}, {"harvest": {"share": 0.3, "season": "dry"}}
    wild.seasons(wild.invented(3, seasons=True), *changes)


@pytest.mark.slow_except(3)
@pytest.mark.parametrize("seed", range(4))
def test_simulated_extinction_is_the_exact_one(seed):
    population = wild.invented(seed, seasons=seed > 1, births=0.3 + 0.3 * (seed % 2), count=[2, 1, 0])
    wild.extinction(population, {"harvest": {"share": 0.1, "stages": ["small"]}})


@pytest.mark.slow_except(2)
@pytest.mark.parametrize(("model", "seasons"), [("beverton-holt", True), ("ricker", False), ("ceiling", False)])
def test_runs_of_individuals_with_everything_at_once(model, seasons):
    density = {"model": model, "scale": 5 if model == "ceiling" else 30, "stages": ["large"]}
    population = wild.invented(4, True, seasons, autocorrelation=0.5, catastrophes=FIRE, density=density)
    changes = [
        {"harvest": {"share": 0.1, "stages": ["small"]}},
        {"harvest": {"number": 1, "stages": ["large"]}},
        {"release": {"number": 2, "stages": ["young"]}},
    ]
    wild.runs(population, *changes, threshold=4)
