"""The opening: plain sentences computed from the results."""

import math
from collections.abc import Iterator

import polars as pl

from stablepop.language import Words
from stablepop.report.data import Data, Featured, Row
from stablepop.report.sections import long_run, ranges, risk, warnings
from stablepop.report.sections.life_cycle import rate_name
from stablepop.report.sections.measures import across_populations, event_sentences, measure_sentences
from stablepop.report.sections.solutions import solution_sentence
from stablepop.report.sections.sweeps import sweep_sentence
from stablepop.report.tabulate import amount, percent
from stablepop.scenario.model import BASELINE, USUAL

_ALL_NAMED = 4  # up to this many cases, the opening gives each one's size


def _rates_of(words: Words, years: list[int | None]) -> str:
    one_year = len(set(years)) == 1 and years[0] is not None
    return words("answer.year_rates", year=years[0]) if one_year else words("answer.own_rates")


def _size_only(data: Data, who: Featured) -> str:
    words, row = data.words, who.baseline
    if row["last"] is None:
        return ""
    return words(
        "answer.size_only", name=who.label, size=amount(words, row["last"]), time=words.plain(row["last_time"])
    )


def _growth(data: Data, who: Featured) -> str:
    words, row = data.words, who.baseline
    if not data.study.wants("stable") or row["step"] is None:
        return _size_only(data, who)
    if row["r"] is None:
        if row["trend"] == "shrink":
            return words("answer.barren", name=who.label)
        expectancies = [
            words(f"answer.expectancy_{sex}", value=words.fixed(value, 1))
            for sex in ("female", "male")
            if (value := row[f"e0_{sex}"]) is not None
        ]
        if row["e0"] is None:
            return words("answer.life_table_only", name=who.label)
        if not who.human:
            return words("answer.lifespan_only", name=who.label, value=words.fixed(row["e0"], 2), unit=who.units)
        return words(
            "answer.expectancy_only",
            name=who.label,
            values=words.joined(expectancies or [words("answer.expectancy_both", value=words.fixed(row["e0"], 1))]),
        )
    direction = row["trend"]
    if row["random"] or row["crowded"]:
        return long_run.growth_sentence(data, who)
    if who.human:
        return words(
            f"answer.people_{direction}",
            name=row["population"] if row["rates_year"] == row["year"] else who.label,
            rates=_rates_of(words, [row["rates_year"]]),
            percent=percent(words, row["r"]),
            tfr=words.fixed(row["tfr"], 2),
        )
    per_unit = math.expm1(min(row["r"], 700))
    return words(
        f"answer.animals_{direction}",
        name=who.label,
        percent=percent(words, per_unit),
        unit=who.unit,
        value=words.fixed(row["lambda"], 3),
    )


def _momentum(data: Data, who: Featured) -> Iterator[str]:
    row = who.baseline
    if who.human and row["built_in"] is not None and row["r"] is not None:
        direction = "steady" if abs(row["built_in"]) < 0.005 else "grow" if row["built_in"] > 0 else "shrink"
        even = "_even" if direction == row["trend"] != "steady" else ""
        when = data.words("answer.now") if row["year"] is None else row["year"]
        yield data.words(
            f"answer.momentum_{direction}{even}",
            name=who.label,
            year=when,
            percent=percent(data.words, row["built_in"]),
        )


def _elasticity(data: Data, who: Featured) -> Iterator[str]:
    rates = (
        who.of(data.detail("vital_rates"), BASELINE)
        .drop_nulls("elasticity")
        .sort(pl.col("elasticity").round(8), descending=True, maintain_order=True)
    )
    if not (who.human or who.baseline["random"]) and len(rates):
        top = rates.filter(pl.col("elasticity") > rates["elasticity"][0] - 1e-7).to_dicts()
        names = [rate_name(data, row) for row in top[:3]] + ([data.words("answer.other_rates")] if len(top) > 3 else [])
        yield data.words(
            f"answer.most_elastic{'_tied' if len(top) > 1 else ''}",
            name=who.label,
            rates=data.words.joined(names),
            value=data.words.fixed(top[0]["elasticity"], 2),
        )


