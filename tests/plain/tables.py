"""Every result table of a scenario, as lists of rows. A column that a row lacks is null."""

import json
from collections import defaultdict
from itertools import product

from plain import analyses, runs
from plain.animals import Animals
from plain.changes import Change
from plain.measures import Measures, events
from plain.projection import flows_of, gaps, project, totals
from plain.tools import Eigen, Impossible, bisect, shares, total

BOUNDS = {"young": 15, "old": 65, "ageing_young": 20, "ageing_old": 65}
IMPLIED = ("r", "nrr", "e0", "mean_age", "dependency_ratio", "momentum", "momentum_female")
# The notes that are predicted here.
NOTES = {
    "emigration_capped": "Emigration was capped where it would have taken an age group below zero.",
    "open_class": "The last row (age {age:g}) is an open class, which repeats its survival and fertility.",
    "recruited": "Births are fixed, so the population ends stationary (r = 0), and measures of fertility have no "
    "meaning.",
    "starts_after_horizon": "Change {number} (`{line}`) starts too late to have any effect on the projection. Start it "
    "earlier, or move the horizon.",
    "temporary": "A change that ends shows in the projection, but not in the stable results.",
    "timing_off_grid": "A change starts or ends inside a step, and counts for its part of that step.",
    "women_only": "There is no table of men, so sizes, crude rates and ratios are of women alone.",
}


def _note(code, **details):
    text = NOTES[code].format(**details)
    return "notes", {"note_code": code, "details": json.dumps(details, sort_keys=True), "note": text}


def _class(rates, x):
    return {"stage": rates.stages[x]} if rates.stages else {"age": rates.ages[x]}


def _entry(rates, to, origin):
    names = {"to_stage": rates.stages[to], "from_stage": rates.stages[origin]} if rates.stages else {}
    return {"to_class": to + 1, "from_class": origin + 1, **names}


def _summary(rates, counts, bounds):
    row = {"r": rates.r(), "lambda": 1, "step": rates.step, "size": total(counts), **rates.summary(counts, bounds)}
    if rates.recruits:
        return row
    eigen = Eigen(rates.matrix(), len(rates.ages))
    row |= {"lambda": eigen.value, "lambda2_real": eigen.second.real, "lambda2_imaginary": abs(eigen.second.imag)}
    return row | {"damping_ratio": eigen.value / abs(eigen.second)}


def _stable(rates, counts):
    by_age = rates.by_age() | {"share_eigenvector": rates.settled(), "observed_share": shares(counts)}
    for place, entry in rates.matrix().items():
        if entry:
            yield "matrix", _entry(rates, *place) | {"value": entry}
    if not rates.recruits:
        eigen = Eigen(rates.matrix(), len(rates.ages))
        by_age["left_eigenvector"] = [eigen.left]
        for place, entry in eigen.matrix.items():
            if entry or rates.stages:
                slope = eigen.sensitivity(*place)
                yield (
                    "sensitivity",
                    _entry(rates, *place) | {"sensitivity": slope, "elasticity": slope * entry / eigen.value},
                )
        for name, group, value, slope in rates.vital_rates(eigen):
            row = {"rate": name, "stage" if rates.stages else "age": group, "value": value}
            yield "vital_rates", row | {"sensitivity": slope, "elasticity": slope * value / eigen.value}
    for sex, name in enumerate(rates.sexes):
        yield from (("life_table", row) for row in rates.table(sex))
        for x in rates.classes():
            columns = {column: values[sex][x] for column, values in by_age.items() if sex < len(values)}
            yield "stable_age", {"sex": name, **_class(rates, x), **columns}
    yield from (("rates", row) for row in rates.inputs(counts))


def _against_baseline(rates, base):
    for row in gaps([base], [rates], lambda only: [only[0].r()]):
        yield "gap", {"quantity": "r", **row}
    for sex, name in enumerate(rates.sexes):
        above = [
            (new["survivors"] + old["survivors"]) / 2 * (new["life_expectancy"] - old["life_expectancy"])
            for new, old in zip(rates.table(sex), base.table(sex), strict=True)
        ]
        for row, here, later in zip(rates.table(sex), above, [*above[1:], 0], strict=False):
            yield "e0_gap", {"sex": name, "age": row["age"], "contribution": here - later}
    if not rates.recruits:
        new, old = rates.matrix(), (base.but(census=rates.census) if isinstance(base, Animals) else base).matrix()
        halfway = Eigen({place: (new[place] + old[place]) / 2 for place in new}, len(rates.ages))
        for place in new:
            change = new[place] - old[place]
            yield (
                "ltre",
                _entry(rates, *place) | {"difference": change, "contribution": change * halfway.sensitivity(*place)},
            )


