"""What `solve` found."""

from collections.abc import Iterator, Sequence

import polars as pl

from stablepop.columns import COUNTED, RISK, TABLES, YEARLY
from stablepop.demography.roots import is_unmoved
from stablepop.report.data import Data, FeaturedPopulation, Row
from stablepop.report.document import Cell, ReportBlock, Table
from stablepop.report.sections.assumptions import slot_name, slot_phrase
from stablepop.report.sections.measures import measure_with_unit
from stablepop.report.tabulate import MOST_ROWS, amount, truncation_notice, without_constant_columns
from stablepop.report.wording import capital
from stablepop.scenario.cases import DATES, WrittenCase

_MOST_TOLD = 6
_PER_STEP = ("growth_factor", "lambda", "harvest", "released", "equilibrium_harvest")


def _value(data: Data, row: Row, value: float) -> str:
    """Of the column that the row aims at, with its unit. One that is per step says how long the step is."""
    words, column, step = data.words, row["target_column"], row["step"]
    if row["time"] is not None and (measure := data.scenario.measures.get(column)):
        return measure_with_unit(words, measure, value)
    about = TABLES["totals"].columns.get(column) or TABLES["stable"].columns.get(column)
    unit, number = about.unit if about else "", words.plain(float(f"{value:.3g}"))
    if column == RISK or unit in ("share", "probability"):
        return words("percent", number=words.plain(float(f"{100 * value:.3g}")))
    if unit == "individuals" or column in (*COUNTED, *YEARLY):
        return amount(words, value)
    if unit == "time":
        return f"{number} {words.unit(row['given_unit'], number)}"
    if unit == "per time":
        return words("target.rate", number=words.plain(float(f"{100 * value:.3g}")), unit=row["unit"])
    if unit == "per 100":
        return words("target.per_100", number=number)
    number = words.plain(float(f"{value:.4g}"))
    if column in _PER_STEP and step != 1:
        return words("target.per_step", what=number, step=words.plain(step), units=words.unit(row["given_unit"], step))
    return number


def _target(data: Data, row: Row) -> str:
    """To follow “to”."""
    words, column, time, step = data.words, row["target_column"], row["time"], row["step"]
    value = _value(data, row, row["target"])
    if time is None:
        return words("target.stable", what=words.quantity(column), value=value)
    if column in data.scenario.measures:
        return words("target.at", what=words("quoted", text=column), value=value, when=data.when(row, time))
    if column == RISK:
        return words("target.risk", value=value, when=data.when(row, time, ("by", "within")))
    if (flow := YEARLY.get(column, column)) in COUNTED:
        return words(
            "target.yearly" if column in YEARLY or step == 1 else "target.flow",
            flow=words(f"flow.{flow}"),
            value=value,
            rate=amount(words, row["target"] / step),
            unit=row["unit"],
            time=words.plain(time),
            end=words.plain(time + step),
        )
    return words("target.at", what=words.quantity(column), value=value, when=data.when(row, time))


def solved_value(data: Data, written: WrittenCase, value: float) -> str:
    """A start is given as the year in which it falls. An end keeps a decimal, since its own year is left out."""
    slot = written.unknowns[0]
    operation = written.operations[slot.operation]
    if operation.is_a_count and slot.key == operation.action and written.goal[0] != RISK:
        # A few animals more or less in each step can decide whether a population lasts.
        exact = operation.action == "number" and abs(value) < 1000
        return data.words.significant(value, 4) if exact else amount(data.words, value)
    if slot.key in DATES and abs(value) >= 1000:
        return data.words.plain(round(value, 6) // 1 if slot.key == "start" else round(value, 1))
    return data.words.significant(value, 3)


def range_tried(data: Data, written: WrittenCase, unsolved: Sequence[Row]) -> dict[str, str]:
    """Return the blanks `what`, `first` and `last`: the unknown, and the values that all of these searches covered."""
    first = max(row["tried_low"] for row in unsolved)
    last = min(row["tried_high"] for row in unsolved)
    ends = {"first": data.words.plain(float(f"{first:.4g}")), "last": data.words.plain(float(f"{last:.4g}"))}
    return {"what": slot_name(data, written, written.unknowns[0]), **ends}


def _change(data: Data, row: Row) -> str:
    written = data.case_templates[row["case"]]
    return slot_phrase(data, written, written.unknowns[0], solved_value(data, written, row["value"]))


def _rows(data: Data, solved: pl.DataFrame) -> list[Row]:
    """With each one's step, and the time of its target."""
    if solved.is_empty():
        return []
    steps = data.baselines.select("label", "step")
    rows = solved.drop_nulls("target").join(steps, on="label", maintain_order="left").head(MOST_ROWS).to_dicts()
    return [row | {"time": data.case_templates[row["case"]].goal[2]} for row in rows]


def solution_sentences(data: Data, who: FeaturedPopulation) -> str:
    """Cases that share a target are the ways to it."""
    words, rows = data.words, _rows(data, who.of(data.featured_rows("solutions")))
    ways: dict[str, list[str]] = {}
    missed = []
    for row in rows[:_MOST_TOLD]:
        target, case = _target(data, row), data.case_name(row["case"])
        if row["value"] is None:
            key = "answer.unsought" if row["reachable_low"] is None else "answer.unsolved"
            missed.append(
                words(key, case=case, target=target, **range_tried(data, data.case_templates[row["case"]], [row]))
            )
        else:
            ways.setdefault(target, []).append(words("answer.way", change=_change(data, row), case=case))
    said = [words("answer.solved", target=target, change=words("list.or").join(each)) for target, each in ways.items()]
    others = [words("risk.other_cases", count=len(rows) - _MOST_TOLD)] * (len(rows) > _MOST_TOLD)
    return " ".join([*said, *missed, *others])


def _outcome(data: Data, row: Row) -> Cell:
    if row["value"] is not None:
        return Cell(capital(_change(data, row)), row["value"])
    tried = range_tried(data, data.case_templates[row["case"]], [row])
    if row["reachable_low"] is None:
        return Cell(data.words("target.missed", **tried))
    if is_unmoved(row["reachable_low"], row["reachable_high"], row["target"]):
        return Cell(data.words("target.unmoved", **tried))
    ends = {end: _value(data, row, row[f"reachable_{end}"]) for end in ("low", "high")}
    return Cell(data.words("target.missed_range", **ends, **tried))


def solutions_table(data: Data, solved: pl.DataFrame) -> Iterator[ReportBlock]:
    if rows := _rows(data, solved):
        names = ["label", "case", "target", "solution"]
        cells = [
            [*map(Cell, (row["label"], data.case_name(row["case"]), capital(_target(data, row)))), _outcome(data, row)]
            for row in rows
        ]
        yield without_constant_columns(
            data.words, names, Table([data.words(f"column.{n}") for n in names], cells, [False] * 4)
        )
        yield from truncation_notice(data.words, len(solved))


def solutions(data: Data) -> Iterator[ReportBlock]:
    return solutions_table(data, data.listed_rows("solutions"))
