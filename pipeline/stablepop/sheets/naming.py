"""Which columns are labels, which rows are wanted, and what the numbers are where no header of theirs says so."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.names import caseless, did_you_mean, fold
from stablepop.sheets.dates import TIME_OF_YEAR, DateLabel, is_date, parse_date
from stablepop.sheets.dimensions import kind_in_header
from stablepop.sheets.headers import LABELS, Header, is_derived_measure, parse_header, quantity_mentioned
from stablepop.sheets.label_reader import QUANTITIES, LabelReader
from stablepop.sheets.labels import is_total, parse_sex, plausible_year, sexes_in_labels
from stablepop.sheets.numbers import values_by_decimal_mark
from stablepop.sheets.reshaping import GROUP, MovedLabels, gathered
from stablepop.sheets.table import CellColumn, CellTable, has_repeated_labels, holds_figures

_MOST_MEASURES = 200
_MULTIPLIERS = {"0": "", "3": "thousands", "6": "millions", "PC": "%", "THS_PER": "thousands", "MIO_PER": "millions"}
CODE_AND_NAME = re.compile(r"(\d+)(?: -)? (\D.*)")


def publisher(table: CellTable) -> str:
    """Whose conventions hold: un, eurostat, or nobody's."""
    headers = {fold(part) for column in table.columns for part in column.header.parts}
    if {"locationid", "indicatorid"} <= headers or {"variant", "location code"} <= headers:
        return "un"
    if {"variant", "country code"} <= headers and "United Nations" in table.title:
        return "un"
    return "eurostat" if "geo" in headers and headers & {"freq", "unit", "indic de"} else ""


def with_user_columns(table: CellTable, chosen: Mapping[str, Sequence[str]], labels: bool) -> CellTable:
    """The user's `columns`: those of labels, or the others. Of several that a header calls, one that says so wins."""
    pins: dict[CellColumn, CellColumn] = {}
    for name, texts in chosen.items():
        for text in texts if name != "age" and (name in LABELS) == labels else ():
            called = [column for column in table.columns_called(text) if column.meaning in (None, "label", name)]
            if not called and not table.column_for(name):
                raise table.unknown_column_error(text)
            own = [column for column in called if (column.header.name or "").startswith(name)]
            pins |= {column: replace(column, meaning=name) for column in own or called}
    return table.with_columns(pins)


def _label_role(column: CellColumn) -> tuple[str | None, bool]:
    """The label that it is, and whether its header says so outright."""
    header, filled = column.header, [text for text in column.texts if text]
    if header.name in LABELS or (header.name == "count_or_name" and filled and not column.numeric):
        return "population" if header.name == "count_or_name" else header.name, True
    if header.known or not filled:
        return None, False
    if header.hint == "sex":  # its labels may be codes that only `where` understands
        return ("sex" if _is_legible(column, "sex") else None), False
    if header.hint in LABELS and not (header.hint == "population" and kind_in_header(header)):
        return header.hint, False
    if len(filled) < 6 and all(map(parse_sex, filled)) and set(map(parse_sex, filled)) != {"both"}:
        return "sex", False
    return ("year" if not header.parts and all(map(plausible_year, filled)) else None), False


def _is_legible(column: CellColumn, name: str) -> bool:
    """Say whether a column gives its sexes or years in words that are known, as one of their codes may not."""
    texts = [text for text in column.texts if text]
    if name == "sex":
        return all(map(parse_sex, texts)) or bool(sexes_in_labels(texts))
    return name == "year" and all(map(parse_date, texts))


def with_code_columns_marked(table: CellTable) -> CellTable:
    """Set aside the columns of numbers that only repeat another column's labels as codes."""
    in_rows = [each for each in table.columns if each.rows is None and 5 * len(each.cells) <= len(table)]
    texts = [each for each in in_rows if not each.numeric and each.meaning != "age" and any(each.texts)]
    codes = [
        column
        for column in in_rows
        if column.numeric and column.header.words and not (column.meaning or column.header.known or column.header.hint)
        if any(len(each.cells) == len(column.cells) and (each.codes == column.codes).all() for each in texts)
    ]
    return table.with_columns({column: replace(column, meaning="label") for column in codes})


