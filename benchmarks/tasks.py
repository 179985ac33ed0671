"""The timed pieces that run inside Python, each in a process of its own: `python tasks.py NAME ...`. Prints seconds."""

import json
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from measure import timed
from reading_tasks import reading
from wild_tasks import wild, wild_database, wild_loop, wild_peer

from stablepop.demography.arrays import Array
from stablepop.demography.leslie import Leslie

MATRICES = Path("matrices.npz")
_MOST_LIFE_TABLES = 6  # for one run. A rule for ax can leave a jump, across which no factor is right.


def prepare() -> float:
    """Save the workload's matrices for every contender. Prints how many there are."""
    import stablepop

    results = stablepop.run("workload.yaml")
    entries = results.matrix.join(results.stable.select("code", "year").with_row_index("row"), on=["code", "year"])
    size = entries["to_class"].to_numpy().max()
    dense = np.zeros((len(results.stable), size, size))
    dense[entries["row"], entries["to_class"] - 1, entries["from_class"] - 1] = entries["value"]
    np.savez(MATRICES, dense=dense)
    return len(dense)


def _dense() -> Array:
    return np.load(MATRICES)["dense"]


def _compact(dense: Array) -> tuple[Array, Array]:
    return dense[:, 0].copy(), np.concatenate([np.diagonal(dense, -1, 1, 2), dense[:, -1, -1:]], axis=1)


def ours() -> float:
    top, survival = _compact(_dense())
    return timed(lambda: Leslie(top, survival).elasticity(), 15)  # which needs λ and both eigenvectors


def eig() -> float:
    dense = _dense()
    return timed(lambda: (np.linalg.eig(dense), np.linalg.eig(dense.transpose(0, 2, 1))), 3)


def peer() -> float:
    """Also checks that both sides give the same answers."""
    import matpopmod

    dense, found = _dense(), []

    def loop() -> None:
        for entries in dense:
            model = matpopmod.MPM(A=entries)
            found.append((model.lmbd, model.w, model.v, model.elasticities))

    with warnings.catch_warnings(action="ignore"):
        seconds = timed(loop)
    value, right, left, elasticity = map(np.array, zip(*found, strict=True))
    leslie = Leslie(*_compact(dense))
    pairs = [
        (leslie.eigen.value, value),
        (leslie.eigen.right, right),
        (leslie.eigen.left, left / left[:, :1]),
        (leslie.elasticity(), elasticity[:, *leslie.positions]),
    ]
    for mine, theirs in pairs:
        np.testing.assert_allclose(mine, theirs, atol=1e-8)
    return seconds


def in_memory() -> float:
    from stablepop import run

    return timed(lambda: run("workload.yaml"))


def _written(how: str) -> dict[str, Any]:
    """The same 600 levels of fertility, for Brazil or in tables that are typed in."""
    factors = np.linspace(0.5, 1.5, 600).round(6).tolist()
    if how == "sweep":
        return {"populations": [{"locations": ["Brazil"]}], "cases": {"all": {"fertility": {"scale": factors}}}}
    if how == "cases":
        cases = {f"case {index}": {"fertility": {"scale": factor}} for index, factor in enumerate(factors)}
        return {"populations": [{"locations": ["Brazil"]}], "cases": cases}
    if how == "animals":
        model, fertility = "pulse", np.array([0, 0.8, 1.2, 1.4, 1.4, 1.3, 1.1, 0.9])
        columns = {"age": list(range(8)), "survival": [0.4, 0.6, 0.7, 0.7, 0.7, 0.6, 0.5, 0]}
    else:
        ages = np.array([0, 1, *range(5, 101, 5)])
        model, fertility = "human", 0.13 * np.exp(-(((ages - 26) / 8) ** 2)) * ((ages >= 15) & (ages < 50))
        death_rate = 0.02 * np.exp(-1.2 * ages) + 0.0006 + 0.00005 * np.exp(0.092 * ages)
        columns = {"age": ages.tolist(), "death_rate": death_rate.tolist(), "count": [1000] * len(ages)}
    tables = (columns | {"fertility": (factor * fertility).tolist()} for factor in factors)
    return {"populations": [{"name": f"p{i}", "model": model, "table": table} for i, table in enumerate(tables)]}


def written(how: str) -> float:
    from stablepop import run

    scenario = _written(how)
    run(scenario)  # opens the built-in data, which would otherwise be most of the sweep's time
    return timed(lambda: run(scenario), 3)


