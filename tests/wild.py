"""Invented animals and plants in their settings, and stablepop's results for them against the plain ones.

Each comparison gives the (table, column) pairs in which a value other than null or 0 was compared.
"""

import numpy as np
import pytest

from plain import lives
from plain.wildlife import Wild, chained, dominant
from support import changed, row, run, values

STAGES = ["young", "small", "large"]
ERRORS = 4  # standard errors, for what is simulated
QUANTILES = {"q025": 0.025, "q10": 0.1, "q50": 0.5, "q90": 0.9, "q975": 0.975}


def _parts(random, births):
    survival = random.dirichlet([6, 6, 6], 3).T * random.uniform(0.6, 0.9, 3)
    fertility, clonal = np.zeros((2, 3, 3))
    fertility[0, 1:], clonal[1, 2] = births * random.uniform(0.5, 1.5, 2), 0.05
    return {"survival": survival.tolist(), "fertility": fertility.tolist(), "clonal": clonal.tolist()}


def invented(seed, years=False, seasons=False, births=0.7, **more):
    random = np.random.default_rng(seed)

    def year(births):
        return (
            {"seasons": {name: _parts(random, births) for name in ("wet", "dry")}}
            if seasons
            else _parts(random, births)
        )

    if years:
        given = {"environments": {"good": year(births), "bad": year(births / 3)}, "weights": {"good": 0.7, "bad": 0.3}}
    else:
        given = year(births) if seasons else {"matrix": year(births)}
    return {"name": "test", "stages": STAGES, "count": [6, 3, 2], **given, **more}


def _same(table, ours, expected, tolerance=1e-9):
    for name, value in expected.items():
        wanted = value if value is None or isinstance(value, str) else pytest.approx(value, tolerance, tolerance)
        assert ours[name] == wanted, f"{table}.{name}"
    return {(table, name) for name, value in expected.items() if value}


def _case(population, changes, **more):
    """The tables of the one case, or of the baseline."""
    results = changed(population, *changes, **more) if changes else run(population, **more)
    case = "case" if changes else "baseline"
    return {name: frame.filter(case=case) for name, frame in results.tables.items()}


def mean_steps(population, *changes):
    ours, plain = _case(population, changes, years=6), Wild(population, changes)
    stable, checked = row(ours["stable"]), set()
    _same("stable", stable, {"lambda": dominant(plain.mean())[0]})
    for found, expected in zip(ours["totals"].to_dicts(), plain.path(6), strict=False):
        checked |= _same("totals", found, expected if found["harvest"] is not None else {"total": expected["total"]})
    if plain.density and (settled := plain.equilibrium()):
        counts, taken, radius = settled
        checked |= _same("stable", stable, {"equilibrium": counts.sum(), "equilibrium_harvest": taken}, 1e-7)
        checked |= _same("stable", stable, {"equilibrium_radius": radius}, 1e-5)
        for found, count in zip(ours["stable_age"].to_dicts(), counts, strict=True):
            checked |= _same("stable_age", found, {"equilibrium": count}, 1e-7)
    elif plain.density and stable["equilibrium"]:  # it swings or outgrows its ceiling, or it settles very slowly
        counts = values(ours["stable_age"], "equilibrium")
        assert plain.step(counts)[0] == pytest.approx(counts, rel=1e-8)
    return checked


def random_years(population, *changes):
    ours, plain = _case(population, changes), Wild(population, changes)
    stable, steps = row(ours["stable"]), 12 if len(plain.states()) == 2 else 9
    exact, shorter = plain.stochastic_r(steps), plain.stochastic_r(steps - 1)
    assert abs(exact - shorter) < 1e-5
    assert abs(stable["stochastic_r"] - exact) <= ERRORS * stable["stochastic_r_se"] + abs(exact - shorter)
    checked = _same("stable", stable, {"tuljapurkar_r": plain.tuljapurkar()}) | {("stable", "stochastic_r")}
    for found in ours["stochastic_elasticity"].to_dicts()[1::3]:
        entry = np.outer(*(np.array(STAGES) == found[end] for end in ("to_stage", "from_stage")))
        assert entry[found["to_class"] - 1, found["from_class"] - 1]
        nudges = {
            "elasticity": lambda each, entry=entry: each * (1 + 1e-6 * entry),
            "elasticity_to_mean": lambda each, entry=entry: each + 1e-6 * entry * plain.mean(),
        }
        for column, nudge in nudges.items():
            slope = (plain.stochastic_r(steps, nudge) - exact) / 1e-6
            assert abs(found[column] - slope) <= ERRORS * found[f"{column}_se"] + 1e-5
    return checked | {("stochastic_elasticity", name) for name in (*nudges, *_ENTRY)}


