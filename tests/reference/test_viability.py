"""Every answer of reference/viability.json, at the tolerance that viability.md states."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stablepop
from support import dense, matrix, row, run, values

ERRORS = 4  # combined standard errors, for what is simulated


@pytest.fixture(scope="module")
def known(shared):
    return json.loads((shared / "reference/viability.json").read_text())


def split(answer, **more):
    return matrix({"survival": answer["U"], "fertility": answer["F"]}, count=answer.get("count"), **more)


def as_matrix(frame, column):
    found = np.zeros((frame["to_class"].max(), frame["from_class"].max()))
    found[frame["to_class"] - 1, frame["from_class"] - 1] = frame[column]
    return found


def close(ours, expected, tolerance):
    assert_allclose(ours, expected, rtol=0, atol=tolerance)


def within_errors(ours, our_error, expected, its_error):
    assert (np.abs(ours - np.array(expected)) <= ERRORS * np.hypot(our_error, its_error) + 1e-15).all()


@pytest.mark.parametrize("name", ["bird", "plant", "monocarp"])
def test_transients(known, name):
    answer = known["a_transients"][name]
    results = run(matrix(answer["A"], count=answer["count"]), analyses={"transients": {"steps": 10}})
    ours = row(results.transients) | {"lambda": results.stable["lambda"][0]}
    theirs = {
        name: name for name in ("lambda", "first_step", "inertia", "inertia_upper", "inertia_lower", "cohen_distance")
    }
    theirs |= {"first_step_upper": "reactivity_bound", "first_step_lower": "first_step_attenuation_bound"}
    for column, key in (theirs | {"distance": "keyfitz_delta"}).items():
        close(ours[column], answer[key], 1e-9)
    close(results.transient_path["relative_size"], answer["standardised_total_t0_10"], 1e-9)
    for word, short in (("amplification", "maxamp"), ("attenuation", "maxatt")):
        own, bound = answer[f"max_{word}"], answer[f"max_{word}_bound"]
        close([ours[f"max_{word}"], ours[f"{word}_bound"]], [own["value"], bound[short]], 1e-9)
        assert ours[f"max_{word}_step"] == own["t"]
        assert (ours[f"{word}_bound_step"], ours[f"{word}_bound_class"]) == (bound["t"], bound["stage"])
        if peer := answer[f"popdemo_max_{word}"]:
            close(ours[f"max_{word}"], peer[short], 1e-9)
    for bound in ("kreiss_upper", "kreiss_lower"):
        close(ours[bound], answer[bound]["value"], 1e-6)
        close(ours[f"{bound}_at"], answer[bound]["r"], 1e-4)
        assert ours[bound] == pytest.approx(answer[f"popdemo_{bound}"]["Kreissbound"], rel=2e-5)


@pytest.mark.parametrize("name", ["equal", "weighted"])
def test_random_years(known, name):
    given, answer = known["b_stochastic"], known["b_stochastic"][name]
    population = {"name": "test", "environments": given["matrices"], "count": given["count"]}
    population |= {"weights": given["weights"]} if name == "weighted" else {}
    counted = [stage for stage, counts in enumerate(given["counted"], 1) if counts]
    results = run(
        population, years=50, uncertainty={"runs": 40_000, "threshold": given["threshold"], "stages": counted}
    )
    ours = row(results.stable)
    close([ours["lambda"], ours["tuljapurkar_r"]], [answer["lambda_of_mean"], answer["tuljapurkar"]], 1e-10)
    tau2 = 2 * ours["lambda"] ** 2 * (ours["r"] - ours["tuljapurkar_r"])
    close(tau2, answer["tau2"], 1e-10)
    as_popbio = ours["r"] - tau2 * 3 / 2 / (2 * ours["lambda"] ** 2)
    close([as_popbio] * 2, [answer["tuljapurkar_sample_covariance"], given["popbio"][name]["approx"]], 1e-10)
    within_errors(ours["stochastic_r"], ours["stochastic_r_se"], answer["log_lambda_s"], answer["log_lambda_s_se"])
    assert 0 < ours["stochastic_r_se"] < answer["sd_of_a_plain_1000_step_estimate"] / 50
    for column in ("elasticity", "elasticity_to_mean"):
        found, error = (as_matrix(results.stochastic_elasticity, each) for each in (column, f"{column}_se"))
        within_errors(found, error, answer[column], answer[f"{column}_se"])
        assert error.max() < 2e-3
    risk, error = (values(results.risk, column)[1:] for column in ("probability", "standard_error"))
    within_errors(risk, error, answer["quasi_extinction_t1_50"], answer["quasi_extinction_se"])
    within_errors(risk[:10], error[:10], answer["quasi_extinction_exact_t1_10"], 0)


@pytest.mark.parametrize("name", ["bird", "plant"])
def test_age_from_stage(known, name):
    answer = known["c_age_from_stage"][name]
    results = run(split(answer), analyses="life_history")
    close(results.life_history["life_expectancy"], answer["life_expectancy_by_start"], 1e-9)
    close(results.life_history["life_variance"], answer["life_variance_by_start"], 1e-9)
    close(results.stable["nrr"], answer["R0"], 1e-9)
    for stage, own in answer["from_stage"].items():
        ours = row(results.life_history, stage=stage)
        close(ours["probability_of_maturing"], own["probability_of_maturing"], 1e-9)
        close([ours["steps_to_maturity"]] * 2, [own["steps_to_maturity"], own["age_at_maturity_rage"] - 1], 1e-9)
        close(values(results.life_history_age, "survivors", stage=stage), own["lx"], 1e-9)
        close(values(results.life_history_age, "fertility", stage=stage), own["mx"], 1e-9)


@pytest.mark.parametrize("first", range(3))
def test_seasons(known, first):
    answer = known["d_periodic"]
    seasons = list(answer["seasons"].items())
    results = run({"name": "test", "seasons": dict(seasons[first:] + seasons[:first])})
    close(results.stable["lambda"], answer["lambda"], 1e-9)
    close(dense(results), answer["by_season"][seasons[first][0]]["annual_matrix"], 1e-9)
    for season, own in answer["by_season"].items():
        close(values(results.season_stages, "share", season=season), own["stable_structure"], 1e-9)
        close(values(results.season_stages, "reproductive_value", season=season), own["reproductive_value"], 1e-9)
        for column in ("sensitivity", "elasticity"):
            close(as_matrix(results.seasons.filter(season=season), column), own[column], 1e-9)


@pytest.mark.parametrize("model", ["beverton_holt", "ricker", "ceiling"])
@pytest.mark.parametrize("name", ["bird", "plant"])
def test_density(known, name, model):
    given, answer = known["e_density"][name], known["e_density"][name][model]
    results = run(split(given, density={"model": model.replace("_", "-"), "scale": given["K"]}), years=30)
    ours = row(results.stable)
    close([ours["nrr"], ours["equilibrium"]], [given["R0"], answer["equilibrium_total"]], 1e-7)
    close(results.stable_age["equilibrium"], answer["equilibrium"], 1e-7)
    close(results.totals["total"], answer["totals_t0_30"], 1e-7)
    close(ours["equilibrium_radius"], answer["jacobian_spectral_radius"], 1e-7)


@pytest.mark.parametrize("name", ["bird", "bird_declining", "plant", "plant_declining"])
def test_branching(known, name):
    answer = known["f_branching"][name]
    size, runs = len(answer["U"]), 10_000
    results = run(split(answer), years=30, uncertainty={"individuals": True, "runs": runs})
    close(results.stable.select("lambda", "extinction").row(0), [answer["lambda"], answer["ultimate"]], 1e-10)
    close(results.stable_age["extinction"], answer["ultimate_by_stage"], 1e-10)
    exact = np.array(answer["extinct_by_t1_30"])
    close(results.risk["extinction"][1:], exact, 1e-10)
    within_errors(values(results.risk, "probability")[1:], np.sqrt(exact * (1 - exact) / runs), exact, 0)
    founders = [split(answer | {"count": one.tolist()}, name=str(one)) for one in np.eye(size)]
    alone = run(*founders, years=10, uncertainty={"individuals": True, "runs": 2}, tables="risk")
    close(values(alone.risk, "extinction", time=10), answer["by_stage_at_t10"], 1e-10)


def test_the_invented_comadre_file(shared):
    given = {"matrices": str(shared / "files/typed/invented_comadre.RData")}
    stable = run(given).stable
    assert stable["population"].to_list() == ["Avis ficta, North"] * 3 + [
        "Herba ficta, Meadow, Mean",
        "Mus fictus, Field",
    ]
    close(stable["lambda"][:4], [1.2, 0.985019, 1.3, 1.191893], 1e-6)
    assert stable["lambda"][4] is None
    assert "matrix 5: the entry from" in stable["note"][4]
    plant = run(given | {"where": {"SpeciesAccepted": "herba ficta"}})
    assert plant.rates["stage"].to_list() == ["seedling", "rosette 2", "rosette 3"]
    close(plant.rates["clonal"], [0, 0.05, 0.2], 1e-12)
    years = run(given | {"where": {"MatrixPopulation": "North"}})
    matrices = [as_matrix(years.matrix.filter(year=year), "value").tolist() for year in (2001, 2002, 2003)]
    joined = row(run(given | {"join_years": True}).stable, population="Avis ficta, North")
    assert joined["stochastic_r"] == pytest.approx(
        run({"name": "x", "environments": matrices}).stable["stochastic_r"][0]
    )


def test_a_clonal_part(shared):

    close(stablepop.run(shared / "faults/animals/clonal.yaml").stable["lambda"], 1.137883, 1e-6)
