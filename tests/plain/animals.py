"""Seasonal and continuous breeders, by age. Only females are counted."""

import math

from plain.tools import Eigen, Rates, dot, generation_times, shares, total, with_one


class Animals(Rates):
    """`survival` and `fertility` are by listed age, the `groups`. Positions are in steps since birth."""

    VARYING = ("survival", "fertility", "recruits", "census")
    sexes = ("female",)

    def __init__(self, groups, survival, fertility, pulse, census, step):
        self.groups, self.survival, self.fertility, self.pulse = groups, survival, fertility, pulse
        self.census, self.step, self.recruits = census, step, 0
        self.starts = [round(age / step) for age in groups]
        self.ages = [step * x for x in range(self.starts[-1] + 1)]
        self.widths = [later - age for age, later in zip(groups, [*groups[1:], groups[-1] + step], strict=True)]
        self.counted_under = survival, census  # how the starting population was counted

    def alive(self, position):
        alive = 1.0
        for start, width, chance in zip(self.starts, self.widths, self.survival, strict=True):
            part = (position - start) * self.step / width
            if part < 1 - 1e-12 or start == self.starts[-1]:
                return alive * (chance**part if chance else max(1 - part, 0))
            alive *= chance
        raise AssertionError

    def brood(self, position):
        position = min(position, self.starts[-1])
        return self.fertility[self.starts.index(position)] if position in self.starts else 0

    def table(self, sex=0):
        rows = []
        for age, start, width, chance in zip(self.groups, self.starts, self.widths, self.survival, strict=True):
            alive, is_open = self.alive(start), age == self.groups[-1] and chance > 0
            lived = width * (alive + alive * chance) / 2 / (1 - chance if is_open else 1)
            q = 1 if is_open else 1 - chance
            rows.append({"sex": "female", "age": age, "width": None if is_open else width, "death_probability": q})
            rows[-1] |= {"survivors": alive, "deaths": alive * q, "person_years": lived}
            rows[-1] |= {"death_rate": alive * q / lived, "ax": lived / alive if is_open else width / 2}
        for i, row in enumerate(rows):
            row["life_expectancy"] = sum(later["person_years"] for later in rows[i:]) / row["survivors"]
        return rows

    def e0(self, sex=0):
        return self.table()[0]["life_expectancy"]

    def tfr(self):
        return None if self.survival[-1] and self.fertility[-1] else sum(self.fertility)

    def _fate(self, x, next_census):
        """For one female of class x: her chance of being counted again, and the daughters born to her meanwhile."""
        if self.pulse:
            counted = self.alive(x + self.census)
            if not counted:
                return 0, 0
            return self.alive(x + 1 + next_census) / counted, self.alive(x + 1) / counted * self.brood(x + 1)
        chance = (self.alive(x + 1) + self.alive(x + 2)) / (self.alive(x) + self.alive(x + 1))
        return chance, (self.brood(x) + chance * self.brood(x + 1)) / 2

    def _newborn_survival(self, next_census):
        return self.alive(next_census) if self.pulse else math.sqrt(self.alive(1))

    def matrix(self):
        matrix, last = {}, len(self.ages) - 1
        for x in range(last + 1):
            chance, born = self._fate(x, self.census)
            matrix[0, x], matrix[min(x + 1, last), x] = born * self._newborn_survival(self.census), chance
        return matrix

    def classes(self):
        return [x for x in range(len(self.ages)) if self.alive(x + self.census) > 0]

    def opening(self, counts):
        then, census = self.but(survival=self.counted_under[0]), self.counted_under[1]
        return [
            [
                count and count * then.alive(x + self.census) / then.alive(x + census)
                for x, count in enumerate(counts[0])
            ]
        ]

    def advance(self, counts, upcoming=None):
        next_census = (upcoming or self).census
        older, births, deaths = [0.0] * len(self.ages), self.recruits, 0
        for x, count in enumerate(counts[0]):
            chance, born = self._fate(x, next_census)
            older[min(x + 1, len(older) - 1)] += count * chance
            births += count * born
            deaths += count * (1 - chance)
        older[0] = births * self._newborn_survival(next_census)
        return [older], births, deaths + births * (1 - self._newborn_survival(next_census))

    def _cohort(self, r=0):
        """One newborn's chance of being in each class, step by step and discounted at r, until next to nothing."""
        alive, x = 1.0, 0
        while alive * math.exp(-r * x * self.step) > 1e-17:
            yield x, alive
            alive *= self._fate(min(x, len(self.ages) - 1), self.census)[0]
            x += 1

    def _stationary(self):
        sizes = [0.0] * len(self.ages)
        for x, alive in self._cohort():
            sizes[min(x, len(sizes) - 1)] += alive
        return [sizes]

    def maternity(self, r):
        """Flow's comes from its matrix."""
        base = self.but(census=0)
        if self.pulse:
            return [(x * self.step, alive * self.brood(x)) for x, alive in base._cohort(min(r, 0))]
        top, last = self.matrix(), len(self.ages) - 1
        return [((x + 1) * self.step, alive * top[0, min(x, last)]) for x, alive in self._cohort(min(r, 0))]

    def daughters(self, r):
        return sum(each * math.exp(-r * age) for age, each in self.maternity(r))

    def r(self):
        return 0.0 if self.recruits else math.log(Eigen(self.matrix(), len(self.ages)).value) / self.step

    def settled(self):
        return shares(self._stationary()) if self.recruits else [Eigen(self.matrix(), len(self.ages)).right]

    def summary(self, counts, bounds):
        r, base = self.r(), self.but(census=0)
        survival = sum(share * base._fate(x, 0)[0] for x, share in enumerate(base.settled()[0]))
        weights = [(x * self.step, alive * math.exp(-r * x * self.step)) for x, alive in base._cohort(r)]
        mean_age = sum(age * each for age, each in weights) / sum(each for _, each in weights)
        row = {
            "e0": self.e0(),
            "e0_female": self.e0(),
            "census": self.census if self.pulse else None,
            "survival": survival,
            "births_per_survivor": math.exp(r * self.step) / survival - 1,
            "death_rate": -math.log(survival) / self.step,
            "birth_rate": r - math.log(survival) / self.step,
            "mean_age": mean_age + (0 if self.pulse else self.step / 2),
        }
        if self.recruits:
            counted = self.recruits * self._newborn_survival(self.census)
            return row | {"stationary_size": counted * total(self._stationary())}
        replacing = Eigen(self.but(fertility=[m / self.daughters(0) for m in self.fertility]).matrix(), len(self.ages))
        momentum = dot(replacing.left, counts[0]) / replacing.overlap / total(counts)
        row |= {"tfr": self.tfr(), "momentum": momentum, "momentum_female": momentum}
        return row | generation_times(self.maternity(r), r)

    def by_age(self):
        columns = {"share": self.settled(), "stationary_share": shares(self._stationary())}
        if self.recruits:
            return columns
        r, eigen = self.r(), Eigen(self.matrix(), len(self.ages))
        if self.pulse:
            maternity = self.maternity(r)
            own = [self.brood(x) for x in range(len(self.ages))]
            value = [
                sum(each * math.exp(-r * (later - age)) for later, each in maternity[x:]) / self.alive(x)
                for x, age in enumerate(self.ages)
            ]
        else:
            own, value = [eigen.matrix[0, x] / eigen.value for x in range(len(self.ages))], eigen.left
        residual = [whole - now for whole, now in zip(value, own, strict=True)]
        return columns | {"reproductive_value": [value], "residual_reproductive_value": [residual]}

    def vital_rates(self, eigen):
        for name in ("survival", "fertility"):
            for i, (age, rate) in enumerate(zip(self.groups, getattr(self, name), strict=True)):

                def matrix_at(value, name=name, i=i):
                    return self.but(**{name: with_one(getattr(self, name), i, value)}).matrix()

                if rate:
                    yield name, age, rate, eigen.slope(matrix_at, rate)

    def inputs(self, counts):
        for age, start, chance, m in zip(self.groups, self.starts, self.survival, self.fertility, strict=True):
            yield {"sex": "female", "age": age, "survival": chance, "fertility": m, "count": counts[0][start]}

    def totals(self, counts, bounds):
        return {}