def standard_errors(population):
    """Each is about the spread of its estimate over seeds."""
    asked = {"stable": ["stochastic_r"], "stochastic_elasticity": ["elasticity", "elasticity_to_mean"]}
    results = [run(population, uncertainty={"seed": seed}, tables=list(asked)).tables for seed in range(16)]
    pairs = [(table, column) for table, columns in asked.items() for column in columns]
    for table, column in pairs:
        estimates, errors = np.array([each[table].select(column, f"{column}_se").row(0) for each in results]).T
        assert 0.5 < estimates.std(ddof=1) / errors.mean() < 1.6
    return {(table, f"{column}_se") for table, column in pairs}


_ENTRY = ("to_class", "from_class", "to_stage", "from_stage")


def seasons(population, *changes):
    ours, plain, checked = _case(population, changes), Wild(population, changes), set()
    own = {name: plain.season_matrix("", {}, name) for name in plain.seasons}
    growth = dominant(plain.mean())[0]
    for found in ours["seasons"].to_dicts():
        to, origin, season = STAGES.index(found["to_stage"]), STAGES.index(found["from_stage"]), found["season"]
        step = 1e-6 * np.outer(np.eye(3)[to], np.eye(3)[origin])
        above, below = (dominant(chained([*(own | {season: own[season] + h}).values()]))[0] for h in (step, -step))
        value, slope = own[season][to, origin], (above - below) / 2e-6
        expected = {"value": value, "sensitivity": slope, "elasticity": slope * value / growth}
        checked |= _same("seasons", found, expected | {"to_class": to + 1, "from_class": origin + 1}, 1e-7)
    for found in ours["season_stages"].to_dicts():
        first, stage = plain.seasons.index(found["season"]), STAGES.index(found["stage"])
        year = chained([own[name] for name in plain.seasons[first:] + plain.seasons[:first]])
        worth = dominant(year.T)[1]
        expected = {"share": dominant(year)[1][stage], "reproductive_value": worth[stage] / worth[0]}
        checked |= _same("season_stages", found, expected)
    labels = {"seasons": ("season", *_ENTRY), "season_stages": ("season", "stage")}
    return checked | {(table, name) for table, names in labels.items() for name in names}


def extinction(population, *changes):
    ours = _case(population, changes, years=12, uncertainty={"individuals": True, "runs": 4000})
    plain = Wild(population, changes)
    ever = plain.dying_out(2000)
    checked = _same("stable", row(ours["stable"]), {"extinction": np.prod(ever**plain.count)}, 1e-7)
    for found, gone in zip(ours["stable_age"].to_dicts(), ever, strict=True):
        checked |= _same("stable_age", found, {"extinction": gone}, 1e-7)
    for found in ours["risk"].to_dicts()[1:]:
        exact = np.prod(plain.dying_out(int(found["time"])) ** plain.count)
        checked |= _same("risk", found, {"extinction": exact})
        assert abs(found["probability"] - exact) <= ERRORS * np.sqrt(exact * (1 - exact) / 4000) + 1 / 4000
    return checked


def runs(population, *changes, threshold):
    """The risk of those past the first stage, and the mean total."""
    settings = {"individuals": True, "runs": 20_000, "threshold": threshold, "stages": STAGES[1:]}
    ours = _case(population, changes, years=6, uncertainty=settings, tables=["risk", "intervals"])
    plain, random = Wild(population, changes), np.random.default_rng(0)
    counts = np.array([list(plain.run(6, random)) for _ in range(1000)])
    risk = np.maximum.accumulate(counts[..., 1:].sum(axis=2) < threshold, axis=1)
    assert 0.05 < risk[:, -1].mean() < 0.95
    for found, expected in (
        (values(ours["risk"], "probability"), risk),
        (values(ours["intervals"], "mean", quantity="total"), counts.sum(axis=2)),
    ):
        error = expected.std(axis=0) * np.sqrt(1 / 1000 + 1 / 20_000) + 1e-3
        assert (np.abs(found[1:] - expected.mean(axis=0)) <= ERRORS * error).all()


