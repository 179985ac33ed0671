"""Stage matrices. A whole matrix lies all in `survival`."""

import math

from plain.tools import Eigen, Rates, applied, dot, shares, total


class Stages(Rates):
    """`survival` and `fertility` are lists of rows. `neutral` is each stage's added hazard."""

    VARYING = ("survival", "fertility", "neutral", "recruits")
    sexes = ("female",)

    def __init__(self, stages, survival, fertility, step):
        self.stages, self.survival, self.step, self.split = stages, survival, step, fertility is not None
        self.size, self.ages = len(stages), [None] * len(stages)
        self.fertility = fertility or [[0.0] * self.size for _ in stages]
        self.neutral, self.recruits = [0.0] * self.size, 0

    def part(self, name):
        return {
            (to, origin): entry * math.exp(-self.neutral[origin] * self.step)
            for to, row in enumerate(getattr(self, name))
            for origin, entry in enumerate(row)
        }

    def matrix(self):
        fertility = self.part("fertility")
        return {place: entry + fertility[place] for place, entry in self.part("survival").items()}

    def own_survival(self):
        """By stage, before any shift."""
        return [sum(column) for column in zip(*self.survival, strict=True)]

    def survival_times(self, factors):
        return self.but(survival=[[each * factors[x] for x, each in enumerate(row)] for row in self.survival])

    def shifted(self, added):
        return self.but(neutral=[hazard + each for hazard, each in zip(self.neutral, added, strict=True)])

    def shifts_times(self, factors):
        return self.but(neutral=[hazard * factor for hazard, factor in zip(self.neutral, factors, strict=True)])

    def table(self, sex=0):
        return []

    def tfr(self):
        return None

    def classes(self):
        return list(range(self.size))

    def opening(self, counts):
        return counts

    def _life(self, newborns, r=0):
        """Where these newborns are in each step of their lives, discounted at r, until next to none is left."""
        survival, discount = self.part("survival"), math.exp(-r * self.step)
        alive = [each * discount for each in newborns]
        while sum(alive) > 1e-17:
            yield alive
            alive = [each * discount for each in applied(survival, alive)]

    def _lived(self, newborns, r=0):
        return [sum(steps) for steps in zip(*self._life(newborns, r), strict=True)]

    def _generation(self, r):
        """The offspring of each kind that a newborn of each kind leaves."""
        matrix = {}
        for kind in range(self.size):
            lived = self._lived([float(stage == kind) for stage in range(self.size)], r)
            matrix |= {(to, kind): each for to, each in enumerate(applied(self.part("fertility"), lived))}
        return Eigen(matrix, self.size)

    def daughters(self, r):
        return self._generation(r).value

    def _newborns(self):
        breeds = any(any(row) for row in self.fertility)
        return self._generation(0).right if breeds else [1.0] + [0.0] * (self.size - 1)

    def e0(self, sex=0):
        return self.step * sum(self._lived(self._newborns())) if self.split else None

    def r(self):
        return 0.0 if self.recruits else math.log(Eigen(self.matrix(), self.size).value) / self.step

    def settled(self):
        return shares([self._lived(self._newborns())]) if self.recruits else [Eigen(self.matrix(), self.size).right]

    def advance(self, counts, upcoming=None):
        survival, born = self.part("survival"), applied(self.part("fertility"), counts[0])
        born[0] += self.recruits
        after = [[old + new for old, new in zip(applied(survival, counts[0]), born, strict=True)]]
        dying = [1 - sum(survival[to, origin] for to in range(self.size)) for origin in range(self.size)]
        return (after, sum(born), dot(dying, counts[0])) if self.split else (after, None, None)

    def _mothers_age(self, newborns, worth, r):
        """Their mean age at the birth of their offspring, each of which counts for its `worth`."""
        fertility = self.part("fertility")
        broods = [dot(worth, applied(fertility, alive)) for alive in self._life(newborns, r)]
        return self.step * sum(age * brood for age, brood in enumerate(broods, 1)) / sum(broods)

    def summary(self, counts, bounds):
        if not self.split:
            return {}
        r, survival = self.r(), sum(applied(self.part("survival"), self.settled()[0]))
        row = {
            "e0": self.e0(),
            "e0_female": self.e0(),
            "survival": survival,
            "births_per_survivor": math.exp(r * self.step) / survival - 1,
            "death_rate": -math.log(survival) / self.step,
            "birth_rate": r - math.log(survival) / self.step,
        }
        if self.recruits:
            return row | {"stationary_size": self.recruits * total([self._lived(self._newborns())])}
        eigen, nrr = Eigen(self.matrix(), self.size), self.daughters(0)
        cohort = self._mothers_age(self._newborns(), [1] * self.size, 0)
        return row | {
            "nrr": nrr,
            "generation_time": self._mothers_age(applied(self.part("fertility"), eigen.right), eigen.left, r),
            "generation_time_nrr": math.log(nrr) / r if abs(r) > 1e-9 else cohort,
            "generation_time_cohort": cohort,
        }

    def by_age(self):
        value = {} if self.recruits else {"reproductive_value": [Eigen(self.matrix(), self.size).left]}
        return {"share": self.settled(), **value}

    def _column_sums(self, name):
        if name == "survival":
            return [each * math.exp(-self.neutral[x] * self.step) for x, each in enumerate(self.own_survival())]
        part = self.part(name)
        return [sum(part[to, origin] for to in range(self.size)) for origin in range(self.size)]

    def vital_rates(self, eigen):
        for name in ("survival", "fertility") if self.split else ():
            for stage, rate in enumerate(self._column_sums(name)):

                def matrix_at(value, name=name, stage=stage, rate=rate):
                    factors = [value / rate if x == stage else 1 for x in range(self.size)]
                    if name == "survival":
                        return self.survival_times(factors).matrix()
                    rows = [[each * factors[x] for x, each in enumerate(row)] for row in self.fertility]
                    return self.but(fertility=rows).matrix()

                if rate:
                    yield name, self.stages[stage], rate, eigen.slope(matrix_at, rate)

    def inputs(self, counts):
        for x, stage in enumerate(self.stages):
            parts = {name: self._column_sums(name)[x] for name in ("survival", "fertility") if self.split}
            yield {"sex": "female", "stage": stage, "count": counts[0][x], **parts}

    def totals(self, counts, bounds):
        return {}


