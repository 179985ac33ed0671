"""What was assumed, and the notes."""

from collections.abc import Iterator
from pathlib import PurePosixPath

import polars as pl

from stablepop.language import Words
from stablepop.notes import SKIPS, Note
from stablepop.report.data import Data, Row
from stablepop.report.document import Bullets, Paragraph, ReportBlock
from stablepop.report.sections import change_effects
from stablepop.report.tabulate import percent
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.amounts import Amount, Path, PerStep, Solve, Sweep
from stablepop.scenario.cases import TIMING, Operation, Slot, WrittenCase
from stablepop.scenario.measures import Measure
from stablepop.study.outline import Around

_MOST_NOTES, _MOST_SKIPS, _MOST_NAMED = 60, 5, 4
_CHOOSING = ("ages", "stages", "season", "only")
# The kinds of change that can move each level.
_MOVED_BY: dict[str, tuple[str, ...]] = dict.fromkeys(("e0", "e65", "under_five"), ("mortality",)) | {
    "tfr": ("fertility",)
}
_MOVED_BY |= dict.fromkeys(("nrr", "r"), ("fertility", "mortality", "matrix", "sex_ratio", "harvest", "environment"))


def _amount(words: Words, amount: Amount) -> str:
    if isinstance(amount, Solve):
        return words("change.solve")
    if isinstance(amount, Path):
        return words.joined(
            [
                words("change.in_year", value=words.plain(value), year=words.plain(year))
                for year, value in zip(amount.years, amount.values, strict=True)
            ]
        )
    if not isinstance(amount, Sweep | PerStep):
        return words.plain(amount)
    values = [words.plain(value) for value in amount.values]
    listed = (
        words.joined(values)
        if len(values) <= 6
        else words("change.values", count=len(values), first=values[0], last=values[-1])
    )
    return words("change.each" if isinstance(amount, Sweep) else "change.per_step", values=listed)


def _table_name(words: Words, table: AgeTable) -> str:
    return PurePosixPath(table.path.replace("\\", "/")).name if table.path else words("change.own_table")


def _defined(data: Data, measure: Measure) -> str:
    words = data.words

    def named(part: str) -> str:
        return words("quoted", text=part) if part in data.scenario.measures else words.quantity(part)

    if measure.ratio:
        return words("measure.ratio", top=named(measure.ratio[0]), bottom=named(measure.ratio[1]))
    if measure.age_that_holds:
        return words("measure.age_that_holds", name=named(measure.age_that_holds))
    if measure.age_with_years_left:
        parts = [words("measure.age_with_years_left", value=words.plain(measure.age_with_years_left))]
    else:
        parts = [words(f"measure.of_{measure.of or 'people'}")]
    parts += [words("change.ages", value=measure.ages)] if measure.ages else []
    for key in ("from_age", "under_age"):
        if (age := getattr(measure, key)) is not None:
            parts.append(words(f"measure.{key}", value=_amount(words, age)))
    parts += [words(f"change.only_{measure.sex}")] if measure.sex not in (None, "both") else []
    parts += [words("measure.weights", value=_table_name(words, measure.weights))] if measure.weights else []
    return ", ".join(parts)


def _phrase(data: Data, operation: Operation, key: str, value: str) -> str:
    """The operation's action, or one of its times, with this value."""
    name = getattr(operation.settings, "name", "")
    key = f"{operation.kind}.{key}" if key == operation.action else key
    return data.words(f"change.{key}", value=value, unit=data.time_units(value), per=data.time_units(1), name=name)


def slot_phrase(data: Data, written: WrittenCase, slot: Slot, value: str) -> str:
    """A time comes after the action that it times, unless that varies too."""
    operation = written.operations[slot.operation]
    amount, phrase = operation.amounts[operation.action], _phrase(data, operation, slot.key, value)
    if slot.key == operation.action or isinstance(amount, Sweep | Solve):
        return phrase
    return f"{_action(data, operation)} {phrase}"


