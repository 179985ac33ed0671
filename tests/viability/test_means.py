"""The projection is the powers of the mean matrix, and the mean of the random runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import twins
from support import dense, row, run, values

STEPS, RUNS, ERRORS = 3, 10_000, 4


def in_good_and_bad_years(seed, kind):
    """Bad years are far worse, so that it matters whether fires come in them."""
    twin = twins.Twin.of(seed, kind, ("environments", "catastrophes"))
    twin.scale_births({"environment": "bad"}, 0.2)
    twin.edit_survival({"environment": "bad"}, lambda survival: survival / 2)
    return twin.typed


def survival_and_offspring(population, sheet):
    if "model" not in population:
        return np.array(sheet["survival"]), np.add(sheet["fertility"], sheet.get("clonal", 0))
    own = {key: population[key] for key in ("name", "model", "census") if key in population}
    entries = dense(run(own | {"table": sheet}, tables=["matrix", "stable_age"]))
    offspring = entries * (np.arange(len(entries)) == 0)[:, None]
    return entries - offspring, offspring


def kinds_of_step(population):
    """Yield the chance and the matrix of each environment, with a fire and without. A fire kills in two classes."""
    fire = population["catastrophes"]["fire"]
    for environment, weight in population["weights"].items():
        sheets = [sheet for name, _, sheet in twins.sheets(population) if name == environment]
        seasons = [survival_and_offspring(population, sheet) for sheet in sheets]
        size = len(seasons[0][0])
        for chance, kills, births in ((fire["chance"], fire["kills"], fire["fertility"]), (1 - fire["chance"], 0, 1)):
            step = np.diag(1 - kills * (np.arange(size) < 2))
            for survival, offspring in seasons:
                step = (survival + births * offspring) @ step
            yield weight * chance, step


@pytest.mark.slow_except(0, 3, 4, 7, 8, 11)
@pytest.mark.parametrize("individuals", [False, True])
@pytest.mark.parametrize(
    ("seed", "kind"), list(enumerate(["pulse", "flow", "uneven", "durations", "clones", "seasons"]))
)
def test_the_runs_the_projection_and_the_mean_matrix_agree(seed, kind, individuals):
    population = in_good_and_bad_years(seed, kind)
    asked = {"uncertainty": {"runs": RUNS, "individuals": individuals}}
    tables = ["stable", "stable_age", "matrix", "projection", "intervals"]
    results = run(population, years=None, projection={"steps": STEPS}, tables=tables, **asked)
    chances, matrices = zip(*kinds_of_step(population), strict=True)
    mean = np.tensordot(chances, matrices, 1)
    assert_allclose(dense(results), mean)
    stable = row(results.stable)
    assert np.exp(stable["r"] * stable["step"]) == pytest.approx(np.abs(np.linalg.eigvals(mean)).max())

    counts = values(results.projection, "count").reshape(STEPS + 1, -1)
    assert_allclose(counts, [np.linalg.matrix_power(mean, step) @ counts[0] for step in range(STEPS + 1)])

    totals = results.intervals.filter(quantity="total")
    spread = (totals["q975"] - totals["q025"]).to_numpy() / 3  # about a standard deviation
    assert (np.abs(totals["mean"].to_numpy() - counts.sum(axis=1)) <= ERRORS * spread / np.sqrt(RUNS) + 1e-9).all()
