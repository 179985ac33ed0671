"""Many populations: the one number by which the question compares them, and the sentences on them all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from stablepop.report.data import FEW, Data
from stablepop.report.sections import measures, projection_sentences, ranges, risk
from stablepop.report.sections.assumptions import slot_name
from stablepop.report.sections.solutions import range_tried, solved_value
from stablepop.report.sections.warnings import PANDEMIC, uneven_sexes
from stablepop.report.tabulate import FORMATS, amount, change
from stablepop.report.wording import capital
from stablepop.scenario.model import BASELINE

_IN_PER_CENT = ("risk", "past_peak", "versus", "change", "built_in", "r")


@dataclass(frozen=True)
class RankingMeasure:
    """`rows` have a `name`, a `country` and a `value`, highest first. `what` says what it is, and `text` words one."""

    key: str
    rows: pl.DataFrame
    what: str
    axis: str
    text: Callable[[float], str]
    caveats: list[str]

    @property
    def times(self) -> float:
        """From a value to the axis's unit."""
        return 100 if self.key in _IN_PER_CENT else 1


def _yardstick(
    data: Data, key: str, rows: pl.DataFrame, value: str | pl.Expr, text: Callable[[float], str], **blanks: object
) -> Iterator[RankingMeasure]:
    """None if few populations have the value."""
    own = rows.select("label", value=value).filter(pl.col("value").is_finite())
    own = data.present_baselines.select("label", "name", "country").join(own, on="label", maintain_order="left")
    if len(own) > FEW:
        what, axis = (data.words(f"{part}.{key}", **blanks) for part in ("yardstick", "axis"))
        ranked = own.sort("value", descending=True, maintain_order=True)
        yield RankingMeasure(key, ranked, what, axis, text, list(_caveats(data, key)))


def _caveats(data: Data, key: str) -> Iterator[str]:
    solved_in_time = key == "solved" and next(each for each in data.case_templates.values() if each.unknowns).goal[2]
    if solved_in_time or key in ("measure", "past_peak", "versus", "change"):
        yield projection_sentences.assumption_caution(data, data.present_baselines.to_dicts())
    held = key in ("built_in", "r", "e0") or data.scenario.projection.rates == "constant"
    years = data.present_baselines.filter("human")["rates_year"].unique()
    if held and data.metadata.outline.credits[0] == "builtin" and len(years) == 1 and years[0] in PANDEMIC[:2]:
        yield data.words("caveat.pandemic_held", year=years[0])
    if key == "built_in":
        yield uneven_sexes(data, data.present_baselines)


def _of_what_is_asked(data: Data) -> Iterator[RankingMeasure]:
    words = data.words
    if len(rows := risk.baseline_risks(data)):
        yield from _yardstick(data, "risk", rows, "risk", lambda value: ranges.chance(data, value))
    for name in measures.main_measures(data)[:1]:
        if len(rows := measures.at_the_last_time(data, name)):
            text = partial(measures.measure_with_unit, words, data.scenario.measures[name])
            yield from _yardstick(data, "measure", rows, "value", text, name=name, time=words.plain(rows["time"][0]))
    for case, written in [(case, written) for case, written in data.case_templates.items() if written.unknowns][:1]:
        rows, name = data.listed_rows("solutions").filter(case=case), slot_name(data, written, written.unknowns[0])
        text = partial(solved_value, data, written)
        yield from _yardstick(data, "solved", rows, "value", text, name=name, case=data.case_name(case))
    if len(rows := ranges.human_run_summaries(data)):
        rows, text = rows.filter(case=BASELINE), partial(ranges.chance, data)
        yield from _yardstick(
            data, "past_peak", rows, "chance_past_peak", text, time=ranges.horizon_name(data, rows["horizon"])
        )


def _of_people(data: Data, people: pl.DataFrame) -> Iterator[RankingMeasure]:
    words, projection = data.words, data.scenario.projection
    time = ranges.horizon_name(data, people["last_time"])
    signed = partial(change, words)
    for case in data.listed_cases[1:2]:
        rows = data.summary.filter("human", case=case)
        yield from _yardstick(data, "versus", rows, "versus", signed, case=data.case_name(case), time=time)
    growth = _yardstick(data, "change", people, pl.col("last") / pl.col("start") - 1, signed, time=time)
    if data.is_projected and (projection.rates, projection.migration) != ("constant", "none"):
        yield from growth
    yield from _yardstick(data, "built_in", people, "built_in", signed)
    yield from _yardstick(data, "r", people, "r", signed)
    yield from growth if data.is_projected else ()
    yield from _yardstick(data, "e0", people, "e0", partial(FORMATS["e0"], words))