def slot_name(data: Data, written: WrittenCase, slot: Slot) -> str:
    """Where a case varies two numbers of one name, each says which change it belongs to."""

    def name(each: Slot) -> str:
        of_its_kind = f"{written.operations[each.operation].kind}_{each.key}"
        return data.words(f"parameter.{of_its_kind if of_its_kind in data.words.catalogue['parameter'] else each.key}")

    if [name(each) for each in (*written.sweeps, *written.unknowns)].count(name(slot)) > 1:
        return data.words("change.numbered", name=name(slot), number=slot.operation + 1)
    return name(slot)


def _action(data: Data, operation: Operation) -> str:
    value = _amount(data.words, operation.amounts[operation.action])
    if like := getattr(operation.settings, "like", None):
        place = like.location and data.words.place(like.location)
        value = ", ".join(str(part) for part in (place, like.year, like.source) if part is not None)
    return _phrase(data, operation, operation.action, value)


def _moves_the_level(later: Operation, operation: Operation) -> bool:
    """Say whether a later line may change the level that this one states, for the same people."""
    kinds = _MOVED_BY.get(operation.action, ())
    if later.line <= operation.line or later.kind not in kinds or later.action == operation.action:
        return False
    keys = [(vars(operation.settings).get(key), vars(later.settings).get(key)) for key in ("sex", "only")]
    apart = any(mine and theirs and mine != theirs for mine, theirs in keys)
    keeps_it = (operation.action, later.action) in (("tfr", "delay"), ("e65", "under_five"), ("under_five", "e65"))
    return not (apart or keeps_it)


def _overlaps(earlier: Operation, operation: Operation) -> bool:
    """Say whether an earlier line of the same kind goes on for ever, for the same classes, seasons and populations."""
    same = all(vars(earlier.settings).get(key) == vars(operation.settings).get(key) for key in _CHOOSING)
    return earlier.kind == operation.kind and same and "until" not in earlier.amounts


def _described(data: Data, written: WrittenCase, operation: Operation) -> str:
    words, settings = data.words, operation.settings
    parts = [_action(data, operation)]
    if table := operation.table:
        parts.append(words(f"change.{operation.kind}.table", value=_table_name(words, table)))
    parts += [words("change.never_worse")] if getattr(settings, "never_worse", None) else []
    for key in ("ages", "stages", "origin", "to", "only"):
        if given := getattr(settings, key, None):
            given = list(map(words.place, given)) if key == "only" else given
            parts.append(words(f"change.{key}", value=words.joined(given) if isinstance(given, list) else given))
    adds_up = operation.kind in ("harvest", "release")
    for key in ("season", "environment"):
        if names := getattr(settings, key, None):
            phrase = "in_each_season" if adds_up and len(names) > 1 else f"in_{key}"
            parts.append(words(f"change.{phrase}", value=words.joined(names)))
    if adds_up and any(
        _overlaps(earlier, operation) for earlier in written.operations if earlier.line < operation.line
    ):
        parts.append(words("change.on_top"))
    parts += [
        words(f"change.only_{choice}")
        for key in ("sex", "part")
        if (choice := getattr(settings, key, None)) not in (None, "both")
    ]
    years = change_effects.active_years_phrase(data, operation)
    parts += [
        _phrase(data, operation, key, _amount(words, operation.amounts[key]))
        for key in (("over", "by") if years else TIMING)
        if key in operation.amounts
    ]
    parts += [years] if years else []
    if any(_moves_the_level(later, operation) for later in written.operations):
        parts.append(words("change.before_the_rest"))
    solved = any(isinstance(amount, Solve) for amount in operation.amounts.values())
    return ", ".join(parts) + (
        words("change.solved") if solved else change_effects.total_individuals_phrase(data, written, operation)
    )


def _cases(data: Data) -> Iterator[str]:
    for number, written in enumerate(data.metadata.cases[1:]):
        changes = "; ".join(_described(data, written, operation) for operation in written.operations)
        levels = change_effects.resulting_levels(data, written) if number < change_effects.MOST_CASES else ""
        yield f"{data.words('assumption.case', case=written.name, changes=changes)} {levels}".rstrip()


def _with_chances(words: Words, chances: dict[str, float]) -> str:
    return words.joined(
        [words("answer.ranked_item", case=name, value=percent(words, each)) for name, each in chances.items()]
    )


