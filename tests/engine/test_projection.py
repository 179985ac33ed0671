"""The loop over time, on its own and with the step of each model."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stablepop.engine.projection import Problem, problem_from, project, whole_system
from stablepop.engine.rate_path import RatePath
from stablepop.models.step import StepResult
from stablepop.stages import load
from stablepop.study.study import Study
from support import STAGES, THREE_AGES, matrix, places, table


class Multiplying:
    """A model whose rates are one factor on every count."""

    def step(self, rates, upcoming, counts):
        size = counts.sum(axis=(2, 3))
        nobody = 0 * size
        return StepResult(rates, counts, counts * rates, size, size * rates, size * (rates - 1), nobody, nobody)


@dataclass
class Moving:
    """A coupling that moves `number` times the step's index from the first member to the second."""

    number: float

    def link(self, step, index):
        moved = np.array([-1, 1]) * self.number * index
        return replace(
            step, end=step.end + moved[:, None, None], end_size=step.end_size + moved, net_migrants=moved + step.deaths
        )


def two_members(first, second):
    return np.array([first, second], float).reshape(1, 2, 1, 1)


def test_each_step_has_its_own_rates_and_the_last_hold_for_ever():
    path = RatePath.step_by_step(3, [2, 3, 5].__getitem__)
    steps = list(project(Problem(Multiplying(), two_members(1, 10), path), 5))
    assert [step.end_size.tolist() for step in steps] == [[[size, 10 * size]] for size in (2, 6, 30, 150, 750)]
    assert list(path) == [2, 3, 5]


def test_a_step_starts_from_what_the_couplings_left():
    problem = Problem(Multiplying(), two_members(100, 0), RatePath.constant(2), [Moving(10), Moving(1)])
    steps = list(project(problem, 3))
    assert [step.end.ravel().tolist() for step in steps] == [[200, 0], [389, 11], [756, 44]]
    whole = whole_system(steps[-1], lambda rates, counts: rates)
    assert whole.end_size.tolist() == [800]
    assert whole.net_migrants.tolist() == [0]


@pytest.mark.parametrize("steps_at_once", [1, 3, 50])
def test_a_projection_computes_the_rates_of_each_step_once(steps_at_once):
    computed = []

    def compute(steps):
        computed.extend(steps)
        return [1 + step / 10 for step in steps]

    *_, last = project(Problem(Multiplying(), two_members(1, 1), RatePath(7, compute, steps_at_once)), 9)
    assert computed == list(range(7))
    assert last.end_size[0, 0] == pytest.approx(1.1 * 1.2 * 1.3 * 1.4 * 1.5 * 1.6**3)


def batch_under(population, changes):
    study = Study.of({"populations": [population], "cases": {"changed": changes}})
    shard, _tables = load(study, *study.shards())
    return shard.batches[-1]


def steps_of(batch, members=1):
    return list(project(problem_from(batch.model, RatePath.constant(batch.rates), batch.counts, members), 8))


def managed(**released):
    return [{"harvest": {"share": 0.2}}, {"harvest": {"number": 30}}, {"release": {"number": 7, **released}}]


@pytest.mark.parametrize(
    ("population", "changes", "flows"),
    [
        (places("Peru", "Fiji"), [{"migration": {"net": -3e5}}], {"net_migrants"}),
        (table(THREE_AGES), managed(ages="1"), {"harvest", "released"}),
        (table(THREE_AGES, "flow"), managed(ages="1"), {"harvest", "released"}),
        (matrix(STAGES), managed(stages=[2]), {"harvest", "released"}),
    ],
)
def test_the_accounts_of_every_step_balance(population, changes, flows):
    for step in steps_of(batch_under(population, changes)):
        moved = {name: step.arrays().get(name, 0) for name in ("net_migrants", "harvest", "released")}
        assert {name for name in moved if name in step.arrays()} == flows
        gain = step.births - step.deaths + moved["net_migrants"] + moved["released"] - moved["harvest"]
        assert_allclose(step.start_size + gain, step.end_size, rtol=1e-12, atol=1e-7)
        assert_allclose(step.end.sum(axis=(2, 3)), step.end_size, rtol=1e-12)
        assert (step.end >= 0).all()
        assert np.all(moved["harvest"] >= 0)


def test_members_with_no_coupling_go_as_they_would_alone():
    batch = batch_under(places("Peru", "Chad", "Fiji", "Japan"), [{"migration": {"net": 1e4}}])
    for alone, paired in zip(steps_of(batch), steps_of(batch, members=2), strict=True):
        assert paired.end.shape[:2] == (2, 2)
        assert_array_equal(paired.end.reshape(alone.end.shape), alone.end)
