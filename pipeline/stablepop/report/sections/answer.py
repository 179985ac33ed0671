"""The sentences on one population, and their order: those that answer the scenario's question come first."""

from collections.abc import Iterator

import polars as pl

from stablepop.report.data import FeaturedPopulation, ReportData, Row
from stablepop.report.sections import long_run, projection_sentences, ranges, risk
from stablepop.report.sections.life_cycle import rate_name
from stablepop.report.sections.many_populations import compares_momentum
from stablepop.report.sections.measures import event_sentences, measure_sentences
from stablepop.report.sections.solutions import solutions_text
from stablepop.report.sections.sweeps import sweep_sentences
from stablepop.report.sections.warnings import LARGE_MOMENTUM_GAP
from stablepop.report.tabulate import amount, change, percent
from stablepop.report.wording import capital
from stablepop.scenario.model import BASELINE

_MOST_RANKED_CASES = 5
_MOST_TIED_RATES = 3


def _clause_without_r(data: ReportData, population: FeaturedPopulation) -> str:
    """Word what is known where there is no intrinsic growth rate: that nobody breeds, or only the life expectancy."""
    words = data.words
    baseline = population.baseline
    if baseline["trend"] == "shrink":
        return words("answer.barren")
    if baseline["e0"] is None:
        return words("answer.life_table_only")
    if not population.is_human:
        lifespan = words.fixed(baseline["e0"], 2)
        return words("answer.lifespan_only", value=lifespan, unit=words.unit(baseline["given_unit"], lifespan))
    e0_by_sex = {sex: e0 for sex in ("female", "male") if (e0 := baseline[f"e0_{sex}"]) is not None}
    if not e0_by_sex:
        e0_by_sex = {"both": baseline["e0"]}
    phrases = [words(f"answer.expectancy_{sex}", value=words.fixed(e0, 1)) for sex, e0 in e0_by_sex.items()]
    return words("answer.expectancy_only", values=words.joined(phrases))


def _growth_clause(data: ReportData, population: FeaturedPopulation) -> str:
    """Word how fast a population with an intrinsic growth rate grows or shrinks."""
    words = data.words
    baseline = population.baseline
    if baseline["random"] or baseline["crowded"]:
        return long_run.growth_clause(data, population)
    if population.is_human:
        return words(
            f"answer.people_{baseline['trend']}",
            rates=projection_sentences.base_rates_phrase(data, [baseline["rates_year"]]),
            percent=percent(words, baseline["r"]),
            tfr=words.fixed(baseline["tfr"], 2),
        )
    return words(
        f"answer.animals_{baseline['trend']}",
        percent=percent(words, long_run.growth_per_unit(baseline["r"])),
        unit=population.unit,
        value=words.fixed(baseline["lambda"], 3),
    )


def _growth_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield a sentence on growth in the long run, unless the projection leaves the base year's rates behind."""
    baseline = population.baseline
    if not data.metadata.has_table("stable") or baseline["step"] is None:
        return
    if data.is_projected and projection_sentences.follows_a_path(data, baseline):
        return
    if baseline["r"] is None:
        yield ranges.baseline_sentence(data, _clause_without_r(data, population))
    elif population.is_human:
        yield capital(_growth_clause(data, population))
    else:
        yield ranges.baseline_sentence(data, _growth_clause(data, population))