def _around(words: Words, around: Around) -> Iterator[str]:
    if around.environments:
        key = "around.correlated" if around.autocorrelation else "around.independent"
        yield words(key, names=_with_chances(words, around.environments), value=words.plain(around.autocorrelation))
    if around.catastrophes:
        yield words("around.catastrophes", names=_with_chances(words, around.catastrophes))
    if around.seasons:
        yield words("around.seasons", names=words.joined(around.seasons))
    if around.density:
        among = words("around.among", names=words.joined(around.crowding)) if around.crowding else ""
        yield words(f"around.{around.density}", value=words.plain(around.scale)) + among


def assumptions(data: Data) -> Iterator[ReportBlock]:
    words, projection, bounds = data.words, data.scenario.projection, data.scenario.age_bounds
    items = [words(f"assumption.{projection.rates}_{projection.migration}")]
    items += _cases(data)
    items += [
        words("assumption.case", case=name, changes=_defined(data, measure))
        for name, measure in data.scenario.measures.items()
    ]
    entries = [entry for entry in data.metadata.outline.entries if any(entry.readable)]
    surrounded = {entry.model for entry in entries if entry.around}
    models = dict.fromkeys(entry.model + "_surrounded" * (entry.model in surrounded) for entry in entries)
    items += [words(f"assumption.{model}") for model in models]
    featured = {who.baseline["population"] for who in data.featured}
    items += dict.fromkeys(
        words("assumption.around", name=entry.names[0], what="; ".join(_around(words, entry.around)))
        for entry in entries
        if entry.around and entry.names[0] in featured
    )
    if data.populations["human"].any():
        items.append(words("assumption.bounds", **{name: words.plain(age) for name, age in bounds}))
    yield Bullets(items)


def _whom(data: Data, pairs: list[Row]) -> str:
    """The populations and cases that a note concerns; nothing if it concerns them all."""
    words = data.words
    populations = list(dict.fromkeys(pair["population"] for pair in pairs if pair["population"]))
    cases = list(dict.fromkeys(data.case_name(pair["case"]) for pair in pairs if pair["case"]))
    if len(pairs) < len(populations) * len(cases):  # not every one of these populations, in every one of these cases
        named = [f"{pair['population']} ({data.case_name(pair['case'])})" for pair in pairs]
        return words.joined(named) if len(named) <= _MOST_NAMED else words("count.some", count=len(populations))
    kinds = ((populations, len(data.present_baselines), "populations"), (cases, len(data.metadata.cases), "cases"))
    return "; ".join(
        words.joined(names) if len(names) <= _MOST_NAMED else words(f"count.{key}", count=len(names))
        for names, everyone, key in kinds
        if 0 < len(names) < everyone
    )


def notes(data: Data) -> Iterator[ReportBlock]:
    """Each note once, those on a whole source first. Targets out of reach have their own table."""
    rows = data.scan("notes").filter(pl.col("note_code") != "out_of_reach")
    rows = rows.select("note_code", "details", "population", pl.col("case").str.replace(r"\[[^\[]*=.*\]$", ""))
    names = pl.col("population").replace(dict(data.populations.select("population", "name").iter_rows()))
    distinct = rows.unique().collect(engine="streaming").with_columns(names)
    distinct = distinct.sort(pl.col("population").is_not_null(), pl.all())
    grouped = distinct.group_by("note_code", "details", maintain_order=True).agg(pairs=pl.struct("population", "case"))
    is_skip = pl.col("note_code").is_in(SKIPS)
    shown = grouped.filter(~is_skip | (pl.int_range(pl.len()).over("note_code") < _MOST_SKIPS)).head(_MOST_NOTES)
    items = [
        ": ".join(filter(None, (_whom(data, pairs), data.words.note(Note(code, details)))))
        for code, details, pairs in shown.iter_rows()
    ]
    if items:
        yield Bullets(items)
    if cut := len(grouped) - len(shown):
        yield Paragraph(
            data.words("notes_cut" if data.metadata.wants("notes") else "text.more_notes_unmade", count=cut)
        )