def _timing_notes(population, changes, horizon):
    codes = set()
    for change in (change for part in population.members or [population] for change in part.own(changes)):
        first = min(change.amount) if change.is_path else change.keys.get("start", population.start)
        times = [max(first, population.start), change.keys.get("until", population.start)]
        if change.action != "improve":
            off_grid = any((time - population.start) % population.rates.step for time in times)
            codes |= {"timing_off_grid"} if off_grid else set()
            codes |= {"temporary"} if "until" in change.keys else set()
    return [*map(_note, codes), *_late_lines(population, changes, horizon)]


def _late_lines(population, changes, horizon):
    """`improve` is read at the middle of a step, so the last half step is too late for it."""
    for number, change in enumerate(changes, 1):
        first = min(change.amount) if change.is_path else change.keys.get("start", population.start)
        latest = horizon - population.rates.step / 2 if change.action == "improve" else horizon
        if first >= latest and any(part.own([change]) for part in population.members or [population]):
            yield _note("starts_after_horizon", number=number, line=f"{change.kind}: {change.action}")


def _measures(population, scenario, bounds):
    return Measures(scenario.get("measures", {}), bounds, (population.start, population.rates, population.counts))


def _steps(population, settings):
    return settings.get("steps") or (settings["to"] - population.start) // population.rates.step


def _gaps(population, changes, settings, steps):
    """Those of a sum are the sums of its members'."""
    each = []
    for part in population.members or [population]:
        baseline, case = (list(part.schedule(own, settings, steps + 2)) for own in ([], changes))
        each.append(
            gaps(baseline, case, lambda rates, part=part: [total(s.counts) for s in project(rates, part.counts)])
        )
    return [{name: sum(row[name] for row in rows) for name in rows[0]} for rows in zip(*each, strict=True)]


def _projection(population, changes, lasting, scenario, bounds):
    settings, measures = scenario["projection"], _measures(population, scenario, bounds)
    steps, settled = _steps(population, settings), lasting.settled()
    times = [population.start + index * lasting.step for index in range(steps + 1)]
    taken = population.projected(changes, settings, steps)
    for time, step in zip(times, taken, strict=True):
        rates, counts, columns = step.rates, step.counts, totals(step.rates, step.counts, settled, bounds)
        yield "totals", {"time": time, **columns, **(flows_of(step) if time < times[-1] else {})}
        flows = events(rates, counts) if "events" in scenario.get("tables", []) and time < times[-1] else {}
        if implies := "implied" in scenario.get("tables", []):
            stable, structure = rates.summary(counts, bounds) | {"r": rates.r()}, shares(rates.per_birth(rates.r()))
            yield "implied", {"time": time} | {name: stable[name] for name in IMPLIED if name in stable}
        for (sex, name), x in product(enumerate(rates.sexes), range(len(rates.ages))):
            keys = {"time": time, "sex": name, **_class(rates, x)}
            if x in rates.classes() or counts[sex][x]:
                yield "projection", keys | {"count": counts[sex][x]}
            if implies:
                yield "implied_age", keys | {"share": structure[sex][x]}
            if flows:
                yield "events", keys | {flow: values[sex][x] for flow, values in flows.items()}
        for name in measures.written:
            yield (
                "measures",
                {"time": time, "measure": name, "value": measures.value(name, time, rates, counts, columns)},
            )
    if any(step.capped for step in taken[:-1]):
        yield _note("emigration_capped")
    yield from _timing_notes(population, changes, times[-1])
    if changes:
        found = _gaps(population, changes, settings, steps)
        yield from (("gap", {"quantity": "total", "time": time, **row}) for time, row in zip(times, found, strict=True))


def _rows(population, changes, scenario, bounds):
    skips = scenario.get("bad_populations") == "skip"
    try:
        rates = population.lasting(changes)
    except Impossible:
        if not skips:
            raise
        yield "stable", {"note": set()}
        return
    counts = rates.opening(population.counts)
    summary = _summary(rates, counts, bounds)
    notes = [_note("recruited")] if rates.recruits else []
    if isinstance(rates, Animals):
        notes += [_note("open_class", age=float(rates.groups[-1]))] if rates.survival[-1] else []
    elif not rates.stages and len(rates.sexes) == 1:
        notes.append(_note("women_only"))
    yield from notes
    yield "stable", summary | {"note": {row["note"] for _, row in notes}}
    yield from _stable(rates, counts)
    if changes:
        yield from _against_baseline(rates, population.rates)
    try:
        projected = list(_projection(population, changes, rates, scenario, bounds))
    except Impossible:
        if not skips:
            raise
        projected = []
    horizon = population.start + _steps(population, scenario["projection"]) * rates.step
    times = [horizon if time == "horizon" else time for time in scenario["projection"].get("times", [])]
    yield from ((table, row) for table, row in projected if not times or "time" not in row or row["time"] in times)
    for name, options in scenario.get("analyses", {}).items():
        migrates = scenario["projection"].get("migration") == "source"
        yield from getattr(analyses, name)(
            analyses.Subject(population, changes, rates, summary, bounds, migrates), options
        )


