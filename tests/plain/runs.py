"""Random runs, one at a time, each with exact life tables of its own."""

import hashlib
import math
from functools import cache
from pathlib import Path
from statistics import NormalDist

import numpy as np
import polars as pl

from plain.measures import added
from plain.people import life_table
from plain.projection import flows_of, project, totals
from plain.sums import summed
from plain.tools import bisect, interpolated, mean, total
from plain.trend import FITTED, past_migration

LEVELS = {"q025": 0.025, "q10": 0.1, "q50": 0.5, "q90": 0.9, "q975": 0.975}
COUNTRIES = {"Brazil": (76, "South America"), "Germany": (276, "Western Europe")}


@cache
def _stream(seed, component, name):
    """Rows of a draw for each of the first 1,000 runs."""
    key = hashlib.sha256(f"{seed}/0/{component}/{name}".encode()).digest()
    return np.random.default_rng(int.from_bytes(key)).standard_normal((40, 1000))


def _statistics(values):
    ranked = dict(enumerate(sorted(values)))
    return {"mean": mean(values)} | {name: interpolated(ranked, p * (len(values) - 1)) for name, p in LEVELS.items()}


def _chance(happened):
    p = mean(happened)
    return {"probability": p, "standard_error": math.sqrt(p * (1 - p) / len(happened))}


def expectancy_errors(population, sex):
    """At each age, by Chiang's sum over the groups from it."""
    *closed, last = table = population.rates.table(sex)
    terms = []
    for row, later, exposure in zip(closed, table[1:], population.exposure[sex], strict=False):
        deaths, q = row["death_rate"] * exposure, row["death_probability"]
        effect = row["survivors"] * (row["width"] - row["ax"] + later["life_expectancy"])
        terms.append(effect**2 * q**2 * (1 - q) / deaths)
    terms.append(last["survivors"] ** 2 / (last["death_rate"] ** 3 * population.exposure[sex][-1]))
    return [math.sqrt(sum(terms[i:])) / row["survivors"] for i, row in enumerate(table)]


def sampling(population):
    for sex, name in enumerate(population.rates.sexes if population.exposure else ()):
        for row, error in zip(population.rates.table(sex), expectancy_errors(population, sex), strict=True):
            normal = NormalDist(row["life_expectancy"], error)
            ends = {column: max(normal.inv_cdf(p), 0) for column, p in LEVELS.items() if column != "q50"}
            yield (
                "sampling",
                {"sex": name, "age": row["age"], "life_expectancy": normal.mean, "standard_error": error} | ends,
            )


@cache
def _share_of_the_world(codes):
    frame = pl.read_parquet(Path(__file__).parents[2] / "pipeline/stablepop/sources/data/tenth_years.parquet")
    rows = frame.filter(year=2020).to_dicts()
    sizes = {row["code"]: sum(value for name, value in row.items() if name.startswith("count")) for row in rows}
    return sum(sizes[code] for code in codes) / sum(sizes.values())


