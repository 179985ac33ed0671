"""The timed pieces that run inside Python, each in a process of its own: `python tasks.py NAME`. Prints seconds."""

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.leslie import Leslie

MATRICES = Path("matrices.npz")


def timed(work: Callable[[], object], repeats: int = 1) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return median(seconds)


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


if __name__ == "__main__":
    print({task.__name__: task for task in (prepare, ours, eig, peer, in_memory, big_csv)}[sys.argv[1]]())