def _sizes(data: Data, who: Featured, cases: list[Row]) -> str:
    words, base = data.words, who.baseline
    low, high = (pick(cases, key=lambda row: row["last"]) for pick in (min, max))
    blanks = {
        "name": who.label,
        "time": words.plain(low["last_time"]),
        "low": amount(words, low["last"]),
        "low_case": low["case"],
        "high": amount(words, high["last"]),
        "high_case": high["case"],
    }
    if 2 < len(cases) <= _ALL_NAMED:
        items = [words("measure.under", value=amount(words, row["last"]), case=row["case"]) for row in cases]
        sentence = words("answer.size_each", time=blanks["time"], sizes=words.joined(items))
    else:
        sentence = words(f"answer.size_{'one' if low is high else 'range'}", **blanks)
    against = base["last"] is not None and data.study.wants("stable")  # without it, the baseline's size comes first
    return sentence + (words("answer.size_baseline", size=amount(words, base["last"])) if against else ".")


def _cases(data: Data, who: Featured) -> Iterator[str]:
    words, base = data.words, who.baseline
    solving = tuple(written.name for written in data.study.cases if written.unknowns)
    rows = who.of(data.summary).filter(pl.col("case") != BASELINE).to_dicts()
    rows = [row for row in rows if row["case"].split("[")[0] not in solving]
    for row in rows[:2]:
        if row["stationary_size"] is not None:
            yield words(
                "answer.recruited", name=who.label, case=row["case"], size=amount(words, row["stationary_size"])
            )
    rows = [row for row in rows if row["stationary_size"] is None]
    projected = [row for row in rows if row["last"] is not None]
    if by_equilibrium := list(long_run.equilibria_sentence(data, who, rows)):
        yield from by_equilibrium
        return
    by = "r" if who.human else "long_lambda"
    rated = sorted((row for row in rows if row[by] is not None), key=lambda row: -round(row[by], 10))
    moved = any(base[by] is None or abs(row[by] - base[by]) > 1e-9 for row in rated)
    if projected and (who.human or data.fixed_numbers or not moved):
        if not (who.human or data.fixed_numbers) and rated and any(row["census"] != base["census"] for row in rated):
            yield words("answer.census_only", name=who.label, value=words.fixed(base["lambda"], 3))
        else:
            yield _sizes(data, who, projected)
            yield from [words("answer.mean_sizes")] * base["random"]
    elif rated:
        value = (
            (lambda row: words("percent", number=words.fixed(100 * row["r"], 2, signed=True)))
            if who.human
            else (lambda row: words.fixed(row[by], 3))
        )
        ranked = [words("answer.ranked_item", case=row["case"], value=value(row)) for row in rated[:5]]
        kind = "people" if who.human else "random" if base["random"] else "animals"
        ranked += [words("answer.others", count=len(rated) - 5)] if len(rated) > 5 else []
        yield words(
            f"answer.ranked_{kind}{'_one' if len(rated) == 1 else ''}",
            name=who.label,
            cases=words.joined(ranked),
        )


def _many(data: Data) -> Iterator[str]:
    words, rows = data.words, data.present.drop_nulls("trend")
    if len(rows) > 1:
        counts = {trend: (rows["trend"] == trend).sum() for trend in ("grow", "shrink")}
        yield words("answer.many", count=len(rows), rates=_rates_of(words, rows["rates_year"].to_list()), **counts)
        yield from [words("answer.many_random")] * rows["random"].any()
        yield from [words("answer.many_crowded")] * rows["crowded"].any()
    if len(ranked := rows.filter("human").drop_nulls("built_in").sort("built_in").to_dicts()) > 1:
        ends = {
            f"{end}{part}": value
            for end, row in (("low", ranked[0]), ("high", ranked[-1]))
            for part, value in (
                ("", row["population"]),
                ("_percent", words("percent", number=words.fixed(100 * row["built_in"], 0, signed=True))),
            )
        }
        yield words("answer.many_momentum", **ends)


