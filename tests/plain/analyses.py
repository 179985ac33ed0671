"""The extra analyses. Each takes a `Subject` and its options, and yields (table, row) pairs."""

import math
from dataclasses import dataclass

import numpy as np

from plain.projection import Population
from plain.tools import Eigen, bisect, dense, distance, dot, interpolated, mean, shares, total


@dataclass
class Subject:
    """`summary` is the row of `stable`."""

    population: Population
    changes: list
    rates: object
    summary: dict
    bounds: dict
    migrates: bool


def _by_sex_and_age(rates):
    return [
        (sex, x, {"sex": name, "age": age}) for sex, name in enumerate(rates.sexes) for x, age in enumerate(rates.ages)
    ]


def _log_alive(rates, age):
    return interpolated({row["age"]: math.log(row["survivors"]) for row in rates.table()}, age)


def approximations(subject, options):
    rates, exact = subject.rates, subject.summary
    r, e0, generation, variance = exact["r"], exact["e0"], exact["generation_time"], 0
    for sex, part in enumerate(rates.newborns()):
        for row in rates.table(sex):
            within = row["width"] ** 2 / 12 if row["width"] else 1 / row["death_rate"] ** 2
            variance += part * row["deaths"] * ((row["age"] + row["ax"] - e0) ** 2 + within)
    birth_rate = r / (1 - math.exp(-r * e0 + r**2 * variance / 2)) if abs(r) > 1e-9 else 1 / e0
    row = {name: exact[name] for name in ("r", "birth_rate", "mean_age_at_death", "stationary_mean_age")} | {
        "r_27": math.log(exact["nrr"]) / 27,
        "r_tfr": math.log(exact["tfr"] * math.exp(_log_alive(rates, generation)) / (1 + rates.sex_ratio)) / generation,
        "birth_rate_approximate": birth_rate if birth_rate > 0 else None,
        "mean_age_at_death_identity": (1 - r * exact["mean_age"]) / exact["death_rate"],
        "identity": exact["death_rate"] * exact["mean_age_at_death"] + r * exact["mean_age"],
        "stationary_mean_age_formula": (e0**2 + variance) / (2 * e0),
    }
    yield "approximations", row


def structure(subject, options):
    for r in options["r"]:
        yield "structure", {"at_r": r, **subject.rates.structure(r, subject.bounds)}
        share = shares(subject.rates.per_birth(r))
        for sex, x, labels in _by_sex_and_age(subject.rates):
            yield "structure_age", {"at_r": r, **labels, "share": share[sex][x]}


def dependency(subject, options):
    rates = subject.rates

    def at(r):
        return rates.dependency(rates.per_birth(r), subject.bounds)

    for r in options["r"]:
        yield "dependency_curve", {"at_r": r, **at(r)}
    lowest = max(-0.08, -0.9 * min(own[-1] for own in rates.death_rates))
    best = bisect(lambda r: at(r + 1e-6)["dependency_ratio"] - at(r - 1e-6)["dependency_ratio"], lowest, 0.08)
    row = {"at_r": best, "dependency_ratio": at(best)["dependency_ratio"], "tfr": rates.tfr() / rates.daughters(best)}
    yield "dependency_minimum", row


def observed_death_rates(subject, options):
    rates, width = subject.rates, options["width"]

    def rate(rows, r):
        deaths = sum(row["deaths"] * math.exp(-r * (row["age"] + row["ax"])) for row in rows)
        return deaths / sum(row["person_years"] * math.exp(-r * (row["age"] + row["width"] / 2)) for row in rows)

    for r in options["r"]:
        for sex, name in enumerate(rates.sexes):
            for age in range(0, rates.ages[-1] - width + 1, width):
                if len(rows := [row for row in rates.table(sex) if age <= row["age"] < age + width]) > 1:
                    row = {"life_table_rate": rate(rows, 0), "observed_rate": rate(rows, r)}
                    row["percent_difference"] = 100 * (rate(rows, r) / rate(rows, 0) - 1)
                    yield "observed_death_rates", {"at_r": r, "sex": name, "age": age, **row}