class LastingStages(Stages):
    """Each stage holds a cohort of each age, which fall by its survival from one to the next. The oldest moves on.

    `selective` is the part of `neutral` that was added to some stages only, and so thins their older cohorts.
    """

    VARYING = ("chances", "fertility", "neutral", "selective", "recruits")

    def __init__(self, stages, chances, durations, broods):
        self.stages, self.chances, self.durations = stages, chances, durations
        self.size, self.ages, self.step, self.split = len(stages), [None] * len(stages), 1, True
        self.fertility = [broods] + [[0.0] * self.size for _ in stages[1:]]
        self.neutral, self.selective, self.recruits = [0.0] * self.size, [0.0] * self.size, 0

    @property
    def survival(self):
        rows = [[0.0] * self.size for _ in self.stages]
        for x, (chance, years) in enumerate(zip(self.chances, self.durations, strict=True)):
            cohorts = [(chance * math.exp(-self.selective[x])) ** age for age in range(years)]
            rows[x][x] = chance * sum(cohorts[:-1]) / sum(cohorts)
            if x + 1 < self.size:
                rows[x + 1][x] = chance * cohorts[-1] / sum(cohorts)
        return rows

    def own_survival(self):
        return self.chances

    def survival_times(self, factors):
        return self.but(chances=[chance * factor for chance, factor in zip(self.chances, factors, strict=True)])

    def shifted(self, added):
        some = len(set(added)) > 1
        selective = [hazard + each * some for hazard, each in zip(self.selective, added, strict=True)]
        return super().shifted(added).but(selective=selective)

    def shifts_times(self, factors):
        selective = [hazard * factor for hazard, factor in zip(self.selective, factors, strict=True)]
        return super().shifts_times(factors).but(selective=selective)
