"""The notes that change what an answer means, and so stand beside it."""

from collections.abc import Iterator

import polars as pl

from stablepop.notes import SKIPS, Note, unaccepted
from stablepop.report.data import Data, FeaturedPopulation, Row
from stablepop.report.sections.past import past
from stablepop.report.tabulate import amount
from stablepop.scenario.model import BASELINE

_MOST_CASES, _MOST_LACKING = 4, 6
PANDEMIC, _FALL = (2020, 2021, 2022), 0.5  # the fall is in years of life
UNEVEN = 0.1  # between the momentum of everyone and that of women


def case_or_sweep(data: Data) -> pl.Expr:
    """Return a row's case, or for a point of a large sweep the name of the sweep."""
    case = pl.col("case")
    sweeps = (pl.when(case.str.starts_with(f"{each.name}[")).then(pl.lit(each.name)) for each in data.large_sweeps)
    return pl.coalesce(*sweeps, case)


def named_cases(data: Data, cases: list[str]) -> str:
    """Return the first few of these cases, in quotes."""
    return data.words.first_few([data.words("quoted", text=case) for case in cases], _MOST_CASES)


def _skipped_cases(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    if data.scenario.skips:
        codes = unaccepted(SKIPS, data.scenario.accept)
        notes = data.scan_featured("notes").filter(pl.col("note_code").is_in(codes))
        rows = data.labelled(notes.select("population", "year", case=case_or_sweep(data)).unique(maintain_order=True))
        if cases := [data.case_name(case) for case in who.of(rows)["case"]]:
            yield data.words("warning.skipped_cases", name=who.label, cases=named_cases(data, cases))


def _found(data: Data) -> pl.DataFrame:
    """Each warning once for a population and case. A large sweep goes by its own name."""

    def read() -> pl.DataFrame:
        rows = data.scan("notes").filter(pl.col("note_code").is_in(data.warning_codes))
        rows = rows.select("population", "year", "note_code", "details", case=case_or_sweep(data))
        return data.labelled(rows.unique(maintain_order=True).collect(engine="streaming").lazy())

    return data.cached("warnings", read)


def _net_totals(data: Data, who: FeaturedPopulation, rows: list[Row]) -> Iterator[str]:
    """All net migration, in the step in which each case first sets a part of it."""
    words, step = data.words, who.baseline["step"]
    for row in rows[:_MOST_CASES]:
        year = Note(row["note_code"], row["details"]).values["year"]
        for migrants in (
            who.of(data.featured_rows("totals"), row["case"]).filter(time=year)["net_migrants"].drop_nulls()
        ):
            times = {"time": words.plain(year), "end": words.plain(year + step)}
            yield words(
                "warning.net_total", case=data.case_name(row["case"]), net=amount(words, migrants / step), **times
            )


def _text(data: Data, code: str, rows: list[Row]) -> str:
    """The note, with each blank filled by all that the rows have for it."""
    words, filled = data.words, [Note(code, details).values for details in sorted({row["details"] for row in rows})]
    blanks = {
        name: words.joined(list(dict.fromkeys(words.filling(code, name, values[name]) for values in filled)))
        for name in filled[0]
    }
    return words(f"note.{code}", **blanks)


def _of_region(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    """That it is a sum, and whom it lacks."""

    def read() -> pl.DataFrame:
        codes = unaccepted(["summed", "region_lacks"], data.scenario.accept)
        notes = data.scan_featured("notes").filter(pl.col("note_code").is_in(codes), case=BASELINE)
        return data.labelled(notes.sort("note_code", descending=True, maintain_order=True))

    words = data.words
    for code, details in who.of(data.cached("regions", read)).select("note_code", "details").iter_rows():
        values = Note(code, details).values
        if code == "summed":
            yield words("warning.summed", count=values["count"])
        elif values["count"] > _MOST_LACKING:
            yield words("warning.lacks_many", count=values["count"])
        else:
            yield words("warning.lacks", places=words.joined(list(map(words.place, values["places"].split("; ")))))


def _pandemic(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    """That a life expectancy which fell in the pandemic is held, where the source shows the fall."""
    row, words = who.baseline, data.words
    scenario = data.scenario
    held = scenario.projection.rates == "constant" if data.is_projected else "growth" not in scenario.analyses.asked
    if who.human and held and row["rates_year"] in PANDEMIC:
        for sex in ("female", "male"):
            now = row[f"e0_{sex}"] or row[f"last_e0_{sex}"]
            for before in past(data, who, f"e0_{sex}").filter(time=PANDEMIC[0] - 1)["value"]:
                if now is not None and before - now >= _FALL:
                    expectancy = words(f"answer.expectancy_{sex}", value=words.fixed(now, 1))
                    yield words(
                        "warning.pandemic", year=row["rates_year"], now=expectancy, before=words.fixed(before, 1)
                    )
                    return


def _beside(data: Data, who: FeaturedPopulation) -> Iterator[tuple[str, str]]:
    """Each warning after the cases that it concerns, or after nothing if the baseline is one."""
    found = who.of(_found(data))
    for text in (*_of_region(data, who), *_skipped_cases(data, who), *_pandemic(data, who)):
        yield "", text
    for code in data.warning_codes:
        if rows := found.filter(note_code=code).to_dicts():
            cases = list(dict.fromkeys(row["case"] for row in rows))
            totals = _net_totals(data, who, rows) if code == "net_in_part" else ()
            named = "" if BASELINE in cases else named_cases(data, list(map(data.case_name, cases)))
            yield named, " ".join([_text(data, code, rows), *totals])


def featured_warnings(data: Data) -> tuple[dict[str, list[str]], list[str]]:
    """Those of each featured population alone, by its label; and those that several share, which are said once."""
    words, whose = data.words, dict[tuple[str, str], list[str]]()
    for who in data.featured:
        for warning in _beside(data, who):
            whose.setdefault(warning, []).append(who.label)
    own, shared = dict[str, list[str]](), []
    for (cases, text), labels in whose.items():
        if len(labels) == 1:
            own.setdefault(labels[0], []).append(words("warning.of", whom=cases, text=text) if cases else text)
        else:
            whom = words.joined(labels)
            shared.append(words("warning.of", whom=f"{cases} ({whom})" if cases else whom, text=text))
    return own, shared


def uneven_sexes(data: Data, rows: pl.DataFrame) -> str:
    """For a figure of momentum: the populations among these rows of the summary whose women's is far from it."""
    gap = (pl.col("momentum") - pl.col("momentum_female")).abs()
    names = rows.filter(gap >= UNEVEN, case=BASELINE).sort(gap, descending=True)["name"].unique(maintain_order=True)
    named = data.words.first_few(names.to_list(), _MOST_LACKING) if len(names) else ""
    return named and data.words("caveat.uneven_sexes", names=named)


def assumed_counts_cautions(data: Data) -> Iterator[str]:
    """Yield a caveat on the sizes of featured populations that were given no counts."""
    code = "starts_from_newborns"
    if data.is_projected and code not in data.scenario.accept and not all(who.human for who in data.featured):
        rows = data.labelled(data.scan_featured("notes").filter(note_code=code, case=BASELINE))
        if len(rows):
            count = data.words.plain(Note(code, rows["details"][0]).values["count"])
            yield data.words("caveat.made_up_start", names=data.words.joined(rows["label"].to_list()), count=count)


def elsewhere(data: Data, told: list[FeaturedPopulation]) -> Iterator[str]:
    """How many populations and years have a warning that the opening does not give."""
    found = _found(data)
    given = found.filter(pl.col("label").is_in([who.label for who in told]))
    others = found.join(given, on=["population", "note_code", "details"], how="anti")
    if count := others["label"].n_unique():
        yield data.words("warning.elsewhere" if told else "warning.under_notes", count=data.words.fixed(count, 0))


def skipped(data: Data) -> Iterator[str]:
    """How many population-cases are missing from the answer, and why the first is."""
    words = data.words
    for code in unaccepted(SKIPS, data.scenario.accept) if data.scenario.skips else ():
        rows = data.scan("notes").filter(note_code=code)
        for first in rows.head(1).collect().to_dicts():
            yield words(
                f"warning.{code}",
                count=words.fixed(rows.select(pl.len()).collect().item(), 0),
                rows=words.fixed(data.metadata.population_cases, 0),
                name=first["population"] if first["year"] is None else f"{first['population']}, {first['year']}",
                case=data.case_name(first["case"]),
                **Note(code, first["details"]).values,
            )
