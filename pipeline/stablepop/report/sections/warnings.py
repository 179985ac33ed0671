"""Warnings on populations: the notes that change what an answer means, and so stand beside it in the opening."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from stablepop.notes import SKIPS, Note, unaccepted
from stablepop.report.data import FeaturedPopulation, ReportData, Row, is_point_of, labels_of
from stablepop.report.sections.past import past_values
from stablepop.report.tabulate import amount
from stablepop.scenario.model import BASELINE

WORST_PANDEMIC_YEARS = (2020, 2021)
LARGE_MOMENTUM_GAP = 0.1  # between the momentum of both sexes and that of women
_PANDEMIC_YEARS = (*WORST_PANDEMIC_YEARS, 2022)
_YEAR_BEFORE_PANDEMIC = 2019
_LARGE_FALL_IN_E0 = 0.5  # years
_MOST_CASES_NAMED = 4
_MOST_PLACES_NAMED = 6


class _PopulationWarning(NamedTuple):
    """A warning's text, and the quoted `cases` that it concerns. Those are empty if it concerns the baseline."""

    text: str
    cases: str = ""


def _case_or_sweep(data: ReportData) -> pl.Expr:
    """Return a row's case, or for a point of a large sweep the name of the sweep."""
    sweep_names = [pl.when(is_point_of(sweep)).then(pl.lit(sweep.name)) for sweep in data.large_sweeps]
    return pl.coalesce(*sweep_names, pl.col("case"))


def quoted_cases(data: ReportData, cases: Sequence[str]) -> str:
    """List the first few of these cases by their names for the reader, in quotes."""
    names = [data.words("quoted", text=data.case_name(case)) for case in cases]
    return data.words.first_few(names, _MOST_CASES_NAMED)


def distinct_notes(data: ReportData, codes: Sequence[str]) -> pl.DataFrame:
    """Return the labelled notes with these codes, each once for a population and case. A large sweep is one case."""
    rows = data.scan("notes").filter(pl.col("note_code").is_in(codes))
    rows = rows.select("population", "year", "note_code", "details", case=_case_or_sweep(data))
    return data.labelled(rows.unique(maintain_order=True).collect(engine="streaming").lazy())


def _warning_notes(data: ReportData) -> pl.DataFrame:
    """Return every population's notes that are warnings, except those that the scenario accepts."""
    return data.cached("warning notes", lambda: distinct_notes(data, data.warning_codes))


