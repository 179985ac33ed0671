"""Comparing many populations: the one measure by which they are ranked, and the sentences on them all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from stablepop.report.data import MOST_FEATURED, ReportData, target_time
from stablepop.report.sections import measures, projection_sentences, ranges, risk
from stablepop.report.sections.change_phrases import slot_name
from stablepop.report.sections.solutions import range_tried, solved_value
from stablepop.report.sections.warnings import WORST_PANDEMIC_YEARS, uneven_sexes_caution
from stablepop.report.tabulate import FORMATS, amount, change
from stablepop.report.wording import capital
from stablepop.scenario.model import BASELINE

# These are keys of ranking measures.
_SHOWN_IN_PER_CENT = ("risk", "past_peak", "versus", "change", "built_in", "r")
_FROM_THE_PROJECTION = ("measure", "past_peak", "versus", "change")
_FROM_BASE_RATES = ("built_in", "r", "e0")


@dataclass(frozen=True)
class RankingMeasure:
    """The one number by which a report ranks and maps many populations.

    `key` says which number it is, such as "risk" or "r". `rows` have each population's `name`, `country` and `value`,
    highest first. `description` says in words what is measured, and `format_value` writes one value. The `cautions`
    belong under a figure of it.
    """

    key: str
    rows: pl.DataFrame
    description: str
    axis_label: str
    format_value: Callable[[float], str]
    cautions: list[str]

    @property
    def is_in_per_cent(self) -> bool:
        """Say whether the values are shares, which figures show in per cent."""
        return self.key in _SHOWN_IN_PER_CENT

    @property
    def axis_multiplier(self) -> float:
        """Return what turns a value into the unit of the axis."""
        return 100 if self.is_in_per_cent else 1


def _first_solving_case(data: ReportData) -> str | None:
    """Return the first listed case that solves for a value, if there is one."""
    return next((case for case, template in data.case_templates.items() if template.unknowns), None)


def _cautions(data: ReportData, key: str) -> Iterator[str]:
    """Yield what a reader must know about the ranking measure of this key. A text may be empty."""
    is_projected = key in _FROM_THE_PROJECTION
    if key == "solved" and (case := _first_solving_case(data)):
        is_projected = bool(target_time(data.case_templates[case]))
    if is_projected:
        yield projection_sentences.assumption_caution(data, data.present_baselines.to_dicts())
    holds_base_rates = key in _FROM_BASE_RATES or data.scenario.projection.rates == "constant"
    years = data.present_baselines.filter("human")["rates_year"].unique()
    is_pandemic_year = len(years) == 1 and years[0] in WORST_PANDEMIC_YEARS
    if holds_base_rates and data.metadata.credits[0] == "builtin" and is_pandemic_year:
        yield data.words("caveat.pandemic_held", year=years[0])
    if key == "built_in":
        yield uneven_sexes_caution(data, data.present_baselines)


def _candidate(
    data: ReportData,
    key: str,
    rows: pl.DataFrame,
    value: str | pl.Expr,
    format_value: Callable[[float], str],
    **blanks: object,
) -> RankingMeasure | None:
    """Rank the populations by a `value` of these rows, or return None if too few of them have it."""
    values = rows.select("label", value=value).filter(pl.col("value").is_finite())
    values = data.present_baselines.select("label", "name", "country").join(values, on="label", maintain_order="left")
    if len(values) <= MOST_FEATURED:
        return None
    return RankingMeasure(
        key,
        rows=values.sort("value", descending=True, maintain_order=True),
        description=data.words(f"yardstick.{key}", **blanks),
        axis_label=data.words(f"axis.{key}", **blanks),
        format_value=format_value,
        cautions=list(_cautions(data, key)),
    )


def _asked_for_candidates(data: ReportData) -> Iterator[RankingMeasure | None]:
    """Yield what the scenario itself asks for: a risk, its own measure, a solved value, or the chance of a peak."""
    words = data.words
    format_chance = partial(ranges.chance, data)
    if len(rows := risk.baseline_risks(data)):
        yield _candidate(data, "risk", rows, "risk", format_chance)
    for name in measures.main_measures(data)[:1]:
        if len(rows := measures.last_baseline_values(data, name)):
            format_measure = partial(measures.measure_with_unit, words, data.scenario.measures[name])
            time = words.plain(rows["time"][0])
            yield _candidate(data, "measure", rows, "value", format_measure, name=name, time=time)
    if case := _first_solving_case(data):
        template = data.case_templates[case]
        rows = data.listed_rows("solutions").filter(case=case)
        unknown = slot_name(data, template, template.unknowns[0])
        format_solution = partial(solved_value, data, template)
        yield _candidate(data, "solved", rows, "value", format_solution, name=unknown, case=data.case_name(case))
    if len(rows := ranges.human_run_summaries(data)):
        rows = rows.filter(case=BASELINE)
        time = ranges.horizon_name(data, rows["horizon"])
        yield _candidate(data, "past_peak", rows, "chance_past_peak", format_chance, time=time)


def _people_candidates(data: ReportData, people: pl.DataFrame) -> Iterator[RankingMeasure | None]:
    """Yield the effect of the first case, the change in size, momentum, r and life expectancy, the best first."""
    projection = data.scenario.projection
    time = ranges.horizon_name(data, people["last_time"])
    format_change = partial(change, data.words)
    if len(data.listed_cases) > 1:
        case = data.listed_cases[1]
        rows = data.summary.filter("human", case=case)
        yield _candidate(data, "versus", rows, "versus", format_change, case=data.case_name(case), time=time)
    size_change = None
    if data.is_projected:
        relative_change = pl.col("last") / pl.col("start") - 1
        size_change = _candidate(data, "change", people, relative_change, format_change, time=time)
    # With constant rates and no migration, momentum and r say more than the projected size does.
    if projection.rates != "constant" or projection.migration != "none":
        yield size_change
    yield _candidate(data, "built_in", people, "built_in", format_change)
    yield _candidate(data, "r", people, "r", format_change)
    yield size_change
    yield _candidate(data, "e0", people, "e0", partial(FORMATS["e0"], data.words))


def _candidates(data: ReportData) -> Iterator[RankingMeasure | None]:
    """Yield the possible ranking measures in order of preference, with None for each that too few populations have."""
    yield from _asked_for_candidates(data)
    rows = data.present_baselines
    people = rows.filter("human")
    if len(people) > MOST_FEATURED:
        yield from _people_candidates(data, people)
    elif rows.select("step", "unit").n_unique() == 1 and not rows["random"].any():  # λ is per step
        yield _candidate(data, "lambda", rows, "lambda", partial(FORMATS["lambda"], data.words))
    elif rows["unit"].n_unique() == 1:
        yield _candidate(data, "long_r", rows, "long_r", partial(FORMATS["r_per_unit"], data.words))


def ranking_measure(data: ReportData) -> RankingMeasure | None:
    """Return the measure by which to rank the populations, or None if they are few or have none in common."""
    if not data.has_many_populations:
        return None
    return data.cached("ranking measure", lambda: next(filter(None, _candidates(data)), None))


def compares_populations(data: ReportData) -> bool:
    """Say whether the scenario's question is how many populations compare. A large sweep is about only a few."""
    return data.has_many_populations and data.has_unfeatured_populations and not data.large_sweeps


