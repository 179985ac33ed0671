"""The section that lists the notes of a run: what was filled in, left out or seemed wrong, and for whom."""

from collections.abc import Iterator

import polars as pl

from stablepop.notes import SKIPS, Note
from stablepop.report.data import ReportData, Row
from stablepop.report.document import Bullets, Paragraph, ReportBlock

_MOST_NOTES = 60
_MOST_SKIPS_OF_A_KIND = 5
_MOST_NAMED = 4
_SWEEP_POINT = r"\[[^\[]*=.*\]$"  # the end of a name like sweep[key=value]


def _subjects_phrase(data: ReportData, subjects: list[Row]) -> str:
    """Name or count the populations and cases that a note concerns. The phrase is empty if it concerns them all.

    Each of the `subjects` has a `population` and a `case`, either of which may be None.
    """
    words = data.words
    populations = list(dict.fromkeys(subject["population"] for subject in subjects if subject["population"]))
    cases = list(dict.fromkeys(data.case_name(subject["case"]) for subject in subjects if subject["case"]))
    if len(subjects) < len(populations) * len(cases):  # not every one of these populations, in every one of these cases
        if len(subjects) > _MOST_NAMED:
            return words("count.some", count=len(populations))
        return words.joined([f"{subject['population']} ({data.case_name(subject['case'])})" for subject in subjects])
    phrases = []
    for kind, names, total in (
        ("populations", populations, len(data.present_baselines)),
        ("cases", cases, len(data.metadata.cases)),
    ):
        if 0 < len(names) < total:
            phrases.append(
                words.joined(names) if len(names) <= _MOST_NAMED else words(f"count.{kind}", count=len(names))
            )
    return "; ".join(phrases)


def _distinct_notes(data: ReportData) -> pl.DataFrame:
    """Return each note once, with its `subjects`. Those on a whole source come first. A sweep counts as one case."""
    rows = data.scan("notes").filter(pl.col("note_code") != "out_of_reach")  # the table of solutions shows those
    rows = rows.select("note_code", "details", "population", pl.col("case").str.replace(_SWEEP_POINT, ""))
    display_names = dict(data.populations.select("population", "name").iter_rows())
    distinct = rows.unique().collect(engine="streaming").with_columns(pl.col("population").replace(display_names))
    distinct = distinct.sort(pl.col("population").is_not_null(), pl.all())
    return distinct.group_by("note_code", "details", maintain_order=True).agg(subjects=pl.struct("population", "case"))


def notes(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the list of notes, and how many more there are if it has to be cut short."""
    all_notes = _distinct_notes(data)
    is_skip = pl.col("note_code").is_in(SKIPS)
    is_among_first = pl.int_range(pl.len()).over("note_code") < _MOST_SKIPS_OF_A_KIND
    shown = all_notes.filter(~is_skip | is_among_first).head(_MOST_NOTES)
    items = []
    for code, details, subjects in shown.iter_rows():
        text = data.words.note(Note(code, details))
        concerns = _subjects_phrase(data, subjects)
        items.append(f"{concerns}: {text}" if concerns else text)
    if items:
        yield Bullets(items)
    if omitted := len(all_notes) - len(shown):
        key = "notes_cut" if data.metadata.has_table("notes") else "text.more_notes_unmade"
        yield Paragraph(data.words(key, count=omitted))
