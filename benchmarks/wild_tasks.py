"""The timed runs of an invented plant over 100 years, and the reading of an invented database of such plants.

Each peer also checks that both sides give the same risk.
"""

import os
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from measure import timed

from stablepop.demography.arrays import Array

YEARS, RUNS, THRESHOLD = 100, 10_000, 20
DATABASE_MATRICES = 2_000
COUNT = np.array([40, 20, 15, 10, 5])
SURVIVAL = np.diag([0.1, 0.4, 0.5, 0.6, 0.8]) + np.diag([0.3, 0.3, 0.25, 0.2], -1) + np.diag([0, 0.05, 0.05, 0.05], 1)
FERTILITY = np.outer(np.eye(5)[0], [0, 0, 0.4, 1.2, 2.2])
KINDS = [(SURVIVAL * lives, FERTILITY * births) for lives, births in ((1.1, 1.6), (1, 1), (0.9, 0.5))]


def _scenario(kind: str, runs: int) -> dict[str, Any]:
    matrices = [{"survival": survival.tolist(), "fertility": fertility.tolist()} for survival, fertility in KINDS]
    rates = {"environments": matrices} if kind == "years" else {"matrix": matrices[1]}
    return {
        "populations": [{"name": "plant", "count": COUNT.tolist(), **rates}],
        "projection": {"years": YEARS},
        "uncertainty": {"runs": runs, "threshold": THRESHOLD, "individuals": kind == "individuals"},
        "tables": ["risk", "intervals"],
    }


def wild(kind: str, runs: str) -> float:
    from stablepop import run

    run(_scenario(kind, 2))  # for its imports
    return timed(lambda: run(_scenario(kind, int(runs))), 3)


def _check(kind: str, totals: Array) -> None:
    from stablepop import run

    ours, theirs = run(_scenario(kind, RUNS)).risk["probability"][-1], (totals < THRESHOLD).any(axis=1).mean()
    assert 0.02 < theirs < 0.98, theirs
    assert abs(ours - theirs) < 4 * np.sqrt(2 * theirs * (1 - theirs) / RUNS), (ours, theirs)


def wild_loop() -> float:
    matrices, random = [survival + fertility for survival, fertility in KINDS], np.random.default_rng(0)
    totals = np.empty((RUNS, YEARS))

    def loop() -> None:
        for run in range(RUNS):
            counts = COUNT.astype(float)
            for year, kind in enumerate(random.integers(len(matrices), size=YEARS)):
                counts = matrices[kind] @ counts
                totals[run, year] = counts.sum()

    seconds = timed(loop)
    _check("years", totals)
    return seconds


def wild_peer() -> float:
    import matpopmod

    with warnings.catch_warnings(action="ignore"):
        model, found = matpopmod.MPM(S=SURVIVAL, F=FERTILITY), []
        seconds = timed(lambda: found.extend(model.stochastic_trajectories(COUNT, YEARS, RUNS)))
    _check("individuals", np.array([each.Y[1:].sum(axis=1) for each in found]))
    return seconds


def _save_database(path: Path) -> None:
    """Save a file in COMPADRE's list form, with as many columns of metadata."""
    import pandas
    import rdata

    random = np.random.default_rng(0)
    matrices = []
    for _ in range(DATABASE_MATRICES):
        survival = SURVIVAL * random.uniform(0.8, 1.1)
        fertility = FERTILITY * random.uniform(0.5, 1.5)
        matrices.append({"matA": survival + fertility, "matU": survival, "matF": fertility, "matC": 0 * survival})
    names = [f"Herba_ficta_{number}" for number in range(DATABASE_MATRICES)]
    unused = {f"Remark{number}": names for number in range(45)}
    metadata = pandas.DataFrame({"SpeciesAuthor": names, "ProjectionInterval": 1.0, **unused}, dtype=object)
    metadata = metadata.astype({"ProjectionInterval": float})
    classes = [{"MatrixClassAuthor": np.array(["seed", "seedling", "small", "medium", "large"])} for _ in matrices]
    rdata.write_rda(path, {"compadre": {"metadata": metadata, "matrixClass": classes, "mat": matrices}})


def wild_database(cache: str) -> float:
    """Time the growth rates of one species of a database, when the `cache` is `cold` or `warm`."""
    from stablepop import run

    path = Path("invented.RData")
    if not path.exists():
        _save_database(path)
    chosen = {"matrices": str(path), "where": {"SpeciesAuthor": "Herba_ficta_7"}}
    scenario = {"populations": [chosen], "projection": {"years": 0}, "tables": ["stable"]}
    run(_scenario("years", 2))  # for its imports
    if cache == "warm":
        run(scenario)
        return timed(lambda: run(scenario), 3)
    with tempfile.TemporaryDirectory() as empty:
        os.environ["STABLEPOP_CACHE"] = empty
        return timed(lambda: run(scenario))