def _stage_matrices() -> list[Array]:
    """Of 2 to 30 stages alike: each stage stays or moves on, some shrink or skip one, and the later half breed."""
    random, found = np.random.default_rng(0), []
    for size in random.integers(2, 31, 2000):
        moves = (
            np.eye(size) + np.eye(size, k=-1) + (np.eye(size, k=1) + np.eye(size, k=-2)) * (random.random(size) < 0.3)
        )
        entries = moves * random.uniform(0.1, 1, (size, size))
        entries *= random.uniform(0.3, 0.95, size) / entries.sum(axis=0)
        entries[0, size // 2 :] += random.uniform(0.1, 5, size - size // 2)
        found.append(entries)
    return found


def _stage_scenario(matrices: list[Array]) -> dict[str, Any]:
    populations = [
        {"name": f"m{index}", "matrix": entries.tolist(), "stages": [f"m{index} s{i}" for i in range(len(entries))]}
        for index, entries in enumerate(matrices)
    ]
    return {"populations": populations, "tables": ["stable", "stable_age", "sensitivity"]}


def stages() -> float:
    from stablepop import run

    scenario = _stage_scenario(_stage_matrices())
    return timed(lambda: run(scenario))


def stages_peer() -> float:
    """Also checks that both sides give the same answers."""
    import matpopmod

    from stablepop import run

    matrices, found = _stage_matrices(), []

    def loop() -> None:
        for entries in matrices:
            model = matpopmod.MPM(A=entries)
            found.append(([model.lmbd], model.w, model.v, model.elasticities))

    with warnings.catch_warnings(action="ignore"):
        seconds = timed(loop)
    ours = run(_stage_scenario(matrices))
    value, right, left, elasticity = zip(*found, strict=True)
    pairs = [
        (ours.stable["lambda"], value),
        (ours.stable_age["share"], right),
        (ours.stable_age["reproductive_value"], [each / each[0] for each in left]),
        (ours.sensitivity["elasticity"], elasticity),
    ]
    for mine, theirs in pairs:
        np.testing.assert_allclose(mine, np.concatenate([np.ravel(each) for each in theirs]), rtol=1e-6, atol=1e-8)
    return seconds


def _countries_to_2100(step: int, runs: int) -> dict[str, Any]:
    source = json.loads(Path("workload.yaml").read_text())["populations"][0]["source"]
    return {
        "populations": [{"source": source, "locations": "all", "years": [2020], "step": step}],
        "projection": {"to": 2100, "rates": "source", "migration": "source", "by_age": False},
        "uncertainty": {"runs": runs},
    }


def random_runs(step: str, runs: str) -> float:
    from stablepop import run

    return timed(lambda: run(_countries_to_2100(int(step), int(runs))))


@dataclass(frozen=True)
class _ExactSurvival:
    """Stands in for the `polynomials` of survival, with an exact life table for each run.

    Each run's factor takes Newton's steps from the central table, until its life expectancy is within 0.001 years.
    """

    polynomials: Any
    mortality: Any

    def within_range(self, expectancy: Array) -> Array:
        """Return the life expectancies held to the range of the polynomials, so that both sides have the same runs."""
        return np.asarray(self.polynomials.within_range(expectancy))

    def survival(self, rows: slice, expectancy: Array, out: Array) -> Array:
        """Write into `out` the (row, sex, class, run) survival into each class, at these life expectancies."""
        from stablepop.demography.life_table import life_disparity
        from stablepop.models.people.survival_polynomials import survival_into

        for position, row in enumerate(range(rows.start, rows.stop)):
            central = self.mortality.take(np.array([row]))
            wanted = expectancy[position].T
            runs = np.arange(len(wanted))
            log_factor = (central.table.first_expectancy - wanted) / life_disparity(central.table)
            for attempt in range(1, _MOST_LIFE_TABLES + 1):
                log_factor_of_runs = log_factor[runs]
                scaled = central.take(0 * runs).scaled(np.exp(log_factor_of_runs)[..., None])
                missed = scaled.table.first_expectancy - wanted[runs]
                done = (abs(missed).max(axis=1) < 1e-3) | (attempt == _MOST_LIFE_TABLES)
                by_run = np.moveaxis(out[position], -1, 0)
                by_run[runs[done]] = survival_into(scaled.take(np.flatnonzero(done)))
                if done.all():
                    break
                runs = runs[~done]
                log_factor[runs] += (missed / life_disparity(scaled.table))[~done]
        return out


def kernel(how: str) -> float:
    """Time the way from the loaded rates to every run's totals. The exact side also saves how far quantiles differ."""
    from stablepop.engine.random_runs.draws import Draws
    from stablepop.engine.random_runs.people import PeopleSimulation
    from stablepop.engine.random_runs.simulation import StepsKept
    from stablepop.stages import load
    from stablepop.study.study import Study
    from stablepop.threads import one_blas_thread
    from stablepop.uncertainty.simulations import run_plan

    study = Study.of(_countries_to_2100(5, 1000))
    shard, _tables = load(study, study.shards()[0])
    (batch,) = shard.batches
    steps = 16
    totals = []

    def make_runs() -> None:
        simulation = run_plan(study, batch).prepare(steps, Draws(1)).simulation
        totals.append([runs.totals for runs in simulation.run_rows(np.arange(len(batch)), StepsKept.none(steps))])

    run_with_polynomials = PeopleSimulation._run

    def run_exactly(simulation: Any, row: int, path: Any, kept: Any) -> Any:
        exact = _ExactSurvival(path.polynomials, path.rates.flat.mortality)
        return run_with_polynomials(simulation, row, replace(path, polynomials=exact), kept)

    with one_blas_thread():
        seconds = timed(make_runs)
        if how == "exact":
            PeopleSimulation._run = run_exactly  # type: ignore[assignment]
            seconds = timed(make_runs)
            fast, exact = np.quantile(totals, [0.025, 0.1, 0.5, 0.9, 0.975], axis=-1).swapaxes(0, 1)
            median = exact[2]
            Path("kernel-error").write_text(json.dumps((abs(fast - exact) / median).max()))
    return seconds


def big_csv() -> float:
    """Write 2 GB of single-age life tables in the UN's bulk columns. Prints the size in GB."""
    import polars as pl

    ages, path = np.arange(101), Path("big/WPP_Life_Table_Complete.csv")
    path.parent.mkdir()
    grid = (
        pl.DataFrame({"Time": range(1950, 2101)})
        .join(pl.DataFrame({"Sex": ["Male", "Female", "Total"]}), how="cross")
        .join(pl.DataFrame({"AgeGrpStart": ages}), how="cross")
    )
    random, code = np.random.default_rng(0), 0
    with path.open("wb") as file:
        while file.tell() < 2e9:
            code += 1
            rate = (0.0005 + 0.00004 * np.exp(0.092 * grid["AgeGrpStart"].to_numpy())) * random.uniform(
                0.9, 1.1, len(grid)
            )
            names: dict[str, int | pl.Expr] = {
                "LocID": code,
                "LocTypeID": 4,
                "LocTypeName": pl.lit("Country/Area"),
                "Location": pl.lit(f"Place {code}"),
                "Variant": pl.lit("Medium"),
            }
            others = {
                name: random.uniform(0, 1e5, len(grid)) for name in ("qx", "px", "lx", "dx", "Lx", "Sx", "Tx", "ex")
            }
            span = pl.when(pl.col("AgeGrpStart") == ages[-1]).then(-1).otherwise(1)
            grid.with_columns(**names, AgeGrpSpan=span, mx=rate, **others, ax=0.5).write_csv(
                file, include_header=code == 1, float_precision=7
            )
    return path.stat().st_size / 1e9


def towns() -> float:
    """Write a tidy table of towns: their people by sex and age, and their totals. Prints the number of rows."""
    import polars as pl

    random, ages = np.random.default_rng(0), np.arange(0, 101, 5)
    sizes = random.lognormal(9.5, 1, 5570) + 1000
    names = {"code": 1_100_000 + 10 * np.arange(len(sizes)), "town": [f"Town {each}" for each in range(len(sizes))]}
    totals = {"total births": random.poisson(0.013 * sizes), "total deaths": random.poisson(0.007 * sizes) + 1}
    shares = np.exp(-((ages / 65) ** 3))
    table = (
        pl.DataFrame({**names, **totals, "size": sizes, "year": 2022})
        .join(pl.DataFrame({"sex": ["female", "male"]}), how="cross")
        .join(pl.DataFrame({"age": ages, "share": shares / shares.sum() / 2}), how="cross")
    )
    counts = random.poisson((table["size"] * table["share"]).to_numpy())
    table.drop("size", "share").with_columns(count=counts).write_csv("towns.csv")
    return table.height


if __name__ == "__main__":
    tasks: list[Callable[..., float]] = [
        prepare,
        ours,
        eig,
        peer,
        in_memory,
        written,
        stages,
        stages_peer,
        random_runs,
        kernel,
        big_csv,
        towns,
        reading,
        wild,
        wild_database,
        wild_loop,
        wild_peer,
    ]
    print({task.__name__: task for task in tasks}[sys.argv[1]](*sys.argv[2:]))