def _filled(written, values):
    """The changes, with a value for each (line, key)."""
    return [
        Change({kind: {key: values.get((line, key), amount) for key, amount in keys.items()}})
        for line, change in enumerate(written)
        for kind, keys in change.items()
    ]


def _slots(written, wanted):
    return {
        (line, key): amount
        for line, change in enumerate(written)
        for keys in change.values()
        for key, amount in keys.items()
        if wanted(key, amount)
    }


def _solved(population, case, scenario, bounds):
    """For a target that moves one way with the unknown, and lies `between` the ends."""
    (slot,) = _slots(case["changes"], lambda key, amount: amount == "solve")
    ((column, level),) = ((key, value) for key, value in case["target"].items() if key != "time")

    def outcome(value):
        changes = _filled(case["changes"], {slot: value})
        if "time" not in case["target"]:
            return _summary(population.lasting(changes), population.counts, bounds)[column]
        steps = round((case["target"]["time"] - population.start) / population.rates.step)
        rates, counts, flows, _ = step = population.projected(changes, scenario["projection"], steps)[-1]
        if column.endswith("_per_year"):
            return flows[column.removesuffix("_per_year")] / rates.step
        columns = totals(rates, counts, counts, bounds) | flows_of(step)
        return _measures(population, scenario, bounds).value(column, case["target"]["time"], rates, counts, columns)

    value, ends = bisect(lambda value: outcome(value) - level, *case["between"]), sorted(map(outcome, case["between"]))
    row = {"parameter": slot[1], "value": value, "target_column": column, "target": level}
    row |= dict(
        zip(("reachable_low", "reachable_high", "tried_low", "tried_high"), (*ends, *case["between"]), strict=True)
    )
    return _filled(case["changes"], {slot: value}), [("solutions", row)]


def _cases(population, scenario, bounds):
    """Each case's name, its changes, and its own rows."""
    yield "baseline", [], []
    for name, case in scenario.get("cases", {}).items():
        if isinstance(case, dict):
            yield name, *_solved(population, case, scenario, bounds)
            continue
        sweeps = _slots(case, lambda key, amount: isinstance(amount, list) and key not in ("births", "stages", "only"))
        for point in product(*sweeps.values()):
            pairs = [(key, value) for (_, key), value in zip(sweeps, point, strict=True)]
            label = ",".join(f"{key}={value:.12g}" for key, value in pairs)
            rows = [("cases", {"parameter": key, "value": value}) for key, value in pairs]
            yield f"{name}[{label}]" if pairs else name, _filled(case, dict(zip(sweeps, point, strict=True))), rows


def _of_runs(population, cases, scenario, bounds):
    """Each case's name, with its rows."""
    if "uncertainty" not in scenario:
        return {}
    steps, against = _steps(population, scenario["projection"]), scenario["uncertainty"].get("against", "baseline")
    made = {name: runs.runs_of(population, changes, scenario, steps) for name, changes, _ in cases}
    settings = scenario, _measures(population, scenario, bounds), bounds
    found = {
        name: list(runs.rows(population, own, name != against and made[against], *settings))
        for name, own in made.items()
    }
    return found | {"baseline": [*found["baseline"], *runs.sampling(population)]}


def run(populations, scenario):
    """`populations` are those of the scenario, as numbers."""
    tables, bounds = defaultdict(list), BOUNDS | scenario.get("age_bounds", {})
    for population in populations:
        keys = {
            "population": population.name,
            "code": population.place and population.place.code,
            "year": population.year,
        }
        cases = list(_cases(population, scenario, bounds))
        of_runs = _of_runs(population, cases, scenario, bounds)
        for case, changes, own in cases:
            for table, row in (*own, *_rows(population, changes, scenario, bounds), *of_runs.get(case, ())):
                if {table, "usual"} & set(scenario.get("tables", [table])):
                    tables[table].append(keys | {"case": case} | row)
    return tables