def _momentum_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield a text on people's momentum. It adds the women's own, if the sexes are so uneven that this differs."""
    words = data.words
    baseline = population.baseline
    built_in_growth = baseline["built_in"]
    if not population.is_human or built_in_growth is None or baseline["r"] is None:
        return
    if abs(built_in_growth) < 0.005:
        key = "answer.momentum_steady"
    else:
        direction = "grow" if built_in_growth > 0 else "shrink"
        key = f"answer.momentum_{direction}"
        if direction == baseline["trend"]:
            key += "_even"  # "even at replacement", since the present rates lead the same way
    year = words("answer.now") if baseline["year"] is None else baseline["year"]
    text = words(key, year=year, percent=percent(words, built_in_growth))
    female_momentum = baseline["momentum_female"]
    if female_momentum is not None and abs(female_momentum - baseline["momentum"]) >= LARGE_MOMENTUM_GAP:
        key = "answer.surplus_of_men" if female_momentum > baseline["momentum"] else "answer.surplus_of_women"
        text += " " + words(key, change=change(words, female_momentum - 1))
    yield text


def _elasticity_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield a sentence on the vital rate to which λ is most elastic, for wildlife in a constant environment."""
    if population.is_human or population.baseline["random"]:
        return
    words = data.words
    rates = population.rows_in(data.featured_rows("vital_rates"), BASELINE).drop_nulls("elasticity")
    if rates.is_empty():
        return
    rates = rates.sort(pl.col("elasticity").round(8), descending=True, maintain_order=True)
    highest = rates.filter(pl.col("elasticity") > rates["elasticity"][0] - 1e-7).to_dicts()
    names = [rate_name(data, row) for row in highest[:_MOST_TIED_RATES]]
    if len(highest) > _MOST_TIED_RATES:
        names.append(words("answer.other_rates"))
    key = "answer.most_elastic_tied" if len(highest) > 1 else "answer.most_elastic"
    yield words(key, rates=words.joined(names), value=words.fixed(highest[0]["elasticity"], 2))


def _growth_ranking(data: ReportData, population: FeaturedPopulation, ranked_cases: list[Row]) -> str:
    """Return a sentence that lists these cases, each with its r for people or its λ for wildlife."""
    words = data.words
    if population.is_human:
        key = "answer.ranked_people"
        values = [words("percent", number=words.fixed(100 * row["r"], 2, signed=True)) for row in ranked_cases]
    else:
        key = "answer.ranked_random" if population.baseline["random"] else "answer.ranked_animals"
        values = [words.fixed(row["long_lambda"], 3) for row in ranked_cases]
    if len(ranked_cases) == 1:
        key += "_one"
    items = [
        words("answer.ranked_item", case=data.case_name(row["case"]), value=value)
        for row, value in zip(ranked_cases, values, strict=True)
    ]
    return words(key, cases=words.first_few(items, _MOST_RANKED_CASES))


def _size_or_growth_sentences(data: ReportData, population: FeaturedPopulation, cases: list[Row]) -> Iterator[str]:
    """Compare cases by their projected sizes, or by their growth where that says more or there is no projection."""
    baseline = population.baseline
    growth = "r" if population.is_human else "long_lambda"
    ranked = sorted((row for row in cases if row[growth] is not None), key=lambda row: -round(row[growth], 10))
    growth_differs = any(baseline[growth] is None or abs(row[growth] - baseline[growth]) > 1e-9 for row in ranked)
    size_says_more = population.is_human or data.has_fixed_numbers
    projected = [row for row in cases if row["last"] is not None]
    if not projected or (growth_differs and not size_says_more):
        if ranked:
            yield _growth_ranking(data, population, ranked)
    elif not size_says_more and any(row["census"] != baseline["census"] for row in ranked):
        yield data.words("answer.census_only", value=data.words.fixed(baseline["lambda"], 3))
    else:
        text = projection_sentences.case_sizes_sentence(data, population, projected)
        if baseline["random"]:
            text += " " + data.words("answer.mean_sizes")
        yield text


def _case_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield sentences that compare the baseline with the other listed cases, except those that solve for a value."""
    other_cases = population.rows_in(data.summary).to_dicts()[1:]
    cases = [row for row in other_cases if not data.case_templates[row["case"]].unknowns]
    # A case with a fixed number of recruits has a stationary size in place of a growth rate.
    for row in cases[:2]:
        if row["stationary_size"] is not None:
            size = amount(data.words, row["stationary_size"])
            yield data.words("answer.recruited", case=data.case_name(row["case"]), size=size)
    cases = [row for row in cases if row["stationary_size"] is None]
    if on_equilibria := list(long_run.equilibria_sentences(data, population, cases)):
        yield from on_equilibria
    else:
        yield from _size_or_growth_sentences(data, population, cases)


def _turning_point_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield, once for a population with many base years, the year from which its intrinsic growth stays negative."""
    name = population.baseline["population"]
    first_featured = next(other for other in data.featured if other.baseline["population"] == name)
    if population is not first_featured:
        return
    years = data.baselines.filter(pl.col("population") == name).drop_nulls("r").sort("year")
    growing = years.filter(pl.col("r") >= 0)
    if len(years) > 2 and len(growing) and years["r"][-1] < 0:
        shrinking_since = years.filter(pl.col("year") > growing["year"][-1])["year"][0]
        yield data.words("answer.turns", year=shrinking_since)