def _turning_point(data: Data, who: Featured) -> Iterator[str]:
    """For a population with many years: from when its intrinsic growth stays negative."""
    years = data.baselines.filter(pl.col("population") == who.baseline["population"]).drop_nulls("r").sort("year")
    growing = years.filter(pl.col("r") >= 0)
    if len(years) > 2 and len(growing) and years["r"][-1] < 0:
        yield data.words(
            "answer.turns",
            name=who.baseline["population"],
            year=years.filter(pl.col("year") > growing["year"][-1])["year"][0],
        )


def _findings(data: Data, who: Featured) -> Iterator[str]:
    """What the extra analyses found."""
    words = data.words
    for row in who.of(data.detail("dependency_minimum"), BASELINE).drop_nulls(["at_r", "dependency_ratio"]).to_dicts():
        yield words(
            "answer.least_dependency",
            ratio=words.fixed(row["dependency_ratio"], 0),
            rate=words.fixed(100 * row["at_r"], 2, signed=True),
        )
    if changes := who.of(data.detail("comparative_statics")).drop_nulls("mean_age_change").head(4).to_dicts():
        items = [
            words("answer.moved_by", value=words.fixed(row["mean_age_change"], 1, signed=True), case=row["case"])
            for row in changes
        ]
        yield words("answer.mean_age", changes=words.joined(items))
    for row in who.of(data.detail("growth")).drop_nulls("momentum").to_dicts():
        rates = {
            name: words.fixed(100 * row[name], 2, signed=True)
            for name in ("observed", "intrinsic", "migration", "momentum")
        }
        yield words("answer.growth", years=words.plain(row["interval"]), **rates)
    for row in who.of(data.detail("immigration"), BASELINE).drop_nulls("stationary_size").to_dicts():
        yield words(
            "answer.immigration", net=amount(words, row["net_migrants"]), size=amount(words, row["stationary_size"])
        )


def sentences(data: Data) -> list[str]:
    """An item for the populations as a whole, if they are many, and one for each that is featured."""
    found = []
    if len(data.present) > len(data.featured):
        overall = [*across_populations(data), *ranges.across_populations(data)] or _many(data)
        found.append(" ".join([*risk.across_populations(data), *overall]))
    about_momentum = "momentum" in data.scenario.analyses.asked
    for who in data.featured:
        cases = [*_cases(data, who), *solution_sentence(data, who), *sweep_sentence(data, who)]
        findings = list(_findings(data, who))
        general = [*_momentum(data, who), *_elasticity(data, who)] if about_momentum or not (cases or findings) else []
        closing = [*_turning_point(data, who), *long_run.sampling_sentence(data, who), *warnings.beside(data, who)]
        if at_risk := list(risk.risk_sentences(data, who)):
            asked = [*solution_sentence(data, who), *sweep_sentence(data, who)]
            growth = _growth(data, who).removeprefix(f"{who.label}: ") if data.study.wants("stable") else ""
            said = [f"{who.label}:", *at_risk, *asked, growth[:1].upper() + growth[1:], *findings, *closing]
            found.append(" ".join(filter(None, said)))
            continue
        of_runs = list(ranges.range_sentences(data, who))
        if own := [*measure_sentences(data, who), *event_sentences(data, who), *of_runs]:
            if data.scenario.measures:
                cases = list(solution_sentence(data, who))
            elif len(who.of(ranges.outlook(data))):  # which has told of each case's size
                cases = [*solution_sentence(data, who), *sweep_sentence(data, who)]
            found.append(" ".join([f"{who.label}:", *own, *cases, *findings, *closing]))
            continue
        growth, rest = _growth(data, who), [*general, *cases, *findings, *closing]
        found.append(" ".join([growth or f"{who.label}:", *rest]) if growth or rest else "")
    found += [*warnings.elsewhere(data), *warnings.skipped(data)]
    if any(entry.year_by_default for entry in data.study.outline.entries):
        found.append(data.words("answer.start_later"))
    if (tables := data.scenario.tables) and USUAL not in tables:
        found.append(data.words("answer.only_tables", tables=data.words.joined(list(dict.fromkeys(tables)))))
    return [text for text in found if text]