def _yardsticks(data: Data) -> Iterator[RankingMeasure]:
    yield from _of_what_is_asked(data)
    rows = data.present_baselines
    if len(people := rows.filter("human")) > FEW:
        yield from _of_people(data, people)
    elif rows.select("step", "unit").n_unique() == 1 and not rows["random"].any():  # λ is per step
        yield from _yardstick(data, "lambda", rows, "lambda", partial(FORMATS["lambda"], data.words))
    elif rows["unit"].n_unique() == 1:
        yield from _yardstick(data, "long_r", rows, "long_r", partial(FORMATS["r_per_unit"], data.words))


def ranking_measure(data: Data) -> RankingMeasure | None:
    return data.cached("yardstick", lambda: next(_yardsticks(data), None) if data.has_many_populations else None)


def compares_populations(data: Data) -> bool:
    """Whether the scenario asks about all of many populations. A large sweep is told for the featured alone."""
    return data.has_many_populations and len(data.present_baselines) > len(data.featured) and not data.large_sweeps


def about_momentum_of_all(data: Data) -> bool:
    found = ranking_measure(data)
    return compares_populations(data) and found is not None and found.key == "built_in"


def _spread(data: Data, found: RankingMeasure) -> str:
    values, names = found.rows["value"].to_numpy(), found.rows["name"]
    ends = {"low": values[-1], "high": values[0], "median": np.median(values)}
    texts = {key: found.text(float(value)) for key, value in ends.items()}
    count = data.words.fixed(len(values), 0)
    return data.words("answer.spread", count=count, what=found.what, lowest=names[-1], highest=names[0], **texts)


def _larger_and_smaller(data: Data) -> Iterator[str]:
    words, rows = data.words, data.present_baselines.filter("human", pl.col("start") > 0).drop_nulls("last")
    if data.is_projected and len(rows) > 1:
        share = (rows["last"] / rows["start"]).round(9)
        counts = {"count": len(rows), "larger": (share > 1).sum(), "smaller": (share < 1).sum()}
        texts = {name: words.fixed(int(count), 0) for name, count in counts.items()}
        assumed = capital(projection_sentences.basis(data, rows.to_dicts()))
        which = next((f"_{name}" for name in ("larger", "smaller") if counts[name] == len(rows)), "")
        time = ranges.horizon_name(data, rows["last_time"])
        yield words(f"answer.many_sizes{which}", basis=assumed, time=time, **texts)
        countries = rows["country"].filter(rows["country"] != "").n_unique()
        if countries == len(rows) and rows.select("year", "last_time").n_unique() == 1:  # so no one is counted twice
            first, last = (amount(words, rows[end].to_numpy().sum()) for end in ("start", "last"))
            yield words("answer.many_together", first=first, last=last, year=rows["year"][0], time=time)


def _in_the_long_run(data: Data) -> Iterator[str]:
    words, rows = data.words, data.present_baselines.drop_nulls("trend")
    if len(rows) > 1:
        counts = {trend: words.fixed(len(rows.filter(trend=trend)), 0) for trend in ("grow", "shrink")}
        rates = projection_sentences.base_rates_phrase(data, rows["rates_year"].to_list())
        said = [
            words("answer.many", count=words.fixed(len(rows), 0), rates=rates, **counts),
            *[words("answer.many_random")] * rows["random"].any(),
            *[words("answer.many_crowded")] * rows["crowded"].any(),
        ]
        yield " ".join(said)


def sentences(data: Data) -> list[str]:
    """Those that answer the question come first."""
    found = ranking_measure(data)
    said = [*risk.across_populations(data), *measures.across_populations(data)]
    if found and found.key == "solved":
        sought = data.listed_rows("solutions").filter(pl.col("case") == pl.col("case").first())
        said.append(_spread(data, found))
        if (
            missed := sought.join(data.present_baselines, on="label", how="semi")
            .filter(pl.col("value").is_null())
            .to_dicts()
        ):
            tried = range_tried(data, data.case_templates[missed[0]["case"]], missed)
            said[-1] += " " + data.words("answer.many_unsolved", count=len(missed), **tried)
    said += ranges.across_populations(data)
    spread = [_spread(data, found)] if found and found.key in ("versus", "change", "built_in", "e0") else []
    sizes = list(_larger_and_smaller(data))
    if found and found.key == "change":
        return [*said, *sizes[:1], *spread, *sizes[1:]]
    on_a_path = data.leaves_base_rates and sizes
    return [*said, *spread, *([] if on_a_path else _in_the_long_run(data)), *sizes]