def _analysis_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield the findings of the analyses of dependency, comparative statics, growth and immigration."""
    words = data.words

    def rows_of(table: str, case: str | None, *needed_columns: str) -> list[Row]:
        return population.rows_in(data.featured_rows(table), case).drop_nulls(needed_columns).to_dicts()

    for row in rows_of("dependency_minimum", BASELINE, "at_r", "dependency_ratio"):
        key = "answer.least_dependency_grow" if row["at_r"] >= 0 else "answer.least_dependency_shrink"
        yield words(key, ratio=words.fixed(row["dependency_ratio"], 0), rate=words.fixed(abs(100 * row["at_r"]), 2))
    age_changes = []
    for row in rows_of("comparative_statics", None, "mean_age_change")[:4]:
        years = words.fixed(row["mean_age_change"], 1, signed=True)
        age_changes.append(words("answer.moved_by", value=years, case=data.case_name(row["case"])))
    if age_changes:
        yield words("answer.mean_age", changes=words.joined(age_changes))
    for row in rows_of("growth", None, "momentum"):
        parts = ("observed", "intrinsic", "migration", "momentum")
        rates = {name: words.fixed(100 * row[name], 2, signed=True) for name in parts}
        yield words("answer.growth", year=row["year"], years=words.plain(row["interval"]), **rates)
    for row in rows_of("immigration", BASELINE, "stationary_size"):
        size = amount(words, row["stationary_size"])
        yield words("answer.immigration", net=amount(words, row["net_migrants"]), size=size)


def population_sentences(data: ReportData, population: FeaturedPopulation) -> tuple[list[str], list[str]]:
    """Return the texts that answer the scenario's question, most important first, and those that give the background.

    Each text can be understood without the others, since the opening takes only the first one or two.
    """
    analyses = data.scenario.analyses.requested
    on_measures = list(measure_sentences(data, population))
    on_risk = list(risk.risk_sentences(data, population))
    on_ranges = list(ranges.range_sentences(data, population))
    on_cases = list(_case_sentences(data, population))
    on_momentum = list(_momentum_sentences(data, population))
    on_turning_point = list(_turning_point_sentences(data, population))
    on_rate_path = list(projection_sentences.rate_path_sentences(data, population))
    on_growth = list(_growth_sentences(data, population))
    on_sampling_error = list(long_run.sampling_sentences(data, population))
    on_size = []
    if population.is_human or not data.metadata.has_table("stable"):
        on_size = list(projection_sentences.baseline_size_sentences(data, population))
    has_human_runs = len(population.rows_in(ranges.human_run_summaries(data))) > 0
    # Sentences on measures, risks and runs compare the cases themselves.
    needs_case_sentences = not (on_measures or on_risk or has_human_runs)
    asks_about_momentum = "momentum" in analyses or compares_momentum(data)

    answers = on_risk[:1] + on_measures[:1]
    if on_solutions := solutions_text(data, population):
        answers.append(on_solutions)
    answers += on_measures[1:]
    answers += event_sentences(data, population)
    answers += on_ranges
    answers += _analysis_sentences(data, population)
    if needs_case_sentences:
        answers += on_cases
    answers += sweep_sentences(data, population)
    answers += on_risk[1:]
    if asks_about_momentum:
        answers += on_momentum
    if "growth" in analyses:
        answers += on_turning_point

    if not answers:  # nothing in particular is asked, so the answer is a general description
        description = on_size + on_rate_path + on_growth + on_sampling_error
        if not asks_about_momentum and not on_rate_path:
            description += on_momentum
        description += _elasticity_sentences(data, population)
        return description, on_turning_point

    answers += on_sampling_error
    if on_cases and needs_case_sentences:
        answers += on_rate_path
    if not (population.is_human and data.is_projected) or compares_momentum(data):
        answers += on_growth
    background = []
    if on_measures and not on_ranges:
        background += on_cases
    if not has_human_runs:  # with runs, their median has been given in place of this size
        background += on_size
    background += on_rate_path + on_growth + on_turning_point
    return answers, [text for text in background if text not in answers]
