"""Transients, life histories and sampling error of one stage matrix, by following it step by step."""

import numpy as np

from plain.wildlife import dominant

LONG = 400


def _kreiss(scaled, pick):
    def bound(r):
        return pick((r - 1) * np.linalg.inv(r * np.eye(len(scaled)) - scaled).sum(axis=0))

    grid = 1 + np.geomspace(1e-7, 100, 60)
    for _ in range(6):
        best = pick(range(len(grid)), key=lambda index: bound(grid[index]))
        at, grid = grid[best], np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 21)
    return bound(at), at


def transients(matrix, counts, steps):
    """The row of `transients`, and those of `transient_path`."""
    (growth, stable), start = dominant(matrix), counts / counts.sum()
    powers = np.array([np.linalg.matrix_power(matrix / growth, t) for t in range(LONG)])
    by_start = powers.sum(axis=1)
    own, upper, lower = by_start @ start, by_start.max(axis=1), by_start.min(axis=1)
    row = {"distance": np.abs(start - stable).sum() / 2}
    row["cohen_distance"] = np.abs((powers @ start - own[-1] * stable).sum(axis=0)).sum()
    for suffix, path in (("", own), ("_upper", upper), ("_lower", lower)):
        row |= {f"first_step{suffix}": path[1], f"inertia{suffix}": path[-1]}
    for word, side, pick, bound in (("amplification", "upper", max, upper), ("attenuation", "lower", min, lower)):
        for name, path in ((f"max_{word}", own), (f"{word}_bound", bound)):
            step = list(path).index(pick(path))
            row |= {name: path[step], f"{name}_step": step if abs(path[step] - path[-1]) > 1e-9 else None}
        row[f"{word}_bound_class"] = list(by_start[step]).index(bound[step]) + 1
        row[f"kreiss_{side}"], row[f"kreiss_{side}_at"] = _kreiss(matrix / growth, pick)
    return row, [{"time": t, "relative_size": own[t], "upper": upper[t], "lower": lower[t]} for t in range(steps + 1)]


def life_history(survival, fertility, stage, steps):
    """The stage's row of `life_history`, and its rows of `life_history_age`."""
    where = np.array([np.linalg.matrix_power(survival, age)[:, stage] for age in range(LONG)])
    alive, breeds, ages = where.sum(axis=1), fertility.any(axis=0), np.arange(LONG)
    first = np.array([np.linalg.matrix_power(survival * ~breeds, age)[breeds, stage].sum() for age in ages])
    row = {"life_expectancy": alive.sum(), "life_variance": (2 * ages + 1) @ alive - alive.sum() ** 2}
    row |= {"probability_of_maturing": first.sum(), "steps_to_maturity": ages @ first / first.sum()}
    births = where @ fertility.sum(axis=0)
    return row, [{"age": x, "survivors": alive[x], "fertility": births[x] / alive[x]} for x in range(steps + 1)]


def resampled_growth(survival, young, sizes, random):
    """λ from one more sample of so many of each stage."""
    columns = [
        random.multinomial(size, [*survival[:, stage], 0])[:-1] + random.poisson(size * young[:, stage])
        for stage, size in enumerate(sizes)
    ]
    return dominant(np.array(columns).T / sizes)[0]