def compares_momentum(data: ReportData) -> bool:
    """Say whether the scenario's question is how many populations compare in their momentum."""
    measure = ranking_measure(data)
    return compares_populations(data) and measure is not None and measure.key == "built_in"


def _spread_sentence(data: ReportData, measure: RankingMeasure) -> str:
    """Word the median of a ranking measure, and its lowest and highest values with their populations."""
    values = measure.rows["value"].to_numpy()
    names = measure.rows["name"]
    return data.words(
        "answer.spread",
        count=data.words.fixed(len(values), 0),
        what=measure.description,
        lowest=names[-1],
        highest=names[0],
        low=measure.format_value(float(values[-1])),
        high=measure.format_value(float(values[0])),
        median=measure.format_value(float(np.median(values))),
    )


def _solutions_text(data: ReportData, measure: RankingMeasure) -> str:
    """Word the spread of a solved value, and for how many populations there is no solution."""
    text = _spread_sentence(data, measure)
    first_case = data.listed_rows("solutions").filter(pl.col("case") == pl.col("case").first())
    first_case = first_case.join(data.present_baselines, on="label", how="semi")
    if unsolved := first_case.filter(pl.col("value").is_null()).to_dicts():
        tried = range_tried(data, data.case_templates[unsolved[0]["case"]], unsolved)
        text += " " + data.words("answer.many_unsolved", count=len(unsolved), **tried)
    return text