def stable_equivalent(subject, options):
    rates = subject.rates
    counts, settled = rates.opening(subject.population.counts), rates.settled()
    left, now, distances = Eigen(rates.matrix(), len(rates.ages)).left, shares(counts), []
    while len(distances) < 2000 and (not distances or distances[-1] > options["within"] / 2000):
        distances.append(distance(now, settled))
        now = shares(rates.advance(now)[0])
    steps = max((index + 1 for index, each in enumerate(distances) if each >= options["within"]), default=0)
    row = {"size": total(counts), "equivalent_size": dot(left, counts[0]) / dot(left, settled[0])}
    never = len(distances) == 2000 and steps > 1000
    yield (
        "stable_equivalent",
        row | {"distance": distances[0], "time_to_converge": None if never else steps * rates.step},
    )


def _both_sexes(rates, r):
    return [sum(each) for each in zip(*shares(rates.per_birth(r)), strict=True)]


def _crossing(case, base):
    """None if the structures differ less than the neutral part of the change moves them, which is by error alone."""
    pairs = zip(case.death_rates, base.death_rates, strict=True)
    changes = [new - old for pair in pairs for new, old in zip(*pair, strict=True)]
    common = min(changes) if min(changes) > 0 else min(max(changes), 0)
    neutral = base.but(death_rates=[[m + common for m in own] for own in base.death_rates])
    after, alike, before = (shares(rates.per_birth(rates.r())) for rates in (case, neutral, base))
    logs = [math.log(a / b) for a, b in zip(_both_sexes(case, case.r()), _both_sexes(base, base.r()), strict=True)]
    if distance(after, alike) < distance(alike, before) or max(map(abs, logs)) < 1e-9:
        return None
    x = next(x for x in range(len(logs)) if logs[x] * logs[x + 1] < 0)
    return case.middles[x] + case.step * logs[x] / (logs[x] - logs[x + 1])


def comparative_statics(subject, options):
    if not subject.changes:
        return
    case, base, after = subject.rates, subject.population.rates, subject.summary
    before = base.summary(subject.population.counts, subject.bounds) | {"r": base.r()}
    age = before["mean_age_childbearing"]
    row = {f"{name}_change": after[name] - before[name] for name in ("r", "birth_rate", "death_rate", "mean_age")}
    by_fertility = math.log(after["tfr"] / before["tfr"]) / before["generation_time"]
    row["r_change_rule"] = by_fertility + (_log_alive(case, age) - _log_alive(base, age)) / age
    row |= {"crossing_age": _crossing(case, base), "crossing_age_rule": (after["mean_age"] + before["mean_age"]) / 2}
    yield "comparative_statics", row
    for age, new, old in zip(case.ages, _both_sexes(case, case.r()), _both_sexes(base, base.r()), strict=True):
        yield "comparative_statics_age", {"age": age, "share_change": new - old, "share_ratio": new / old}


def momentum(subject, options):
    start = counts = subject.population.counts
    rates = subject.rates.but(fertility=[f / subject.summary["nrr"] for f in subject.rates.fertility])
    for years in range(0, options["years"] + 1, rates.step):
        sizes = {"relative_size": total(counts) / total(start), "relative_size_female": sum(counts[0]) / sum(start[0])}
        yield "momentum_path", {"time": subject.population.start + years, **sizes}
        counts = rates.advance(counts)[0]


