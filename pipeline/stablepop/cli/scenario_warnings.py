"""The warnings that `stablepop validate` prints, which are those that a report would give in its opening."""

from collections.abc import Iterator

import polars as pl

from stablepop.errors import listing
from stablepop.notes import LINE_WARNINGS, WARNINGS, Note, unaccepted
from stablepop.study.study import Study

_MOST_NAMES = 5  # of populations or of cases, in front of one warning
_MOST_VARIANTS = 10  # of one warning, each with other figures


def warnings_in_words(study: Study, notes: pl.DataFrame) -> Iterator[str]:
    """Yield each warning in the table `notes` once, with the code by which `accept` would silence it."""
    yield from _warnings_on_lines(study, notes)
    yield from _other_warnings(study, notes)


def _warnings_on_lines(study: Study, notes: pl.DataFrame) -> Iterator[str]:
    """Yield the warnings that concern one line of a case. Each starts with that line's place in the scenario file."""
    warnings = notes.filter(pl.col("note_code").is_in(unaccepted(LINE_WARNINGS, study.scenario.accept)))
    if warnings.is_empty():
        return
    # A case with a sweep is written once and expands to many cases, which share its warnings.
    template_of = {name: template for template in study.cases for name in template.names()}
    template_names = {name: template.name for name, template in template_of.items()}
    warnings = warnings.with_columns(template=pl.col("case").replace_strict(template_names))
    groups = warnings.group_by("template", "note_code", "details", "note", maintain_order=True)
    for (template_name, code, details, text), rows in groups:
        template = template_of[rows["case"][0]]
        line = Note(code, details).values["number"] - 1
        keys = next(operation.keys for operation in template.operations if operation.line == line)
        place = study.document.place(("cases", template_name, *keys))
        yield f"{place}: {_names_prefix(study, rows, template.size)}{text} [{code}]"


def _other_warnings(study: Study, notes: pl.DataFrame) -> Iterator[str]:
    """Yield the warnings that concern no one line, with those of the same code together."""
    warnings = notes.filter(pl.col("note_code").is_in(unaccepted(WARNINGS, study.scenario.accept)))
    case_count = sum(template.size for template in study.cases)
    for (code,), rows_of_code in warnings.group_by("note_code", maintain_order=True):
        variants = rows_of_code.partition_by("note", maintain_order=True)
        for rows in variants[:_MOST_VARIANTS]:
            yield f"{_names_prefix(study, rows, case_count)}{rows['note'][0]} [{code}]"
        if len(variants) > _MOST_VARIANTS:
            yield f"{len(variants) - _MOST_VARIANTS:,} more like these are in the table `notes` of a run. [{code}]"


def _names_prefix(study: Study, rows: pl.DataFrame, case_count: int) -> str:
    """Return the populations and cases that a warning's rows are about, like "Peru, Chad; low: ".

    Populations are not named if the warning is about all of them, nor are cases if it is about all `case_count`.
    """
    population_count = len({population.name for population in study.populations})
    lists = []
    for column, count in (("population", population_count), ("case", case_count)):
        names = rows[column].drop_nulls().unique(maintain_order=True)
        if 0 < len(names) < count:
            lists.append(listing(names, _MOST_NAMES))
    return f"{'; '.join(lists)}: " if lists else ""