def with_unheaded_labels(table: CellTable) -> CellTable:
    """Where ages repeat, take a column of nothing but years for the years, and one of sexes for the sexes."""
    for name in ("year", "sex"):
        free = [each for each in table.columns if each.meaning is None and each.rows is None and not each.header.known]
        free = [each for each in free if 1 < len(each.cells) <= len(table) / 2 and not kind_in_header(each.header)]
        if name == "year":
            found = [each for each in free if all(plausible_year(text) or is_date(text) for text in each.texts)]
        else:
            found = [each for each in free if len(each.cells) < 4 and sexes_in_labels(each.texts)]
        labels = [each.codes for each in table.columns if each.meaning in LABELS]
        if found and not table.column_for(name) and has_repeated_labels(table, labels):
            table = table.with_columns({found[0]: replace(found[0], meaning=name)})
    return table


def with_time_of_year(table: CellTable) -> CellTable:
    """Add a column for the months, quarters or days, if some year has more than one."""
    year = table.column_for("year")
    if not year or not all(dates := [parse_date(text) or is_total(text) for text in year.texts]):
        return table
    dated = {date for date in dates if isinstance(date, DateLabel)}
    if len(dated) == len({date.year for date in dated}):
        return table
    within = CellColumn.from_cells(
        TIME_OF_YEAR, [date.within if isinstance(date, DateLabel) else "" for date in dates], meaning="label"
    )
    return replace(table, columns=[*table.columns, replace(within, codes=within.codes[year.codes])])


def with_label_columns(table: CellTable) -> CellTable:
    """Of several columns of places, the finest. Other second columns of a label are set aside as `label`."""
    found: dict[str, list[tuple[bool, CellColumn]]] = {}
    for column in table.columns:
        if not column.meaning and not column.gathered and (role := _label_role(column))[0]:
            found.setdefault(str(role[0]), []).append((role[1], column))
    for name in (name for name in LABELS if name in found):
        filled = [(sure, column) for sure, column in found[name] if any(column.texts)]
        changed = {column: replace(column.on_every_row(len(table)), meaning="label") for _, column in found[name]}
        if name == "population":  # a word such as State counts only if it tells rows apart, or is the same in all
            labels = [each.codes for each in table.columns if each.meaning in LABELS]
            needed = any(not sure for sure, _ in filled) and (table.unfolded or has_repeated_labels(table, labels))
            filled = [
                (sure, each) for sure, each in filled if sure or (not each.numeric and (needed or len(each.cells) == 1))
            ]
        if filled and not table.column_for(name):
            fine = name in ("population", "code")
            _, best = max(
                filled,
                key=lambda each: (
                    fine * len(each[1].cells) * (name == "code" or not each[1].numeric),
                    _is_legible(each[1], name),
                    each[0],
                ),
            )
            changed[best] = replace(changed[best], meaning=name)
        table = table.with_columns(changed)
    return table


def column_named_by_user(table: CellTable, text: str) -> CellColumn:
    called = table.columns_called(text, by_meaning=True)
    if not (called := [column for column in called if not column.gathered]):
        raise table.unknown_column_error(text)
    return called[0].on_every_row(len(table))


def spellings(text: str) -> set[str]:
    """Return the ways to write a label: whole, by its code, or by its name without a code or marks of its level."""
    parts = CODE_AND_NAME.fullmatch(text)
    bare = re.sub(r"^(.*\d)?[\s.:>-]+(?=[^\W\d])| ?\([^(]*\d\)$| ?(/\w|\*+)$", "", text)
    return {caseless(each).lstrip("0") for each in (text, bare, *(parts.groups() if parts else ()))}


def matching_labels(column: CellColumn, wanted: Sequence[str]) -> Array:
    """Return whether each of a column's labels is one of those that the user wants."""
    kept = np.zeros(len(column.cells), bool)
    for text in wanted:
        spelt = caseless(text).removesuffix(".0").lstrip("0")
        fits = [text == each for each in column.texts]
        if not any(fits):
            fits = [spelt in spellings(each) for each in column.texts]
        if not any(fits):
            raise InputError(
                f"no row has '{text}' under '{column.name}'.{did_you_mean(text, column.texts[:2000])} It has "
                f"{listing(filter(None, column.texts))}."
            )
        kept |= fits
    return kept