def immigration(subject, options):
    rates = subject.rates
    streams = ["net"] if subject.migrates else ["net", "add"]
    lasting = [change for change in subject.population.own(subject.changes) if "until" not in change.keys]
    own = any(change.kind == "migration" and change.action in streams for change in lasting)
    arrivals = rates.migrants if own else rates.spread(options["net"], lambda sex, age: True)
    row, cells = {"net_migrants": total(arrivals) / rates.step}, _by_sex_and_age(rates)

    def settles_at(rates):
        """(I − A)⁻¹·G, with A's columns found by projecting one person of each sex and age."""
        matrix = {}
        for column, (sex, x, _) in enumerate(cells):
            one = [[float((i, y) == (sex, x)) for y in range(len(rates.ages))] for i in range(len(rates.sexes))]
            after = rates.advance(one)[0]
            matrix |= {(index, column): after[i][y] for index, (i, y, _) in enumerate(cells)}
        found = np.linalg.solve(np.eye(len(cells)) - dense(matrix, len(cells)), np.ravel(arrivals))
        return found.reshape(len(rates.sexes), -1).tolist()

    if subject.summary["nrr"] < 1 - 1e-9 and min(map(min, arrivals)) >= 0:
        everyone, born_abroad = settles_at(rates), settles_at(rates.but(fertility=[0] * len(rates.ages)))
        row |= {
            "stationary_size": total(everyone),
            "migrant_share": total(born_abroad) / total(everyone),
            "mean_age": rates.mean_age(everyone, 0),
            "dependency_ratio": rates.dependency(everyone, subject.bounds)["dependency_ratio"],
        }
    yield "immigration", row


def _interval(subject):
    """The years to the source's next population, the two populations, and the rates of each step between."""
    place, year, step = subject.population.place, subject.population.year, subject.rates.step
    if subject.changes or not place or not (end := place.next_population(year, step)):
        return None
    return (
        end - year,
        place.counts[year],
        place.counts[end],
        [place.rates_from(each) for each in range(year, end, step)],
    )


def _mean_size(before, after):
    return (after - before) / math.log(after / before)


def growth(subject, options):
    if not (interval := _interval(subject)):
        return
    (years, start, end, steps), year = interval, subject.population.year
    observed, intrinsic = math.log(total(end) / total(start)) / years, mean(rates.r() for rates in steps)
    natural = (
        subject.population.place.natural_increase(year, year + years) / years / _mean_size(total(start), total(end))
    )
    row = {
        "observed": observed,
        "intrinsic": intrinsic,
        "migration": observed - natural,
        "momentum": natural - intrinsic,
    }
    yield "growth", {"interval": years, **row}


def variable_r(subject, options):
    if not (interval := _interval(subject)):
        return
    (years, start, end, steps), people = interval, subject.rates
    births = [
        mean(rates.fertility[x] for rates in steps) * _mean_size(start[0][x], end[0][x])
        for x in range(len(people.ages))
    ]
    sex_ratio = mean(rates.sex_ratio for rates in steps)
    nrr_implied = e0_implied = 0
    for sex, x, labels in _by_sex_and_age(people):
        by_age = [math.log(after / before) / years for before, after in zip(start[sex], end[sex], strict=True)]
        into = mean(1 / rates.death_rates[sex][-1] for rates in steps) if x == len(by_age) - 1 else people.step / 2
        correction = math.exp(people.step * sum(by_age[:x]) + into * by_age[x])
        born = sum(births) * (sex_ratio if sex else 1) / (1 + sex_ratio)
        implied = _mean_size(start[sex][x], end[sex][x]) * correction / born
        lived = mean(rates.lived(sex)[x] for rates in steps)
        yield (
            "variable_r_age",
            labels | {"growth_rate": by_age[x], "person_years": lived, "person_years_implied": implied},
        )
        if not sex:
            nrr_implied += births[x] / sum(births) * correction
            e0_implied += implied
    nrr, young = (
        mean(rates.daughters(0) for rates in steps),
        [people.between(each, 0, options["age"]) for each in (start, end)],
    )
    row = {
        "interval": years,
        "nrr": nrr,
        "nrr_implied": nrr_implied,
        "e0_female": mean(rates.e0() for rates in steps),
        "e0_female_implied": e0_implied,
        "growth_total": math.log(total(end) / total(start)) / years,
        "growth_young": math.log(young[1] / young[0]) / years,
        "growth_from_nrr": math.log(nrr) / options["age"],
    }
    yield "variable_r", row
