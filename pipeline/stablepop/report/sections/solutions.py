"""What `solve` found."""

from collections.abc import Iterator

import polars as pl

from stablepop.columns import COUNTED, RISK, YEARLY
from stablepop.report.data import Data, Featured
from stablepop.report.document import Block, Paragraph
from stablepop.report.sections.measures import shown_value
from stablepop.report.sections.risk import until
from stablepop.report.tabulate import amount, table

_PER_STEP = (*COUNTED, "growth_factor", "lambda")


def _target(data: Data, who: Featured, column: str, value: float, time: float | None) -> str:
    """A figure that is per step says how long the step is."""
    words, step = data.words, who.baseline["step"]
    if time is not None and (measure := data.scenario.measures.get(column)):
        return words(
            "answer.target_measure", name=column, value=shown_value(words, measure, value), time=words.plain(time)
        )
    if time is not None and column == RISK:
        level = words("percent", number=words.plain(100 * value))
        return words("answer.target_risk", value=level, when=until(data, who.baseline, time))
    if time is not None and (flow := YEARLY.get(column, column)) in COUNTED:
        return words(
            "answer.target_rate" if column in YEARLY or step == 1 else "answer.target_flow",
            flow=words(f"flow.{flow}"),
            value=amount(words, value),
            rate=amount(words, value / step),
            unit=who.unit,
            time=words.plain(time),
            end=words.plain(time + step),
        )
    shown = amount(words, value) if column == "total" else words.plain(float(f"{value:.4g}"))
    if column in _PER_STEP and step != 1:
        shown = words("answer.per_step", what=shown, step=words.plain(step), units=who.units)
    kind = "total" if column == "total" else "stable" if time is None else "at"
    return words(f"answer.target_{kind}", column=column, value=shown, time=words.plain(time or 0))


def _target_names(data: Data, rows: pl.DataFrame) -> pl.Series:
    steps = dict(data.baselines.select("label", "step").iter_rows())
    return pl.Series(
        data.words("answer.per_step", what=column, step=data.words.plain(steps[label]), units=units)
        if column in _PER_STEP and steps[label] != 1
        else column
        for column, label, units in rows.select("target_column", "label", "units").iter_rows()
    )


def solution_sentence(data: Data, who: Featured) -> Iterator[str]:
    words = data.words
    ways: dict[str, list[str]] = {}
    for row in who.of(data.detail("solutions")).head(3).to_dicts():
        written = next(
            each
            for each in data.study.cases
            if each.unknowns and (row["case"] == each.name or row["case"].startswith(f"{each.name}["))
        )
        assert written.given and written.given.target
        slot, time = written.unknowns[0], written.given.target.get("time")
        if row["target"] is None:
            continue
        target = _target(data, who, row["target_column"], row["target"], time)
        if row["value"] is None:
            yield words("answer.unsolved", case=row["case"], target=target)
        else:
            operation = written.operations[slot.operation]
            value = (
                amount(words, row["value"])
                if operation.is_a_count and slot.key == operation.action and row["target_column"] != RISK
                else words.plain(float(f"{row['value']:.{5 if slot.key in ('start', 'until') else 3}g}"))
            )
            change = words(
                f"change.{operation.kind}.{slot.key}" if slot.key == operation.action else f"change.{slot.key}",
                value=value,
                unit=who.units,
                name=getattr(operation.settings, "name", ""),
            )
            ways.setdefault(target, []).append(words("answer.way", change=change, case=row["case"]))
    for target, changes in ways.items():
        yield words("answer.solved", target=target, change=words("list.or").join(changes))


def solutions(data: Data) -> Iterator[Block]:
    rows = data.listed("solutions")
    if len(rows):
        unsolved = pl.when(pl.col("value").is_null()).then(pl.col("reachable_low", "reachable_high"))
        yield Paragraph(data.words("text.solutions" if rows["value"].null_count() else "text.solutions_all"))
        yield from table(
            data,
            rows.with_columns(unsolved, target_column=_target_names(data, rows)),
            ["label", "case", "target_column", "target", "parameter", "value", "reachable_low", "reachable_high"],
        )
