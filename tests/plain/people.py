"""People. Lists by sex start with women."""

import math
from functools import lru_cache

from plain.by_age import OLDEST, groups_of
from plain.tools import Eigen, Rates, bisect, dot, generation_times, shares, total, with_one


def _infant_ax(rule, sex, m0):
    if rule == "coale-demeny":
        if sex == "female":
            return 0.053 + 2.8 * m0 if m0 < 0.107 else 0.35
        return 0.045 + 2.684 * m0 if m0 < 0.107 else 0.33
    if sex == "female":
        return 0.14903 - 2.05527 * m0 if m0 < 0.01724 else 0.04667 + 3.88089 * m0 if m0 < 0.06891 else 0.31411
    return 0.14929 - 1.99545 * m0 if m0 < 0.023 else 0.02832 + 3.26021 * m0 if m0 < 0.08307 else 0.29915


def _ax(ages, m, i, sex, rule):
    age, width = ages[i], ages[i + 1] - ages[i]
    if age == 0:
        ax = _infant_ax(rule, sex, m[0])
    elif width == 4 and sex == "female":
        ax = 1.522 - 1.518 * m[0] if m[0] < 0.107 else 1.361
    elif width == 4:
        ax = 1.651 - 2.816 * m[0] if m[0] < 0.107 else 1.352
    elif width == 1 or age < 15:
        ax = width / 2
    else:
        centre = min(i, len(ages) - 3)
        ax = 2.5 - 25 / 12 * (m[i] - math.log(m[centre + 1] / m[centre - 1]) / 10)
        ax = max(ax, 0.97) if age >= 45 else ax
    if 0 < ax < width and ax * m[i] < 1:
        return ax
    return 1 / m[i] - width * math.exp(-width * m[i]) / -math.expm1(-width * m[i])


@lru_cache(maxsize=1000)
def life_table(ages, m, sex, rule):
    rows, alive = [], 1.0
    for i, age in enumerate(ages):
        if age == ages[-1]:
            width, ax, q, lived = None, 1 / m[i], 1, alive / m[i]
        else:
            width, ax = ages[i + 1] - age, _ax(ages, m, i, sex, rule)
            q = min(width * m[i] / (1 + (width - ax) * m[i]), 1)
            lived = width * alive * (1 - q) + ax * alive * q
        rows.append({"sex": sex, "age": age, "width": width, "death_rate": m[i], "ax": ax, "death_probability": q})
        rows[-1] |= {"survivors": alive, "deaths": alive * q, "person_years": lived}
        alive *= 1 - q
    above = 0
    for row in reversed(rows):
        above += row["person_years"]
        row["life_expectancy"] = above / row["survivors"] if row["survivors"] else None
    return rows


def leslie(newborn_survival, survival, fertility, sex_ratio, step):
    last, matrix = len(survival) - 1, {}
    for x in range(last + 1):
        later = survival[x] * fertility[x + 1] if x < last else 0
        matrix[0, x] = step * newborn_survival * (fertility[x] + later) / 2 / (1 + sex_ratio)
        matrix[min(x + 1, last), x] = survival[x]
    return matrix