def _skipped_case_texts(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield a warning that names the cases which were skipped for this population."""
    if not data.scenario.skips_bad_populations:
        return
    notes = data.scan_featured("notes").filter(pl.col("note_code").is_in(unaccepted(SKIPS, data.scenario.accept)))
    rows = data.labelled(notes.select("population", "year", case=_case_or_sweep(data)).unique(maintain_order=True))
    if cases := population.rows_in(rows)["case"].to_list():
        yield data.words("warning.skipped_cases", name=population.label, cases=quoted_cases(data, cases))


def _net_migration_sentences(data: ReportData, population: FeaturedPopulation, notes: list[Row]) -> Iterator[str]:
    """Yield each case's whole net migration per year, in the step in which it first sets only a part of that."""
    words = data.words
    step = population.baseline["step"]
    for note in notes[:_MOST_CASES_NAMED]:
        year = Note(note["note_code"], note["details"]).values["year"]
        totals = population.rows_in(data.featured_rows("totals"), note["case"]).filter(time=year)
        for migrants in totals["net_migrants"].drop_nulls():
            yield words(
                "warning.net_total",
                case=data.case_name(note["case"]),
                net=amount(words, migrants / step),
                time=words.plain(year),
                end=words.plain(year + step),
            )


def _merged_note_text(data: ReportData, code: str, notes: list[Row]) -> str:
    """Word several notes of one code as one, in which each blank lists all the values that they have for it."""
    words = data.words
    all_values = [Note(code, details).values for details in sorted({note["details"] for note in notes})]
    blanks = {}
    for blank in all_values[0]:
        texts = [words.note_value(code, blank, values[blank]) for values in all_values]
        blanks[blank] = words.joined(list(dict.fromkeys(texts)))
    return words(f"note.{code}", **blanks)


def _region_texts(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield the warnings that a region is the sum of its members, and that it lacks some of them."""

    def read_notes() -> pl.DataFrame:
        codes = unaccepted(["summed", "region_lacks"], data.scenario.accept)
        notes = data.scan_featured("notes").filter(pl.col("note_code").is_in(codes), case=BASELINE)
        return data.labelled(notes.sort("note_code", descending=True, maintain_order=True))  # "summed" first

    words = data.words
    notes = population.rows_in(data.cached("region notes", read_notes))
    for code, details in notes.select("note_code", "details").iter_rows():
        values = Note(code, details).values
        if code == "summed":
            yield words("warning.summed", count=values["count"])
        elif values["count"] > _MOST_PLACES_NAMED:
            yield words("warning.lacks_many", count=values["count"])
        else:
            places = [words.place(name) for name in values["places"].split("; ")]
            yield words("warning.lacks", places=words.joined(places))


def _pandemic_texts(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield a warning if a life expectancy that fell in the pandemic is held, and the source shows the fall."""
    words = data.words
    baseline = population.baseline
    if data.is_projected:
        holds_rates = data.scenario.projection.rates == "constant"
    else:
        holds_rates = "growth" not in data.scenario.analyses.requested
    if not (population.is_human and holds_rates and baseline["rates_year"] in _PANDEMIC_YEARS):
        return
    for sex in ("female", "male"):
        held_e0 = baseline[f"e0_{sex}"] or baseline[f"last_e0_{sex}"]
        for earlier_e0 in past_values(data, population, f"e0_{sex}").filter(time=_YEAR_BEFORE_PANDEMIC)["value"]:
            if held_e0 is not None and earlier_e0 - held_e0 >= _LARGE_FALL_IN_E0:
                expectancy = words(f"answer.expectancy_{sex}", value=words.fixed(held_e0, 1))
                before = words.fixed(earlier_e0, 1)
                yield words("warning.pandemic", year=baseline["rates_year"], now=expectancy, before=before)
                return


def _population_warnings(data: ReportData, population: FeaturedPopulation) -> Iterator[_PopulationWarning]:
    """Yield every warning on one population."""
    yield from map(_PopulationWarning, _region_texts(data, population))
    yield from map(_PopulationWarning, _skipped_case_texts(data, population))
    yield from map(_PopulationWarning, _pandemic_texts(data, population))
    all_notes = population.rows_in(_warning_notes(data))
    for code in data.warning_codes:
        if notes := all_notes.filter(note_code=code).to_dicts():
            sentences = [_merged_note_text(data, code, notes)]
            if code == "net_in_part":
                sentences += _net_migration_sentences(data, population, notes)
            cases = list(dict.fromkeys(note["case"] for note in notes))
            yield _PopulationWarning(" ".join(sentences), "" if BASELINE in cases else quoted_cases(data, cases))


def featured_warnings(data: ReportData) -> tuple[dict[str, list[str]], list[str]]:
    """Return the warnings that only one featured population has, by its label, and those that several share."""
    words = data.words
    labels_by_warning: dict[_PopulationWarning, list[str]] = {}
    for population in data.featured:
        for warning in _population_warnings(data, population):
            labels_by_warning.setdefault(warning, []).append(population.label)
    warnings_by_label: dict[str, list[str]] = {}
    shared_warnings = []
    for warning, labels in labels_by_warning.items():
        if len(labels) == 1:
            text = words("warning.of", whom=warning.cases, text=warning.text) if warning.cases else warning.text
            warnings_by_label.setdefault(labels[0], []).append(text)
        else:
            names = words.joined(labels)
            concerns = f"{warning.cases} ({names})" if warning.cases else names
            shared_warnings.append(words("warning.of", whom=concerns, text=warning.text))
    return warnings_by_label, shared_warnings


def uneven_sexes_caution(data: ReportData, summary_rows: pl.DataFrame) -> str:
    """Return a caution that names the populations whose women's momentum is far from that of both sexes, if any."""
    gap = (pl.col("momentum") - pl.col("momentum_female")).abs()
    uneven = summary_rows.filter(gap >= LARGE_MOMENTUM_GAP, case=BASELINE).sort(gap, descending=True)
    names = uneven["name"].unique(maintain_order=True).to_list()
    if not names:
        return ""
    return data.words("caveat.uneven_sexes", names=data.words.first_few(names, _MOST_PLACES_NAMED))


def assumed_counts_cautions(data: ReportData) -> Iterator[str]:
    """Yield a caution on the sizes of featured wildlife that was given no counts, and so starts from newborns."""
    code = "starts_from_newborns"
    if data.is_projected and code not in data.scenario.accept and data.featured_wildlife:
        rows = data.labelled(data.scan_featured("notes").filter(note_code=code, case=BASELINE))
        if len(rows):
            count = data.words.plain(Note(code, rows["details"][0]).values["count"])
            yield data.words("caveat.made_up_start", names=data.words.joined(rows["label"].to_list()), count=count)


def count_of_other_warnings(data: ReportData, in_opening: list[FeaturedPopulation]) -> Iterator[str]:
    """Yield a sentence on how many populations and base years have a warning that the opening does not give."""
    notes = _warning_notes(data)
    notes_in_opening = notes.filter(pl.col("label").is_in(labels_of(in_opening)))
    other_notes = notes.join(notes_in_opening, on=["population", "note_code", "details"], how="anti")
    if count := other_notes["label"].n_unique():
        key = "warning.elsewhere" if in_opening else "warning.under_notes"
        yield data.words(key, count=data.words.fixed(count, 0))


def skip_warnings(data: ReportData) -> Iterator[str]:
    """Yield, for each kind of skip, how many pairs of population and case are missing, and why the first is."""
    if not data.scenario.skips_bad_populations:
        return
    words = data.words
    for code in unaccepted(SKIPS, data.scenario.accept):
        notes = data.scan("notes").filter(note_code=code)
        for first in notes.head(1).collect().to_dicts():
            yield words(
                f"warning.{code}",
                count=words.fixed(notes.select(pl.len()).collect().item(), 0),
                rows=words.fixed(data.metadata.population_case_count, 0),
                name=first["population"] if first["year"] is None else f"{first['population']}, {first['year']}",
                case=data.case_name(first["case"]),
                **Note(code, first["details"]).values,
            )