class Part:
    """A population that is no sum, under one case."""

    def __init__(self, population, changes, scenario, steps):
        settings, projection = scenario["uncertainty"], scenario["projection"]
        self.population, self.seed = population, settings.get("seed", 1)
        self.noise = FITTED[settings.get("preset", "history")]
        migrates = projection.get("migration", "none") != "none" and settings.get("preset") != "un"
        self.varied = settings.get("vary", ["fertility", "mortality", "sampling"] + ["migration"] * migrates)
        self.path = list(population.schedule(changes, projection, steps + 2))
        self.sizes = [total(step.counts) for step in project(self.path, population.counts)]
        self.step, (code, self.subregion) = population.rates.step, COUNTRIES.get(population.name, (None, None))
        self.name = f"country {code}" if code else f"place {population.name}"
        past = (
            past_migration(population.place, population.year)
            if population.place and "migration" in self.varied
            else [None]
        )
        square = mean((self.noise["usual_migration"] if rate is None else rate) ** 2 for rate in past)
        self.scale = min(math.sqrt(0.005**2 + square), 0.1)
        moves = [change for change in population.own(changes) if change.kind == "migration"]
        self.moves = moves if projection.get("migration", "none") != "none" else []

    def let_in(self, index):
        """What the case makes of one extra migrant in a step, by sex and class."""
        rates, start = self.path[index], self.population.start
        periods = self.population.place and self.population.place.dating == "periods"
        left = rates.spread(1 / self.step, lambda sex, age: True)
        for change in self.moves:
            value, weight = change.during(start + index * self.step, self.step, start, periods)
            if weight and change.action == "scale":
                before = rates.but(migrants=left)
                left = before.towards(change.apply(before, value, None), weight).migrants
            elif change.action != "add":
                left = [
                    [each * (1 - weight * change.chosen(sex, age)) for age, each in zip(rates.ages, own, strict=True)]
                    for sex, own in zip(rates.sexes, left, strict=True)
                ]
        return left

    def weight(self, index):
        """How much its migration varies in a step."""
        return self.scale * self.sizes[index] * abs(total(self.let_in(index)))

    def draw(self, component, name, row, run):
        return _stream(self.seed, component, name)[row, run] if component in self.varied else 0

    def correlated(self, component, row, run):
        world, near = (
            self.noise[f"{'tfr' if component == 'fertility' else 'e0'}_{each}"] for each in ("world", "subregion")
        )
        near = near if self.subregion else world
        weights = {"world": world, f"region {self.subregion}": near - world, self.name: 1 - near}
        return sum(math.sqrt(weight) * self.draw(component, name, row, run) for name, weight in weights.items())

    def extra_migrants(self, run):
        rates = [0]
        for period in range(len(self.sizes)):
            shock = self.noise["migration_sd"] * self.scale * self.draw("migration", self.name, period, run)
            rates.append(self.noise["migration_persistence"] * rates[-1] + shock)
        return [
            rates[1 + index * self.step // 5] * self.step / 5 * size * total(self.let_in(index))
            for index, size in enumerate(self.sizes)
        ]

    def _fertility(self, run):
        noise, off = self.noise, 0
        for index, rates in enumerate(self.path):
            tfr, low, high = rates.tfr(), noise["tfr_persistence_low"], noise["tfr_persistence_high"]
            kept, sd = interpolated({1.8: low, 3: high}, tfr), noise["tfr_sd"] * min(tfr, 4)
            if self.step == 1:
                kept = kept**0.2
                sd /= math.sqrt(1 + kept**2 + kept**4 + kept**6 + kept**8)
            off = kept * off + sd * self.correlated("fertility", index, run)
            yield [f and f * max(tfr + off, min(0.5, 0.7 * tfr)) / tfr for f in rates.fertility]

    def _death_rates(self, run):
        noise, sexes, alike = self.noise, range(len(self.population.rates.sexes)), self.noise["e0_male_correlation"]
        errors = [expectancy_errors(self.population, sex)[0] if self.population.exposure else 0 for sex in sexes]
        off = [errors[sex] * self.draw("sampling", self.name, sex, run) for sex in sexes]
        for index, rates in enumerate(self.path):
            women, other = (self.correlated("mortality", 2 * index + sex, run) for sex in (0, 1))
            shocks = women, noise["e0_male_ratio"] * (alike * women + math.sqrt(1 - alike**2) * other)
            sd = noise["e0_sd"] + noise["e0_sd_per_year_short"] * min(max(80 - rates.e0(), 0), 25)
            off = [off[sex] + sd * math.sqrt(self.step / 5) * shocks[sex] for sex in sexes]
            yield [_at_e0(rates, sex, rates.e0(sex) + off[sex]) for sex in sexes]

    def run(self, run, extra):
        """Its steps, and in each the emigrants who were not there to leave."""
        counts, steps, stayed = self.population.counts, [], []
        drawn = zip(self.path, self._fertility(run), self._death_rates(run), extra, self.sizes, strict=False)
        for index, (rates, fertility, death_rates, more, size) in enumerate(drawn):
            fewer = more * (min(total(counts) / size, 1) if more < 0 else 1)
            let_in = self.let_in(index)
            factor = fewer / total(let_in) if total(let_in) else 0
            migrants = added([rates.migrants, [[factor * each for each in own] for own in let_in]])
            rates = rates.but(fertility=fertility, death_rates=death_rates, migrants=migrants)
            step, following = project([rates] * 3, counts)
            meant = total(rates.arrivals(counts, rates.advance(counts)[0])) + more - fewer
            steps, stayed, counts = [*steps, step], [*stayed, step.flows["net_migrants"] - meant], following.counts
        return steps, stayed


def _at_e0(rates, sex, e0):
    def scaled(log_factor):
        return tuple(m * math.exp(log_factor) for m in rates.death_rates[sex])

    def miss(log_factor):
        return life_table(rates.groups, scaled(log_factor), rates.sexes[sex], rates.rule)[0]["life_expectancy"] - e0

    return list(scaled(bisect(miss, -3, 3) if miss(0) else 0))


def _run_of_sum(parts, run):
    """Members give back in proportion to how much their migration varies, the largest last."""
    parts = sorted(parts, key=lambda part: part.sizes[0])
    back = 1 - math.sqrt(1 - _share_of_the_world(tuple(COUNTRIES[part.population.name][0] for part in parts)))
    back *= "migration" in parts[0].varied
    owed, each = [back * sum(extras) for extras in zip(*(part.extra_migrants(run) for part in parts), strict=True)], []
    for place, part in enumerate(parts):
        given = [
            part.weight(i) and debt * part.weight(i) / sum(other.weight(i) for other in parts[place:])
            for i, debt in enumerate(owed)
        ]
        steps, stayed = part.run(run, [own - less for own, less in zip(part.extra_migrants(run), given, strict=True)])
        owed = [debt - less + back * more for debt, less, more in zip(owed, given, stayed, strict=True)]
        each.append(steps)
    return [summed(one_step) for one_step in zip(*each, strict=True)]


def runs_of(population, changes, scenario, steps):
    """A list of steps for each run."""
    parts = [Part(each, changes, scenario, steps) for each in population.members or [population]]
    runs = range(scenario["uncertainty"]["runs"])
    if population.members:
        return [_run_of_sum(parts, run) for run in runs]
    return [parts[0].run(run, parts[0].extra_migrants(run))[0] for run in runs]


def rows(population, runs, others, scenario, measures, bounds):
    """`others` are the runs that the gap is measured from, if there is one."""
    sizes, threshold = [[total(step.counts) for step in run] for run in runs], scenario["uncertainty"].get("threshold")
    for index, steps in enumerate(zip(*runs, strict=True)):
        time, last, values = population.start + index * population.rates.step, index == len(sizes[0]) - 1, []
        for run, step in enumerate(steps):
            own = totals(step.rates, step.counts, step.counts, bounds) | {"distance": None}
            own |= {name: measures.value(name, time, step.rates, step.counts, own) for name in measures.written}
            gap = {"total_gap": own["total"] - total(others[run][index].counts)} if others else {}
            values.append(own | gap | ({} if last else flows_of(step)))
        for name in values[0]:
            if (defined := None not in (each := [own[name] for own in values])) or name in measures.written:
                yield "intervals", {"time": time, "quantity": name} | (_statistics(each) if defined else {})
        if threshold:
            yield "risk", {"time": time} | _chance([min(own[: index + 1]) < threshold for own in sizes])
    for sex, name in enumerate(population.rates.sexes):
        for x, age in enumerate(population.rates.ages):
            yield (
                "intervals_age",
                {"time": time, "sex": name, "age": age} | _statistics([step.counts[sex][x] for step in steps]),
            )
    yield "chances", {"time": time, "outcome": "past_peak"} | _chance([own[-1] < max(own[:-1]) for own in sizes])
    yield "chances", {"time": time, "outcome": "smaller"} | _chance([own[-1] < own[0] for own in sizes])