class People(Rates):
    """`death_rates` is by sex and by the life table's `groups`; `fertility` and `migrants` are by class."""

    VARYING = ("death_rates", "fertility", "sex_ratio", "recruits", "migrants", "migrant_rate")
    parts = ()  # the rates and counts that these were pooled from, in a step of a sum

    def __init__(self, groups, death_rates, fertility, sex_ratio, rule="andreev-kingkade"):
        self.groups, self.death_rates, self.fertility = tuple(groups), death_rates, fertility
        self.sex_ratio, self.rule, self.recruits = sex_ratio, rule, 0
        self.sexes = ["female", "male"][: len(death_rates)]
        self.step = groups[-1] - groups[-2]
        self.ages = list(range(0, groups[-1] + 1, self.step))
        self.middles = [age + self.step / 2 for age in self.ages]
        self.migrants = self.migrant_rate = [[0.0] * len(self.ages) for _ in self.sexes]

    def table(self, sex=0):
        return life_table(self.groups, tuple(self.death_rates[sex]), self.sexes[sex], self.rule)

    def e0(self, sex=0):
        return self.table(sex)[0]["life_expectancy"]

    def lived(self, sex=0):
        lived = [0.0] * len(self.ages)
        for row in self.table(sex):
            lived[row["age"] // self.step] += row["person_years"]
        return lived

    def survival(self, sex=0):
        lived = self.lived(sex)
        oldest = lived[-1] / (lived[-2] + lived[-1])
        return [lived[x + 1] / lived[x] for x in range(len(lived) - 2)] + [oldest, oldest]

    def newborns(self):
        return [1] if len(self.sexes) == 1 else [1 / (1 + self.sex_ratio), self.sex_ratio / (1 + self.sex_ratio)]

    def maternity(self):
        daughters = [lived * f / (1 + self.sex_ratio) for lived, f in zip(self.lived(), self.fertility, strict=True)]
        return list(zip(self.middles, daughters, strict=True))

    def daughters(self, r):
        return sum(each * math.exp(-r * age) for age, each in self.maternity())

    def r(self):
        if self.recruits:
            return 0.0
        maternity = self.maternity()
        return bisect(lambda r: sum(each * math.exp(-r * age) for age, each in maternity) - 1, -0.5, 0.5)

    def tfr(self):
        return self.step * sum(self.fertility)

    def matrix(self):
        return leslie(self.lived()[0] / self.step, self.survival(), self.fertility, self.sex_ratio, self.step)

    def classes(self):
        return list(range(len(self.ages)))

    def opening(self, counts):
        return counts

    def advance(self, counts, upcoming=None):
        """The survivors, the births, and the deaths, which are counted from the life table."""
        older, deaths = [], 0
        for sex, own in enumerate(counts):
            older.append([0.0] * len(own))
            for x, chance in enumerate(self.survival(sex)):
                older[sex][min(x + 1, len(own) - 1)] += own[x] * chance
                deaths += own[x] * (1 - chance)
        births = self.step * (dot(self.fertility, counts[0]) + dot(self.fertility, older[0])) / 2
        births = (births if len(counts) == 2 else births / (1 + self.sex_ratio)) + self.recruits
        for sex, part in enumerate(self.newborns()):
            older[sex][0] = births * part * self.lived(sex)[0] / self.step
            deaths += births * part * (1 - self.lived(sex)[0] / self.step)
        return older, births, deaths

    def arrivals(self, counts, survivors):
        """Migrants by rate depend on the step's person-years, and those on the migrants."""
        arrivals = self.migrants
        for _ in range(40 if any(map(any, self.migrant_rate)) else 0):
            lived = self.step * (total(counts) + total(survivors) + total(arrivals)) / 2
            arrivals = [
                [fixed + rate * lived for fixed, rate in zip(*pair, strict=True)]
                for pair in zip(self.migrants, self.migrant_rate, strict=True)
            ]
        return arrivals

    def settled(self):
        growth, sizes = 1 if self.recruits else Eigen(self.matrix(), len(self.ages)).value, []
        for sex, part in enumerate(self.newborns()):
            survival, own = self.survival(sex), [part * self.lived(sex)[0]]
            for chance in survival[:-1]:
                own.append(own[-1] * chance / growth)
            own[-1] /= 1 - survival[-1] / growth
            sizes.append(own)
        return shares(sizes)

    def per_birth(self, r):
        """People alive in the stable population for each birth a year."""
        sizes = []
        for sex, part in enumerate(self.newborns()):
            last = self.table(sex)[-1]
            own = [lived * math.exp(-r * age) for lived, age in zip(self.lived(sex), self.middles, strict=True)]
            own[-1] = last["survivors"] * math.exp(-r * last["age"]) / (last["death_rate"] + r)
            sizes.append([part * size for size in own])
        return sizes

    def mean_age(self, counts, r):
        years = 0
        for sex, own in enumerate(counts):
            years += dot(own, [*self.middles[:-1], self.ages[-1] + 1 / (self.death_rates[sex][-1] + r)])
        return years / total(counts)

    def between(self, counts, low, high=math.inf):
        people = 0
        for own in counts:
            for age, count in zip(self.ages[:-1], own, strict=False):
                people += count * max(min(age + self.step, high) - max(age, low), 0) / self.step
            people += own[-1] if high == math.inf else 0
        return people

    def dependency(self, counts, bounds):
        working = self.between(counts, bounds["young"], bounds["old"])
        young, old = self.between(counts, 0, bounds["young"]) / working, self.between(counts, bounds["old"]) / working
        return {"dependency_ratio": 100 * (young + old), "dependency_young": 100 * young, "dependency_old": 100 * old}

    def structure(self, r, bounds):
        sizes = self.per_birth(r)
        old, young = self.between(sizes, bounds["ageing_old"]), self.between(sizes, 0, bounds["ageing_young"])
        return self.dependency(sizes, bounds) | {
            "birth_rate": 1 / total(sizes),
            "death_rate": 1 / total(sizes) - r,
            "mean_age": self.mean_age(sizes, r),
            "ageing_index": 100 * old / young,
        }

    def mean_age_at_death(self, r):
        deaths = []
        for sex, part in enumerate(self.newborns()):
            *closed, last = self.table(sex)
            for row in closed:
                age = row["age"] + row["ax"]
                deaths.append((age, part * row["deaths"] * math.exp(-r * age)))
            deaths.append((last["age"] + 1 / (last["death_rate"] + r), self.per_birth(r)[sex][-1] * last["death_rate"]))
        return sum(age * each for age, each in deaths) / sum(each for _, each in deaths)

    def _settled_girls(self, women):
        share = [each / self.daughters(0) for _, each in self.maternity()]
        lived, girls = self.lived(), 0
        for x, count in enumerate(women):
            girls += count / lived[x] * self.step * (share[x] / 2 + sum(share[x + 1 :]))
        return girls / dot(self.middles, share)

    def _momentum(self, counts):
        r, nrr, girls = self.r(), self.daughters(0), self._settled_girls(counts[0])
        stable_women = [each / self.newborns()[0] for each in self.per_birth(r)[0]]
        female = girls * self.e0() / sum(counts[0])
        stable = self._settled_girls(stable_women) * self.e0() / sum(stable_women)
        mean_age = sum(age * each for age, each in self.maternity()) / nrr
        factor = (nrr - 1) / (r * mean_age * nrr) if abs(r) > 1e-9 else 1
        both = girls * (self.e0(0) + self.sex_ratio * self.e0(1)) / total(counts) if len(counts) == 2 else None
        return {
            "momentum": both,
            "momentum_female": female,
            "momentum_stable": stable,
            "momentum_nonstable": female / stable,
            "momentum_keyfitz": self.e0() / sum(stable_women) * factor,
        }

    def summary(self, counts, bounds):
        r, e0 = self.r(), sum(part * self.e0(sex) for sex, part in enumerate(self.newborns()))
        row = self.structure(r, bounds) | {f"e0_{name}": self.e0(sex) for sex, name in enumerate(self.sexes)}
        row |= {
            "e0": e0,
            "mean_age_at_death": self.mean_age_at_death(r),
            "stationary_mean_age": self.mean_age(self.per_birth(0), 0),
        }
        if self.recruits:
            return row | {"stationary_size": self.recruits / self.step * e0}
        row |= {"tfr": self.tfr(), "mean_age_childbearing": dot(self.middles, self.fertility) / sum(self.fertility)}
        return row | generation_times(self.maternity(), r) | self._momentum(counts)

    def by_age(self):
        """Columns by sex and class. Those of women alone have one sex."""
        r = self.r()
        columns = {"share": shares(self.per_birth(r)), "stationary_share": shares(self.per_birth(0))}
        if not self.recruits:
            alive, maternity = {row["age"]: row["survivors"] for row in self.table()}, self.maternity()
            for name, skipped in (("reproductive_value", 0), ("residual_reproductive_value", 1)):
                columns[name] = [
                    [
                        sum(each * math.exp(-r * (later - age)) for later, each in maternity[x + skipped :])
                        / alive[age]
                        for x, age in enumerate(self.ages)
                    ]
                ]
        return columns

    def vital_rates(self, eigen):
        first, survival, f = self.lived()[0] / self.step, self.survival(), self.fertility
        rest = self.sex_ratio, self.step
        yield "newborn_survival", 0, first, eigen.slope(lambda value: leslie(value, survival, f, *rest), first)
        for x, age in enumerate(self.ages):
            slope = eigen.slope(lambda value, x=x: leslie(first, with_one(survival, x, value), f, *rest), survival[x])
            yield "survival", age, survival[x], slope
            if f[x]:
                slope = eigen.slope(lambda value, x=x: leslie(first, survival, with_one(f, x, value), *rest), f[x])
                yield "fertility", age, f[x], slope

    def inputs(self, counts):
        for sex, name in enumerate(self.sexes):
            for age, rate in zip(self.groups, self.death_rates[sex], strict=True):
                row = {"sex": name, "age": age, "death_rate": rate, "sex_ratio": self.sex_ratio}
                if age in self.ages:
                    x = self.ages.index(age)
                    row |= {"count": counts[sex][x], "fertility": None if sex else self.fertility[x]}
                yield row

    def totals(self, counts, bounds):
        everyone = total(counts)
        return self.dependency(counts, bounds) | {
            "median_age": bisect(lambda age: self.between(counts, 0, age) - everyone / 2, 0, self.ages[-1]),
            "share_under_15": self.between(counts, 0, 15) / everyone,
            "share_15_64": self.between(counts, 15, 65) / everyone,
            "share_65_plus": self.between(counts, 65) / everyone,
        }

    def spread(self, per_year, chosen, profile=None):
        """A step's migrants over the chosen (sex, age) pairs, by a profile or by Rogers and Castro's schedule."""

        def schedule(age):
            x = age + 0.5
            return 0.02 * math.exp(-0.1 * x) + 0.06 * math.exp(-0.1 * (x - 20) - math.exp(-0.4 * (x - 20)))

        def in_class(sex, age):
            if not profile:
                return sum(schedule(age + year) for year in range(self.step))
            found, ages = 0, range(age, OLDEST + 1 if age == self.ages[-1] else age + self.step)
            for first, end, value in groups_of(profile, sex):
                shape = {x: schedule(x) if end == math.inf else 1 for x in range(first, int(min(end, OLDEST + 1)))}
                found += value * sum(shape.get(x, 0) for x in ages) / sum(shape.values())
            return found

        weights = [[in_class(sex, age) * chosen(sex, age) for age in self.ages] for sex in self.sexes]
        return [[per_year * self.step * share for share in own] for own in shares(weights)]
