"""One place's years in a source, and the future that they imply."""

from dataclasses import dataclass

from plain.tools import bisect, interpolated, mean, total


@dataclass
class Place:
    """`rates`, `counts` and `net` (migrants a year) are by year. `dating` says what a year's rates are of: "steps" or
    "periods" that start then, or single years beside a population of "January" or "July".
    """

    name: str
    code: int | None
    dating: str
    rates: dict
    counts: dict
    net: dict

    def years_of(self, time):
        """The times at which the source is read for the step from `time`."""
        if self.dating in ("steps", "periods"):
            return [time]
        step = self.rates[min(self.rates)].step
        return [time + year + (0.5 if self.dating == "July" else 0) for year in range(step)]

    def rates_from(self, time):
        first, varying = self.rates[min(self.rates)], {}
        for name in ("death_rates", "fertility", "sex_ratio"):
            points = {year: getattr(rates, name) for year, rates in self.rates.items()}
            varying[name] = _mean_of([interpolated(points, year) for year in self.years_of(time)])
        return first.but(**varying)

    def next_population(self, time, step):
        return min((year for year in self.counts if year > time and (year - time) % step == 0), default=None)

    def migrants(self, start, steps):
        """For each step from `start`."""
        counts, step, found, planned, held = self.counts[start], self.rates[start].step, [], [], None
        for time in range(start, start + steps * step, step):
            rates = self.rates_from(time)
            survivors = rates.advance(counts)[0]
            if target := self.next_population(time, step):
                if not planned:
                    planned = self._evenly_spread_migrants(counts, range(time, target, step), self.counts[target])
                    held = _mean_of(planned)
                found.append(planned.pop(0))
            elif time <= max(self.rates):
                net = mean(interpolated(self.net, year) for year in self.years_of(time))
                held = rates.spread(net * len(rates.sexes) / 2, lambda sex, age: True)
                found.append(held)
            else:
                found.append(held)
            counts = [
                [max(a + b, 0) for a, b in zip(*pair, strict=True)] for pair in zip(survivors, found[-1], strict=True)
            ]
        return found

    def _evenly_spread_migrants(self, start, times, target):
        """Those of each step between two counts, whose common total is sought by bisection."""
        schedule = [self.rates_from(time) for time in times]
        if len(schedule) == 1:
            return _migrants_at(0, start, schedule, target)
        most = total(start) + total(target)
        level = bisect(lambda level: total(_migrants_at(level, start, schedule, target)[-1]) - level, -most, most)
        return _migrants_at(level, start, schedule, target)

    def natural_increase(self, start, end):
        """Births less deaths between two populations, with the migrants that lead from one to the other."""
        counts, step, increase = self.counts[start], self.rates[start].step, 0
        for index, migrants in enumerate(self.migrants(start, (end - start) // step)):
            survivors, births, deaths = self.rates_from(start + index * step).advance(counts)
            counts = [[a + b for a, b in zip(*pair, strict=True)] for pair in zip(survivors, migrants, strict=True)]
            increase += births - deaths
        assert abs(total(counts) / total(self.counts[end]) - 1) < 1e-12
        return increase


def _closed(counts, schedule):
    for rates in schedule:
        counts = rates.advance(counts)[0]
    return counts


def _migrants_at(level, start, schedule, target):
    """Each cohort closes an equal part of its gap in each step, and each step but the last is topped up to `level`."""
    counts, closed, found = start, start, []
    for index, rates in enumerate(schedule[:-1]):
        survivors, closed, later = rates.advance(counts)[0], rates.advance(closed)[0], schedule[index + 1 :]
        migrants = []
        for own, reached, unmoved, wanted in zip(
            closed, _closed(survivors, later), _closed(closed, later), target, strict=True
        ):
            then = [min(x + len(later), len(own) - 1) for x in range(len(own))]
            gaps = [count * (wanted[y] - reached[y]) / unmoved[y] for count, y in zip(own, then, strict=True)]
            migrants.append([gap / (len(later) + 1) for gap in gaps])
        migrants = _plus(migrants, closed, (level - total(migrants)) / total(closed))
        found.append(migrants)
        counts = _plus(survivors, migrants, 1)
    return [*found, _plus(target, schedule[-1].advance(counts)[0], -1)]


def _plus(counts, others, factor):
    return [[a + factor * b for a, b in zip(*pair, strict=True)] for pair in zip(counts, others, strict=True)]


def _mean_of(values):
    if isinstance(values[0], list):
        return [_mean_of(list(each)) for each in zip(*values, strict=True)]
    return mean(values)
