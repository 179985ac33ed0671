"""Combinations that have no meaning, and settings that are wrong."""

import pytest

from support import STAGES, THREE_AGES, matrix, places, refusal, run, table
from wild import invented

YEARS, SEASONS, WHOLE = invented(1, years=True), invented(1, seasons=True), matrix([[0.2, 1], [0.3, 0.5]])
RUNS = {"uncertainty": {"threshold": 5}}


def case(**change):
    return {"cases": {"case": [change]}}


def aiming(**target):
    return {"cases": {"case": {"changes": [{"harvest": {"share": "solve"}}], "target": target}}}


@pytest.mark.parametrize(
    ("population", "more", "reason"),
    [
        (YEARS | {"weights": [1, 2, 3]}, {}, "Give one for each"),
        (YEARS | {"weights": {"good": 1, "bd": 1}}, {}, "'bad'"),
        (YEARS | {"weights": [0, 0]}, {}, "Give some environment a weight"),
        (YEARS | {"autocorrelation": -0.9}, {}, "Use an `autocorrelation` of -0.428 or more"),
        (YEARS | {"catastrophes": {"Bad": {"chance": 0.1, "kills": 1}}}, {}, "have the same name"),
        (matrix(STAGES, weights=[1]), {}, "`weights` is for `environments`"),
        (matrix(STAGES, catastrophes={"fire": {"chance": 0.1}}), {}, "does nothing"),
        (matrix(STAGES, catastrophes={n: {"chance": 0.6, "kills": 1} for n in "ab"}), {}, "add up to 1.2"),
        (matrix(STAGES, count=[1, 1], size=5), {}, "both `count` and `size`"),
        (matrix(STAGES, sample_sizes=[1, 2, 3]), {}, "Make them agree"),
        ({"name": "test", "environments": [[[1]], WHOLE["matrix"]]}, {}, "stages"),
        ({"name": "test", "seasons": [[[0.5, 0.5]], [[0.5, 0.5]]]}, {}, "leads from 2 stages to 1"),
        (WHOLE | {"density": {"model": "ricker", "scale": 9}}, {}, "does not say which entries are births"),
        (WHOLE, {"uncertainty": {"individuals": True}}, "{survival, fertility}"),
        (table(THREE_AGES, seasons=[[[1]]]), {}, "`seasons` are stage matrices"),
        (table(THREE_AGES, "human", density={"model": "ricker", "scale": 9}), {}, "`model: pulse` or `flow`"),
        (places("Peru"), case(harvest={"share": 0.1}), "animals"),
        (YEARS, case(release={"number": 3}), "Say which in `stages`"),
        (YEARS, case(density={"scale": 3}), "has no `density` to change"),
        (YEARS, case(fertility={"scale": 2, "season": "wet"}), "has no `seasons`"),
        (YEARS, case(mortality={"e0": 3}), "Use `scale: solve`"),
        (YEARS, case(harvest={"share": 0.1, "ages": 1}), "stages"),
        (SEASONS, case(fertility={"nrr": 1}), "is of the whole year"),
        (SEASONS, case(matrix={"scale": 1.1}), "Say which in `season`"),
        (SEASONS, case(environment={"name": "bad", "chance": 0.1}), "has no `environments` or `catastrophes`"),
        (YEARS, aiming(risk=0.05, time=5), "Add `uncertainty`"),
        (YEARS, aiming(risk=0.05) | RUNS, "Add `time`"),
        (YEARS, aiming(risk=5, time=5) | RUNS, "0.05 is 5%"),
        (YEARS, aiming(risk=0.001, time=5) | RUNS, "Use 10,000 or more"),
        (SEASONS, aiming(risk=0.05, time=5) | RUNS, "nothing is left to chance"),
        (YEARS, {"uncertainty": {"stages": "large"}}, "counts towards a `threshold`"),
    ],
)
def test_it_is_refused_with_the_reason(population, more, reason):
    assert reason in refusal(run, population, years=5, **more)


@pytest.mark.parametrize(("change", "target"), [({"mortality": {"add_e0": 1}}, "e0"), ({"fertility": {"r": 0}}, "r")])
def test_a_level_of_the_whole_year_is_refused_with_the_target_that_reaches_it(change, target):
    assert refusal(run, SEASONS, **case(**change)).endswith(f"Use `scale: solve` with a target of `{target}`.")


def test_nothing_is_released_into_a_class_that_the_census_leaves_empty():
    changes = [{"census": {"fraction": 1}}, {"release": {"number": 5, "ages": 2}}]
    assert "has nobody of these ages" in refusal(run, table(THREE_AGES), cases={"case": changes})
