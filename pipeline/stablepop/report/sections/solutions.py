"""Sentences and a table on the cases that solve for a value: each target, and the value that meets it."""

from collections.abc import Iterator, Sequence

import polars as pl

from stablepop.columns import FLOWS, RISK, TABLES, YEARLY
from stablepop.demography.roots import is_unmoved
from stablepop.language import Words
from stablepop.report.data import FeaturedPopulation, ReportData, Row, target_time
from stablepop.report.document import ReportBlock, ReportCell, Table
from stablepop.report.sections.change_phrases import slot_name, slot_phrase
from stablepop.report.sections.measures import measure_with_unit
from stablepop.report.tabulate import MOST_ROWS, amount, round_to_digits, truncation_notice, without_constant_columns
from stablepop.report.wording import DEADLINE, capital
from stablepop.scenario.cases import DATE_KEYS, CaseTemplate

_MOST_CASES = 6
_PER_STEP_COLUMNS = ("growth_factor", "lambda", "harvest", "released", "equilibrium_harvest")


def _at_most_digits(words: Words, value: float, digits: int) -> str:
    """Write a number to so many significant digits, without trailing zeros."""
    return words.plain(round_to_digits(value, digits))


def _target_value(data: ReportData, row: Row, value: float) -> str:
    """Write a value of the column that a row aims at, with its unit. One that is per step says how long that is."""
    words = data.words
    column = row["target_column"]
    if row["time"] is not None and (measure := data.scenario.measures.get(column)):
        return measure_with_unit(words, measure, value)
    definition = TABLES["totals"].columns.get(column) or TABLES["stable"].columns.get(column)
    unit = definition.unit if definition else ""
    if column == RISK or unit in ("share", "probability"):
        return words("percent", number=_at_most_digits(words, 100 * value, 3))
    if unit == "individuals" or column in (*FLOWS, *YEARLY):
        return amount(words, value)
    if unit == "time":
        duration = _at_most_digits(words, value, 3)
        return f"{duration} {words.unit(row['given_unit'], duration)}"
    if unit == "per time":
        return words("target.rate", number=_at_most_digits(words, 100 * value, 3), unit=row["unit"])
    if unit == "per 100":
        return words("target.per_100", number=_at_most_digits(words, value, 3))
    number = _at_most_digits(words, value, 4)
    step = row["step"]
    if column in _PER_STEP_COLUMNS and step != 1:
        return words("target.per_step", what=number, step=words.plain(step), units=words.unit(row["given_unit"], step))
    return number


def _target_phrase(data: ReportData, row: Row) -> str:
    """Word a row's target as what is to be done, to follow "to"."""
    words = data.words
    column = row["target_column"]
    time = row["time"]
    value = _target_value(data, row, row["target"])
    if time is None:
        return words("target.stable", what=words.quantity(column), value=value)
    if column in data.scenario.measures:
        return words("target.at", what=words("quoted", text=column), value=value, when=words.when(row, time))
    if column == RISK:
        return words("target.risk", value=value, when=words.when(row, time, DEADLINE))
    flow = YEARLY.get(column, column)
    if flow in FLOWS:
        step = row["step"]
        return words(
            "target.yearly" if column in YEARLY or step == 1 else "target.flow",
            flow=words(f"flow.{flow}"),
            value=value,
            rate=amount(words, row["target"] / step),
            unit=row["unit"],
            time=words.plain(time),
            end=words.plain(time + step),
        )
    return words("target.at", what=words.quantity(column), value=value, when=words.when(row, time))