def _size_sentences(data: ReportData) -> Iterator[str]:
    """Yield how many human populations end larger and how many smaller, and then their sum if that means anything."""
    words = data.words
    rows = data.present_baselines.filter("human", pl.col("start") > 0).drop_nulls("last")
    if not data.is_projected or len(rows) <= 1:
        return
    ratios = (rows["last"] / rows["start"]).round(9)
    larger = int((ratios > 1).sum())
    smaller = int((ratios < 1).sum())
    if larger == len(rows):
        key = "answer.many_sizes_larger"
    elif smaller == len(rows):
        key = "answer.many_sizes_smaller"
    else:
        key = "answer.many_sizes"
    time = ranges.horizon_name(data, rows["last_time"])
    yield words(
        key,
        basis=capital(projection_sentences.assumptions_phrase(data, rows.to_dicts())),
        time=time,
        count=words.fixed(len(rows), 0),
        larger=words.fixed(larger, 0),
        smaller=words.fixed(smaller, 0),
    )
    # Only distinct countries are added up, so that nobody is counted twice.
    are_distinct_countries = rows["country"].filter(rows["country"] != "").n_unique() == len(rows)
    if are_distinct_countries and rows.select("year", "last_time").n_unique() == 1:
        first = amount(words, rows["start"].to_numpy().sum())
        last = amount(words, rows["last"].to_numpy().sum())
        yield words("answer.many_together", first=first, last=last, year=rows["year"][0], time=time)


def _long_run_sentences(data: ReportData) -> Iterator[str]:
    """Yield a text on how many populations would grow and how many shrink at their base rates."""
    words = data.words
    rows = data.present_baselines.drop_nulls("trend")
    if len(rows) <= 1:
        return
    counts = {trend: words.fixed(len(rows.filter(trend=trend)), 0) for trend in ("grow", "shrink")}
    rates = projection_sentences.base_rates_phrase(data, rows["rates_year"].to_list())
    sentences = [words("answer.many", count=words.fixed(len(rows), 0), rates=rates, **counts)]
    if rows["random"].any():
        sentences.append(words("answer.many_random"))
    if rows["crowded"].any():
        sentences.append(words("answer.many_crowded"))
    yield " ".join(sentences)


def sentences_on_all(data: ReportData) -> list[str]:
    """Return the sentences on all the populations together. Those that answer the scenario's question come first."""
    measure = ranking_measure(data)
    sentences = [*risk.sentences_on_all(data), *measures.sentences_on_all(data)]
    if measure and measure.key == "solved":
        sentences.append(_solutions_text(data, measure))
    sentences += ranges.sentences_on_all(data)
    on_sizes = list(_size_sentences(data))
    if measure and measure.key == "change":
        return [*sentences, *on_sizes[:1], _spread_sentence(data, measure), *on_sizes[1:]]
    if measure and measure.key in ("versus", "built_in", "e0"):
        sentences.append(_spread_sentence(data, measure))
    if not (data.leaves_base_rates and on_sizes):
        sentences += _long_run_sentences(data)
    return sentences + on_sizes
