"""Several populations of people as one."""

from plain.measures import added
from plain.people import People
from plain.tools import dot


def pooled(parts):
    """From each part's rates and counts: rates that give their summed deaths and births."""
    first, death_rates = parts[0][0], []
    for sex in range(len(first.sexes)):
        death_rates.append([])
        for i, age in enumerate(first.groups):
            x = age // first.step
            at_risk = [
                counts[sex][x] * rates.table(sex)[i]["person_years"] / rates.lived(sex)[x] for rates, counts in parts
            ]
            death_rates[-1].append(dot(at_risk, [rates.death_rates[sex][i] for rates, _ in parts]) / sum(at_risk))
    women = [[counts[0][x] for _, counts in parts] for x in range(len(first.ages))]
    women = [weights if any(weights) else [1] * len(parts) for weights in women]
    fertility = [dot(own, [rates.fertility[x] for rates, _ in parts]) / sum(own) for x, own in enumerate(women)]
    births = [dot(rates.fertility, counts[0]) for rates, counts in parts]
    girls = sum(each / (1 + rates.sex_ratio) for each, (rates, _) in zip(births, parts, strict=True))
    return People(first.groups, death_rates, fertility, sum(births) / girls - 1, first.rule)


def summed(steps):
    """One step of each part, as `project` gives them, as one."""
    if len(steps) == 1:
        return steps[0]
    parts = [(step.rates, step.counts) for step in steps]
    flows = {name: sum(step.flows[name] for step in steps) for name in steps[0].flows}
    counts, capped = added([step.counts for step in steps]), any(step.capped for step in steps)
    return steps[0]._replace(rates=pooled(parts).but(parts=parts), counts=counts, flows=flows, capped=capped)
