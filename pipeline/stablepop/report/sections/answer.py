"""What is said of one population: plain sentences from the results, those that answer the question first."""

import math
from collections.abc import Iterator

import polars as pl

from stablepop.report.data import Data, FeaturedPopulation, Row
from stablepop.report.sections import long_run, projection_sentences, ranges, risk
from stablepop.report.sections.life_cycle import rate_name
from stablepop.report.sections.many_populations import about_momentum_of_all
from stablepop.report.sections.measures import event_sentences, measure_sentences
from stablepop.report.sections.solutions import solution_sentences
from stablepop.report.sections.sweeps import sweep_sentences
from stablepop.report.sections.warnings import UNEVEN
from stablepop.report.tabulate import amount, change, percent
from stablepop.report.wording import capital
from stablepop.scenario.model import BASELINE

_MOST_RANKED = 5


def _without_growth(data: Data, who: FeaturedPopulation) -> str:
    words, row = data.words, who.baseline
    if row["trend"] == "shrink":
        return words("answer.barren")
    if row["e0"] is None:
        return words("answer.life_table_only")
    if not who.human:
        value = words.fixed(row["e0"], 2)
        return words("answer.lifespan_only", value=value, unit=words.unit(row["given_unit"], value))
    sexes = {sex: value for sex in ("female", "male") if (value := row[f"e0_{sex}"]) is not None} or {"both": row["e0"]}
    values = [words(f"answer.expectancy_{sex}", value=words.fixed(value, 1)) for sex, value in sexes.items()]
    return words("answer.expectancy_only", values=words.joined(values))