def rows_where(table: CellTable, where: Mapping[str, Sequence[str]]) -> CellTable:
    for header, wanted in where.items():
        column = column_named_by_user(table, header)
        table = table.keeping(matching_labels(column, wanted)[column.codes], "outside `where`")
    return table


def _said_by(label: str, codes: LabelReader) -> Header | None:
    """The quantity that a label in a column of measures names."""
    header = parse_header((label,))
    if name := codes.user_meaning(label, QUANTITIES):
        return replace(header, name=name, symbol=None)
    if header.known and header.name not in LABELS:
        return header
    return None if is_derived_measure(header) else quantity_mentioned(label)


def _describes(column: CellColumn, codes: LabelReader) -> bool:
    """Whether it says what each row's number is, or its unit."""
    labels = [text for text in column.texts if text]
    if column.meaning or column.gathered or not 0 < len(labels) <= _MOST_MEASURES:
        return False
    if column.header.hint == "unit":
        return not column.numeric or _MULTIPLIERS.keys() >= set(labels)
    if column.header.hint == "measure" or column.name == GROUP:
        return any(_said_by(label, codes) for label in labels) or (len(labels) == 1 and column.name != GROUP)
    headers = [parse_header((label,)) for label in labels if len(label) > 1 and not column.numeric]
    named = sum(header.known and header.name not in LABELS for header in headers)
    return 2 * named >= len(labels) or any(codes.user_meaning(label, QUANTITIES) for label in labels)


def _is_bare(column: CellColumn) -> bool:
    """Whether its header says nothing of what it holds."""
    return holds_figures(column) and not column.header.words and (column.numeric or column.gathered)


def split_by_measure(table: CellTable, codes: LabelReader, holds: str | None) -> CellTable:
    """A column of numbers that another column describes becomes one for each thing that it holds."""
    bare = [each for each in table.columns if each.header.parts or each.gathered if _is_bare(each)]
    bare = bare or [each for each in table.columns if each.gathered and not each.header.known]
    describing = [column.on_every_row(len(table)) for column in table.columns if bare and _describes(column, codes)]
    if all(each.header.hint == "unit" for each in describing) and any(len(each.cells) > 1 for each in describing):
        bare = [each for each in bare if not each.header.known]
    if not describing or not bare:
        return table
    kinds, kind = np.unique(np.stack([column.codes for column in describing], axis=1), axis=0, return_inverse=True)
    if len(kinds) > _MOST_MEASURES:
        return table
    changed: dict[CellColumn, CellColumn | list[CellColumn]] = {
        each: replace(each, meaning="label") for each in describing
    }
    for column in bare:
        rows, parts = table.rows_of(column), []
        for number in dict.fromkeys(kind[rows].tolist()):
            labels = [(each, each.texts[code]) for each, code in zip(describing, kinds[number], strict=True)]
            units = [_MULTIPLIERS.get(text, text) for each, text in labels if each.header.hint == "unit"]
            texts = [text for each, text in labels if each.header.hint != "unit"]
            inside = kind[rows] == number
            part = column.subset(inside, rows[inside]).with_header(*texts, *column.header.parts, *units)
            said = next(filter(None, (_said_by(text, codes) for text in texts)), None)
            sure = said is not None and any(
                codes.user_meaning(text, QUANTITIES) or parse_header((text,)).known for text in texts
            )
            name = said.name if said and sure else None if texts else column.header.name
            hint = said.name if said and not sure else None
            header = replace(part.header, name=name, symbol=said.symbol if said else None, hint=hint)
            header = header if said or len(kinds) > 1 or holds is None else replace(header, words=())
            parts.append(replace(part, header=header, gathered=True))
        wanted = [each for each in parts if (each.header.role or "").startswith(str(column.meaning))]
        changed[column] = [replace(each, meaning=None) if wanted and each not in wanted else each for each in parts]
    return table.with_columns(changed)


def _as(column: CellColumn, said: Header) -> CellColumn:
    per = said.per if column.header.per == 1 else column.header.per
    name = "fertility" if said.name == "births" and per > 100 else said.name
    return replace(column, header=replace(column.header, name=name, symbol=None, per=per))