def solved_value(data: ReportData, template: CaseTemplate, value: float) -> str:
    """Write the value that was found for a case's unknown.

    A start is given as the year in which it falls. An end keeps a decimal, since its own year is left out.
    """
    words = data.words
    slot = template.unknowns[0]
    operation = template.operations[slot.operation_index]
    target_column = template.target.column
    if operation.is_a_count and slot.key == operation.action and target_column != RISK:
        # A few animals more or less in each step can decide whether a population lasts.
        needs_precision = operation.action == "number" and abs(value) < 1000
        return words.significant(value, 4) if needs_precision else amount(words, value)
    is_calendar_year = slot.key in DATE_KEYS and abs(value) >= 1000
    if is_calendar_year:
        return words.plain(round(value, 6) // 1 if slot.key == "start" else round(value, 1))
    return words.significant(value, 3)


def range_tried(data: ReportData, template: CaseTemplate, unsolved: Sequence[Row]) -> dict[str, str]:
    """Return the blanks `what`, `first` and `last`: the unknown, and the values that all of these searches covered."""
    return {
        "what": slot_name(data, template, template.unknowns[0]),
        "first": _at_most_digits(data.words, max(row["tried_low"] for row in unsolved), 4),
        "last": _at_most_digits(data.words, min(row["tried_high"] for row in unsolved), 4),
    }


def _solution_phrase(data: ReportData, row: Row) -> str:
    """Word the change that meets a row's target, with the solved value in it."""
    template = data.case_templates[row["case"]]
    return slot_phrase(data, template, template.unknowns[0], solved_value(data, template, row["value"]))


def _with_step_and_time(data: ReportData, solution_rows: pl.DataFrame) -> list[Row]:
    """Return the first rows of `solutions` that have a target, each with its `step` and the `time` of its target."""
    if solution_rows.is_empty():
        return []
    steps = data.baselines.select("label", "step")
    rows = solution_rows.drop_nulls("target").join(steps, on="label", maintain_order="left").head(MOST_ROWS)
    return [row | {"time": target_time(data.case_templates[row["case"]])} for row in rows.to_dicts()]


def solutions_text(data: ReportData, population: FeaturedPopulation) -> str:
    """Word a population's solutions, and then its targets out of reach. Cases with one target are the ways to it."""
    words = data.words
    rows = _with_step_and_time(data, population.rows_in(data.featured_rows("solutions")))
    ways_by_target: dict[str, list[str]] = {}
    on_unsolved = []
    for row in rows[:_MOST_CASES]:
        target = _target_phrase(data, row)
        case_name = data.case_name(row["case"])
        if row["value"] is None:
            key = "answer.unsought" if row["reachable_low"] is None else "answer.unsolved"
            tried = range_tried(data, data.case_templates[row["case"]], [row])
            on_unsolved.append(words(key, case=case_name, target=target, **tried))
        else:
            way = words("answer.way", change=_solution_phrase(data, row), case=case_name)
            ways_by_target.setdefault(target, []).append(way)
    sentences = [
        words("answer.solved", target=target, change=words("list.or").join(ways))
        for target, ways in ways_by_target.items()
    ]
    sentences += on_unsolved
    if len(rows) > _MOST_CASES:
        sentences.append(words("risk.other_cases", count=len(rows) - _MOST_CASES))
    return " ".join(sentences)


def _solution_cell(data: ReportData, row: Row) -> ReportCell:
    """Return the cell that gives a row's solution, or says why it has none."""
    if row["value"] is not None:
        return ReportCell(capital(_solution_phrase(data, row)), row["value"])
    tried = range_tried(data, data.case_templates[row["case"]], [row])
    if row["reachable_low"] is None:
        return ReportCell(data.words("target.missed", **tried))
    if is_unmoved(row["reachable_low"], row["reachable_high"], row["target"]):
        return ReportCell(data.words("target.unmoved", **tried))
    low = _target_value(data, row, row["reachable_low"])
    high = _target_value(data, row, row["reachable_high"])
    return ReportCell(data.words("target.missed_range", low=low, high=high, **tried))


def solutions_table(data: ReportData, solution_rows: pl.DataFrame) -> Iterator[ReportBlock]:
    """Yield a table of these labelled rows of `solutions`, with each target and its solution in words."""
    rows = _with_step_and_time(data, solution_rows)
    if not rows:
        return
    columns = ["label", "case", "target", "solution"]
    cells = []
    for row in rows:
        target = capital(_target_phrase(data, row))
        cells.append(
            [
                ReportCell(row["label"]),
                ReportCell(data.case_name(row["case"])),
                ReportCell(target),
                _solution_cell(data, row),
            ]
        )
    headers = [data.words(f"column.{name}") for name in columns]
    yield without_constant_columns(data.words, columns, Table(headers, cells, numeric=[False] * len(columns)))
    yield from truncation_notice(data.words, len(solution_rows))


def solutions(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the table of solutions for every population and listed case."""
    return solutions_table(data, data.listed_rows("solutions"))