def _growth(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    """Not of people whose projection leaves the base year's rates behind."""
    words, row = data.words, who.baseline
    if (
        not data.metadata.wants("stable")
        or row["step"] is None
        or (data.is_projected and projection_sentences.follows_a_path(data, row))
    ):
        return
    if row["r"] is None:
        clause = _without_growth(data, who)
    elif row["random"] or row["crowded"]:
        clause = long_run.growth_sentence(data, who)
    elif who.human:
        rates, tfr = projection_sentences.base_rates_phrase(data, [row["rates_year"]]), words.fixed(row["tfr"], 2)
        clause = words(f"answer.people_{row['trend']}", rates=rates, percent=percent(words, row["r"]), tfr=tfr)
    else:
        per_unit, value = percent(words, math.expm1(min(row["r"], 700))), words.fixed(row["lambda"], 3)
        clause = words(f"answer.animals_{row['trend']}", percent=per_unit, unit=who.unit, value=value)
    yield capital(clause) if who.human and row["r"] is not None else ranges.in_baseline(data, clause)


def _momentum(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    words, row = data.words, who.baseline
    if who.human and row["built_in"] is not None and row["r"] is not None:
        direction = "steady" if abs(row["built_in"]) < 0.005 else "grow" if row["built_in"] > 0 else "shrink"
        even = "_even" if direction == row["trend"] != "steady" else ""
        when = words("answer.now") if row["year"] is None else row["year"]
        said = words(f"answer.momentum_{direction}{even}", year=when, percent=percent(words, row["built_in"]))
        if (women := row["momentum_female"]) is not None and abs(women - row["momentum"]) >= UNEVEN:
            key = "answer.surplus_of_men" if women > row["momentum"] else "answer.surplus_of_women"
            said += " " + words(key, change=change(words, women - 1))
        yield said


def _elasticity(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    rates = (
        who.of(data.featured_rows("vital_rates"), BASELINE)
        .drop_nulls("elasticity")
        .sort(pl.col("elasticity").round(8), descending=True, maintain_order=True)
    )
    if not (who.human or who.baseline["random"]) and len(rates):
        top = rates.filter(pl.col("elasticity") > rates["elasticity"][0] - 1e-7).to_dicts()
        names = [rate_name(data, row) for row in top[:3]] + ([data.words("answer.other_rates")] if len(top) > 3 else [])
        yield data.words(
            f"answer.most_elastic{'_tied' if len(top) > 1 else ''}",
            rates=data.words.joined(names),
            value=data.words.fixed(top[0]["elasticity"], 2),
        )


def _ranked(data: Data, who: FeaturedPopulation, rated: list[Row]) -> str:
    words = data.words

    def value(row: Row) -> str:
        if who.human:
            return words("percent", number=words.fixed(100 * row["r"], 2, signed=True))
        return words.fixed(row["long_lambda"], 3)

    items = [words("answer.ranked_item", case=data.case_name(row["case"]), value=value(row)) for row in rated]
    kind = "people" if who.human else "random" if who.baseline["random"] else "animals"
    return words(f"answer.ranked_{kind}{'_one' * (len(rated) == 1)}", cases=words.first_few(items, _MOST_RANKED))


def _cases(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    """Those that solve for nothing."""
    words, base = data.words, who.baseline
    rows = [row for row in who.of(data.summary).to_dicts()[1:] if not data.case_templates[row["case"]].unknowns]
    for row in rows[:2]:
        if row["stationary_size"] is not None:
            yield words(
                "answer.recruited", case=data.case_name(row["case"]), size=amount(words, row["stationary_size"])
            )
    rows = [row for row in rows if row["stationary_size"] is None]
    if by_equilibrium := list(long_run.equilibria_sentence(data, who, rows)):
        yield from by_equilibrium
        return
    by = "r" if who.human else "long_lambda"
    by_size = who.human or data.has_fixed_numbers
    rated = sorted((row for row in rows if row[by] is not None), key=lambda row: -round(row[by], 10))
    moved = any(base[by] is None or abs(row[by] - base[by]) > 1e-9 for row in rated)
    if (projected := [row for row in rows if row["last"] is not None]) and (by_size or not moved):
        if not by_size and rated and any(row["census"] != base["census"] for row in rated):
            yield words("answer.census_only", value=words.fixed(base["lambda"], 3))
        else:
            yield " ".join(
                [projection_sentences.sizes(data, who, projected), *[words("answer.mean_sizes")] * base["random"]]
            )
    elif rated:
        yield _ranked(data, who, rated)


def _turning_point(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    """For a population with many years: from when its intrinsic growth stays negative."""
    years = data.baselines.filter(pl.col("population") == who.baseline["population"]).drop_nulls("r").sort("year")
    growing = years.filter(pl.col("r") >= 0)
    first = next(each for each in data.featured if each.baseline["population"] == who.baseline["population"])
    if who is first and len(years) > 2 and len(growing) and years["r"][-1] < 0:
        yield data.words(
            "answer.turns",
            year=years.filter(pl.col("year") > growing["year"][-1])["year"][0],
        )


def _analyses(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    """What the extra analyses found."""
    words = data.words
    for row in (
        who.of(data.featured_rows("dependency_minimum"), BASELINE).drop_nulls(["at_r", "dependency_ratio"]).to_dicts()
    ):
        key = "answer.least_dependency_" + ("grow" if row["at_r"] >= 0 else "shrink")
        yield words(key, ratio=words.fixed(row["dependency_ratio"], 0), rate=words.fixed(abs(100 * row["at_r"]), 2))
    if changes := who.of(data.featured_rows("comparative_statics")).drop_nulls("mean_age_change").head(4).to_dicts():
        items = [
            words(
                "answer.moved_by",
                value=words.fixed(row["mean_age_change"], 1, signed=True),
                case=data.case_name(row["case"]),
            )
            for row in changes
        ]
        yield words("answer.mean_age", changes=words.joined(items))
    for row in who.of(data.featured_rows("growth")).drop_nulls("momentum").to_dicts():
        rates = {
            name: words.fixed(100 * row[name], 2, signed=True)
            for name in ("observed", "intrinsic", "migration", "momentum")
        }
        yield words("answer.growth", year=row["year"], years=words.plain(row["interval"]), **rates)
    for row in who.of(data.featured_rows("immigration"), BASELINE).drop_nulls("stationary_size").to_dicts():
        yield words(
            "answer.immigration", net=amount(words, row["net_migrants"]), size=amount(words, row["stationary_size"])
        )


def sentences(data: Data, who: FeaturedPopulation) -> tuple[list[str], list[str]]:
    """Those on what the scenario asks, and those that give the background. No item needs another to be understood."""
    measured = list(measure_sentences(data, who))
    at_risk = list(risk.risk_sentences(data, who))
    of_runs = list(ranges.range_sentences(data, who))
    cases = list(_cases(data, who))
    has_outlook = len(who.of(ranges.human_run_summaries(data))) > 0
    told_by_others = bool(measured or at_risk or has_outlook)
    about_momentum = "momentum" in data.scenario.analyses.asked or about_momentum_of_all(data)
    turns = list(_turning_point(data, who))
    asked = [
        *at_risk[:1],
        *measured[:1],
        solution_sentences(data, who),
        *measured[1:],
        *event_sentences(data, who),
        *of_runs,
        *_analyses(data, who),
        *(cases if not told_by_others else []),
        *sweep_sentences(data, who),
        *at_risk[1:],
        *(_momentum(data, who) if about_momentum else []),
        *(turns if "growth" in data.scenario.analyses.asked else []),
    ]
    sized = (
        list(projection_sentences.baseline_size_sentences(data, who))
        if who.human or not data.metadata.wants("stable")
        else []
    )
    path, growth = list(projection_sentences.rate_path_sentences(data, who)), list(_growth(data, who))
    if not (asked := list(filter(None, asked))):
        general = [*([] if about_momentum or path else _momentum(data, who)), *_elasticity(data, who)]
        return [*sized, *path, *growth, *long_run.sampling_sentence(data, who), *general], turns
    asked += [*long_run.sampling_sentence(data, who), *(path if cases and not told_by_others else [])]
    if not (who.human and data.is_projected) or about_momentum_of_all(data):
        asked += growth
    sized = [] if has_outlook else sized  # which has the median of the runs
    background = [*(cases if measured and not of_runs else []), *sized, *path, *growth, *turns]
    return asked, [each for each in background if each not in asked]
