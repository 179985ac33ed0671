"""A case's changes, as written in a scenario, applied to rates."""

import copy
import math
from functools import partial

from plain.by_age import mean_in_group, value_at
from plain.people import People
from plain.tools import Impossible, bisect, interpolated, mean

_MODIFIERS = {
    "start",
    "over",
    "by",
    "until",
    "ages",
    "stages",
    "sex",
    "from",
    "to",
    "part",
    "only",
    "profile",
    "cause",
    "never_worse",
}


class Change:
    share = 1
    phase = None  # the path of its weight, if it is phased in `by` a time

    def __init__(self, written):
        ((self.kind, self.keys),) = written.items()
        (self.action,) = self.keys.keys() - _MODIFIERS
        self.amount = self.keys[self.action]
        self.is_path = isinstance(self.amount, dict) and self.action != "like"

    def for_share(self, share):
        other = copy.copy(self)
        other.share = share
        return other

    def _compounded(self, time, tick, base_year):
        """The factor on death rates that `improve` has reached, half a tick at a time."""
        start = min(self.amount) if self.is_path else self.keys.get("start", base_year)
        logs = {year: math.log(1 - each) for year, each in (self.amount if self.is_path else {0: self.amount}).items()}
        factor, half = 1, tick / 2
        for part in range(round((min(time, self.keys.get("until", time)) - start) / half)):
            middle = start + (part + 0.5) * half
            phase = min((middle - start) / self.keys["over"], 1) if self.keys.get("over") else 1
            factor *= math.exp(half * phase * interpolated(logs, middle))
        return factor

    def lasting(self, base_year):
        """Its value and weight in the stable tables."""
        if self.action == "improve":
            return (self._compounded(self.keys["until"], 0.5, base_year), 1) if "until" in self.keys else (1, 0)
        value = self.amount[max(self.amount)] if self.is_path else self.amount
        return value[-1] if isinstance(value, list) else value, 0 if "until" in self.keys else 1

    def during(self, time, step, base_year, periods):
        """Its value and weight in the step from `time`. In these tests every time is a whole year or a whole step."""
        start = min(self.amount) if self.is_path else self.keys.get("start", base_year)
        tick = min(step, 1)
        if self.action == "improve":
            return self._compounded(time + step / 2, tick, base_year), 1
        years = [time + tick * each for each in range(round(step / tick))]
        acting = [year for year in years if start <= year < self.keys.get("until", math.inf)]
        if not acting:
            return None, 0
        weight = len(acting) / len(years)
        if over := self.keys.get("over"):
            weight *= min((mean(acting) + tick / 2 - start) / over, 1)
        if path := self.phase or (self.is_path and self.amount):
            of_period = periods and all((year - base_year) % step == 0 for year in path)
            value = mean(interpolated(path, year) for year in ([time] if of_period else acting))
            return (self.amount, weight * value) if self.phase else (value, weight)
        if isinstance(self.amount, list):
            return mean(self.amount[min(int((year - start) // step), len(self.amount) - 1)] for year in acting), weight
        return self.amount, weight

    def chosen(self, sex, group):
        """`group` is an age or a stage."""
        if self.keys.get("sex", sex) != sex:
            return False
        if "ages" in self.keys:
            first, _, last = self.keys["ages"].replace("+", "-inf").partition("-")
            return float(first) <= group <= float(last or first)
        return group in self.keys.get("stages", [group])

    def apply(self, rates, value, standard):
        return getattr(self, f"_{self.kind}")(rates, value, standard)

    def _fertility_times(self, rates, factor):
        groups = rates.stages or (rates.ages if isinstance(rates, People) else rates.groups)

        def scaled(row):
            return [f * factor if self.chosen("female", group) else f for group, f in zip(groups, row, strict=True)]

        return rates.but(fertility=list(map(scaled, rates.fertility)) if rates.stages else scaled(rates.fertility))

    def _fertility(self, rates, value, standard):
        if self.action == "scale":
            return self._fertility_times(rates, value)
        if self.action == "delay":
            return self._delayed(rates, value)
        if self.action == "like":
            pairs = zip(rates.ages, rates.fertility, standard(value).fertility, strict=True)
            return rates.but(fertility=[theirs if self.chosen("female", age) else own for age, own, theirs in pairs])

        def miss(factor):
            scaled = self._fertility_times(rates, factor)
            if self.action in ("nrr", "r"):
                return scaled.daughters(0) - value if self.action == "nrr" else scaled.daughters(value) - 1
            return scaled.tfr() - (value if self.action == "tfr" else rates.tfr() + value)

        factor = 1 - miss(1) / (miss(2) - miss(1))  # right if the level is linear in the factor
        if abs(miss(max(factor, 1e-9))) > 1e-13:
            factor = bisect(miss, 1e-9, 1000)
        return self._fertility_times(rates, factor)

    def _delayed(self, rates, years):
        moved = [0.0] * len(rates.ages)
        for x, (age, f) in enumerate(zip(rates.ages, rates.fertility, strict=True)):
            if not self.chosen("female", age):
                moved[x] += f
                continue
            landing = x + years / rates.step
            for y in (math.floor(landing), math.floor(landing) + 1):
                if part := f * (1 - abs(landing - y)):
                    if not 0 < y < len(moved) - 1:
                        raise Impossible("out of the table")
                    moved[max(y, 10 // rates.step)] += part
        return rates.but(fertility=moved)

    def _death_rates(self, rates, change, sexes=None):
        return rates.but(
            death_rates=[
                [
                    change(m, sex, i) if self.chosen(name, age) and name in (sexes or rates.sexes) else m
                    for i, (age, m) in enumerate(zip(rates.groups, rates.death_rates[sex], strict=True))
                ]
                for sex, name in enumerate(rates.sexes)
            ]
        )

    def _mortality_times(self, rates, factor, sexes=None):
        if isinstance(rates, People):
            return self._death_rates(rates, lambda m, sex, i: m * factor, sexes)
        factors = [factor if self.chosen("female", group) else 1 for group in rates.stages or rates.groups]
        if not rates.stages:
            return rates.but(survival=[chance**each for chance, each in zip(rates.survival, factors, strict=True)])
        powers = [chance ** (each - 1) for chance, each in zip(rates.own_survival(), factors, strict=True)]
        return rates.survival_times(powers).shifts_times(factors)

    def _probability_times(self, rates, factor):
        if isinstance(rates, People):
            return self._at_probabilities(rates, factor)
        factors = [factor if self.chosen("female", group) else 1 for group in rates.stages or rates.groups]
        before = rates._column_sums("survival") if rates.stages else rates.survival
        after = [old and 1 - each * (1 - old) for old, each in zip(before, factors, strict=True)]
        if min(after) < 0:
            raise Impossible("a chance above 1")
        if not rates.stages:
            return rates.but(survival=after)
        return rates.survival_times([new / old for new, old in zip(after, before, strict=True)])

    def _at_probabilities(self, rates, factor):
        """Each group's rate is corrected until the table has the chance wanted. The open group's is of one year."""
        wanted = [
            [
                (row["death_probability"] if row["width"] else 1 - math.exp(-row["death_rate"]))
                * (factor if self.chosen(name, row["age"]) else 1)
                for row in rates.table(sex)
            ]
            for sex, name in enumerate(rates.sexes)
        ]
        if max(map(max, wanted)) >= 1:
            raise Impossible("a chance above 1")
        for _ in range(60):
            death_rates = [
                [
                    q / (row["width"] - (row["width"] - row["ax"]) * q) if row["width"] else -math.log(1 - q)
                    for q, row in zip(wanted[sex], rates.table(sex), strict=True)
                ]
                for sex in range(len(wanted))
            ]
            rates = rates.but(death_rates=death_rates)
        return rates

    def _to_level(self, rates, value, sex):
        ages, level = {
            "e65": ("65+", lambda each: each.table(sex)[each.groups.index(65)]["life_expectancy"]),
            "under_five": ("0-4", lambda each: 1 - each.table(sex)[each.groups.index(5)]["survivors"]),
        }.get(self.action, (None, lambda each: each.e0(sex)))
        target, names = value + (level(rates) if self.action == "add_e0" else 0), [rates.sexes[sex]]
        scaling = Change({"mortality": self.keys | {"ages": ages}}) if ages else self
        highest = 5000 if self.action == "under_five" else 100
        factor = bisect(lambda factor: level(scaling._mortality_times(rates, factor, names)) - target, 0.01, highest)
        return scaling._mortality_times(rates, min(factor, 1) if self.keys.get("never_worse") else factor, names)

    def _mortality(self, rates, value, standard):
        if self.action in ("scale", "improve"):
            return self._mortality_times(rates, value)
        if self.action == "probability_scale":
            return self._probability_times(rates, value)
        if self.action == "remove":

            def spared(m, sex, i):
                row, share = rates.table(sex)[i], partial(value_at, self.keys["cause"], rates.sexes[sex])
                return m * (1 - value * mean_in_group(share, row["age"], row["width"] and row["age"] + row["width"], m))

            return self._death_rates(rates, spared)
        if self.action == "like":
            theirs = standard(value).death_rates
            return self._death_rates(rates, lambda m, sex, i: theirs[sex][i])
        if self.action in ("e0", "add_e0", "e65", "under_five"):
            for sex, name in enumerate(rates.sexes):
                rates = self._to_level(rates, value, sex) if self.keys.get("sex", name) == name else rates
            return rates
        if isinstance(rates, People):
            return self._death_rates(rates, lambda m, sex, i: m + value)
        added = [value * self.chosen("female", group) for group in rates.stages or rates.groups]
        if rates.stages:
            return rates.shifted(added)
        triples = zip(rates.survival, added, rates.widths, strict=True)
        return rates.but(survival=[chance * math.exp(-each * width) for chance, each, width in triples])

    def _census(self, rates, value, standard):
        return rates.but(census=value)

    def _recruitment(self, rates, value, standard):
        return self._fertility_times(rates, 0).but(recruits=value * self.share)

    def _matrix(self, rates, value, standard):
        parts = {}
        for name in ("survival", "fertility"):
            entries = rates.part(name)
            for to, origin in entries:
                ends = (("to", rates.stages[to]), ("from", rates.stages[origin]), ("part", name))
                if all(self.keys.get(key, own) == own for key, own in ends) and (rates.split or name == "survival"):
                    entries[to, origin] = value * (entries[to, origin] if self.action == "scale" else 1)
            parts[name] = [[entries[to, origin] for origin in range(rates.size)] for to in range(rates.size)]
        if rates.split and max(map(sum, zip(*parts["survival"], strict=True))) > 1:
            raise Impossible("survival above 1")
        undone = [math.exp(hazard * rates.step) for hazard in rates.neutral]  # a shift stays a part of mortality
        return rates.but(
            **{name: [[each * undone[x] for x, each in enumerate(row)] for row in rows] for name, rows in parts.items()}
        )

    def _sex_ratio(self, rates, value, standard):
        return rates.but(sex_ratio=value)

    def _migration(self, rates, value, standard):
        cells = [
            [(sex, x, self.chosen(name, age)) for x, age in enumerate(rates.ages)]
            for sex, name in enumerate(rates.sexes)
        ]
        profile, changed = self.keys.get("profile"), {}
        shares = rates.spread(1 / rates.step, self.chosen, profile)
        for name in ("migrants", "migrant_rate"):
            old = getattr(rates, name)
            kept = {"scale": 0 if profile else value, "add": 1}.get(self.action, 0)
            if self.action == "scale":
                new = value * sum(old[sex][x] for own in cells for sex, x, chosen in own if chosen) if profile else 0
            elif self.action == "rate":
                new = value * (name == "migrant_rate")
            else:
                new = value * self.share * rates.step * (name == "migrants")
            changed[name] = [
                [kept * old[sex][x] + new * shares[sex][x] if chosen else old[sex][x] for sex, x, chosen in own]
                for own in cells
            ]
        return rates.but(**changed)
