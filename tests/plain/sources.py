"""One place's years in a source, and the future that they imply."""

from dataclasses import dataclass

from plain.tools import interpolated, mean, total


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
        counts, step, found = self.counts[start], self.rates[start].step, []
        for time in range(start, start + steps * step, step):
            rates = self.rates_from(time)
            survivors = rates.advance(counts)[0]
            if target := self.next_population(time, step):
                found.append(self._residual(survivors, time, target, step))
            elif time <= max(self.rates):
                net = mean(interpolated(self.net, year) for year in self.years_of(time))
                found.append(rates.spread(net * len(rates.sexes) / 2, lambda sex, age: True))
            else:
                found.append(found[-1])
            counts = [
                [max(a + b, 0) for a, b in zip(*pair, strict=True)] for pair in zip(survivors, found[-1], strict=True)
            ]
        return found

    def _residual(self, survivors, time, target, step):
        """Each cohort closes an equal part of its gap in each step that is left."""
        left, closed, migrants = (target - time) // step, survivors, []
        for later in range(time + step, target, step):
            closed = self.rates_from(later).advance(closed)[0]
        for own, reached, wanted in zip(survivors, closed, self.counts[target], strict=True):
            then = [min(x + left - 1, len(own) - 1) for x in range(len(own))]
            migrants.append([count * (wanted[y] / reached[y] - 1) / left for count, y in zip(own, then, strict=True)])
        return migrants

    def natural_increase(self, start, end):
        """Births less deaths between two populations, with the migrants that lead from one to the other."""
        counts, step, increase = self.counts[start], self.rates[start].step, 0
        for index, migrants in enumerate(self.migrants(start, (end - start) // step)):
            survivors, births, deaths = self.rates_from(start + index * step).advance(counts)
            counts = [[a + b for a, b in zip(*pair, strict=True)] for pair in zip(survivors, migrants, strict=True)]
            increase += births - deaths
        assert abs(total(counts) / total(self.counts[end]) - 1) < 1e-12
        return increase


def _mean_of(values):
    if isinstance(values[0], list):
        return [_mean_of(list(each)) for each in zip(*values, strict=True)]
    return mean(values)