def _with_hints(table: CellTable, figures: Sequence[CellColumn]) -> CellTable:
    """A wordy header counts where no plain one names the same thing."""
    named = {str(column.meaning or column.header.name).split("_or_")[0] for column in figures}
    hinted = {
        column: replace(column, header=replace(column.header, name=hint))
        for column in figures
        if not column.header.known and (hint := column.header.hint) and not is_derived_measure(column.header)
        if hint.split("_or_")[0] in set(QUANTITIES) - named
    }
    return table.with_columns(hinted)


def _is_only_a_number(header: Header) -> bool:
    """Our own name for the column means just what it says."""
    return header.name == "count" and not header.words and header.text != "count"


def _first(column: CellColumn) -> float:
    return max(values_by_decimal_mark(column.cells[column.codes[0]]).values(), default=0)


def _unnamed(figures: Sequence[CellColumn], title: Header | None, human: bool) -> list[CellColumn]:
    """The columns that the title or `holds` speaks of."""
    known = [each for each in figures if each.meaning or each.header.known]
    if human and title and known and all(_is_only_a_number(each.header) for each in known):
        return [each for each in known if not each.meaning]  # "Number", under a title of deaths
    unknown = [column for column in figures if column not in known]
    if known:
        return [column for column in unknown if column.header.sex and not column.header.words]
    unknown = [column for column in unknown if column.header.per != 100] or unknown
    bare = [column for column in unknown if column.header.parts and not column.header.words]
    worded = [column for column in unknown if column not in bare]
    by_sex = [column for column in worded if column.header.sex in ("female", "male")]
    if len(bare) == 1 and len(worded) > 1 and _first(bare[0]) == sum(map(_first, worded)):
        bare = []  # the total of places or groups
    new_sexes = {each.header.sex for each in by_sex} - {each.header.sex for each in bare}
    if not len(by_sex) == len(new_sexes) == 2:
        by_sex = []
    return [each for each in unknown if each.gathered] or [*by_sex, *bare] or unknown


def with_figures_named(table: CellTable, holds: str | None, titles: Sequence[str], human: bool) -> CellTable:
    """`titles` may say what the numbers are, the surest first. Columns that then differ only in name are groups."""

    def figures() -> list[CellColumn]:
        return [each for each in table.columns if holds_figures(each) and (each.numeric or each.meaning)]

    table = _with_hints(table, figures())
    if not holds and all(each.meaning or each.header.known for each in figures()) and len(figures()) > 3:
        return table
    title = next(filter(None, map(quantity_mentioned, titles)), None)
    if holds:
        per = title.per if title and str(title.name).startswith(holds) else 1
        title = Header((), holds, None, None, per, None, ())
        unnamed = [each for each in figures() if not each.meaning and (each.gathered or _is_bare(each))]
        unnamed = [each for each in unnamed if not each.header.known or not each.header.words or len(figures()) == 1]
        unnamed = unnamed or _unnamed(figures(), title, human)
    else:
        unnamed = _unnamed(figures(), title, human)
    if any(column.header.name == "births" for column in table.columns if column.meaning != "label") and not holds:
        title = parse_header(("count",))
    elif not holds and not any(column.meaning or column.header.known for column in figures()):
        own = {
            each: said
            for each in unnamed
            if not is_derived_measure(each.header) and (said := quantity_mentioned(each.header.text))
        }
        if own:
            return table.with_columns({column: _as(column, said) for column, said in own.items()})
    if not title or not unnamed:
        return table
    if not holds and not (
        unnamed := [each for each in unnamed if not is_derived_measure(each.header) or each.gathered]
    ):
        return table
    changed = {column: _as(column, title) for column in unnamed}
    are_groups = all(not (each.header.sex and each.header.words) and each.header.parts for each in unnamed)
    differ = len({column.header.words for column in unnamed}) > 1
    if are_groups and differ and not any(each.name == GROUP for each in table.columns):
        table = gather_columns(table, {column: (MovedLabels(group=column.name), ("Value",)) for column in unnamed})
        changed = {table.columns[-1]: _as(table.columns[-1], title)}
    return table.with_columns(changed)