def life_cycle(population):
    ours, plain = run(population, analyses={"transients": {"steps": 5}, "life_history": {"steps": 5}}), Wild(population)
    parts, (whole, path) = plain.years["", ""], lives.transients(plain.mean(), plain.count, 5)
    places = {name: whole.pop(name) for name in ("kreiss_upper_at", "kreiss_lower_at")}
    checked = _same("transients", row(ours.transients), whole, 1e-6) | _same(
        "transients", row(ours.transients), places, 1e-4
    )
    for found, expected in zip(ours.transient_path.to_dicts(), path, strict=True):
        checked |= _same("transient_path", found, expected)
    for index, stage in enumerate(STAGES):
        own, by_age = lives.life_history(parts["survival"], parts["fertility"], index, 5)
        checked |= _same("life_history", row(ours.life_history, stage=stage), own | {"stage": stage})
        checked |= _same(
            "rates",
            row(ours.rates, stage=stage),
            {"clonal": parts["clonal"][:, index].sum() if parts["clonal"].any() else None},
        )
        for found, expected in zip(ours.life_history_age.filter(stage=stage).to_dicts(), by_age, strict=True):
            checked |= _same("life_history_age", found, expected | {"stage": stage})
    return checked


def life_history_by_age(survival, fertility):
    """Counted just after breeding, with a last age that nobody outlives."""
    given = {"age": list(range(len(survival))), "survival": survival, "fertility": fertility}
    ours, checked = run({"name": "test", "model": "pulse", "table": given}, analyses="life_history"), set()
    moves = np.diag(survival[:-1], -1)
    for age, found in enumerate(ours.life_history.to_dicts()):
        left = sum(np.linalg.matrix_power(moves, t)[:, age].sum() for t in range(len(survival)))
        checked |= _same("life_history", found, {"age": age, "life_expectancy": left})
    return checked


def bootstrap(population):
    ours, plain = run(population, uncertainty={"runs": 20_000}, tables="bootstrap").bootstrap, Wild(population)
    found, parts, random = row(ours, quantity="lambda"), plain.years["", ""], np.random.default_rng(0)
    young, sizes = parts["fertility"] + parts["clonal"], population["sample_sizes"]
    growth = np.array([lives.resampled_growth(parts["survival"], young, sizes, random) for _ in range(2000)])
    for level, share in [*((found[name], share) for name, share in QUANTILES.items()), (1, found["under_one"])]:
        assert 0 < share < 1
        assert abs((growth < level).mean() - share) <= ERRORS * np.sqrt(share * (1 - share) * (1 / 2000 + 1 / 20_000))
    checked = _same("bootstrap", found, {"estimate": dominant(plain.mean())[0], "quantity": "lambda"})
    return checked | {("bootstrap", name) for name in (*QUANTILES, "under_one")}


def every_column():
    boom = {"survival": [[0.1, 0, 0], [0.1, 0.2, 0], [0, 0.4, 0.1]], "fertility": [[0, 0, 30], [0] * 3, [0] * 3]}
    managed = [{"harvest": {"share": 0.05}}, {"release": {"number": 2, "stages": ["young"]}}]
    return set.union(
        mean_steps(invented(1, density={"model": "ricker", "scale": 80}), *managed),
        random_years(invented(1, years=True)),
        standard_errors(invented(1, years=True)),
        seasons(invented(1, seasons=True)),
        extinction(invented(1, count=[2, 1, 0])),
        life_cycle(invented(1)),
        life_cycle(invented(1, matrix=boom, count=[5, 3, 1])),
        life_history_by_age([0.5, 0.6, 0], [0, 1, 2]),
        bootstrap(invented(1, births=0.35, sample_sizes=[40, 25, 30])),
    )
