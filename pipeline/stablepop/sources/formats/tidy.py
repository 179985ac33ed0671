"""Users' own tables of people: a tidy table of many populations and years, or the files of one population."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from stablepop.errors import InputError
from stablepop.notes import Note, note
from stablepop.scenario.populations import Reading, TableFile, TablePopulation
from stablepop.sheets import Found, read_table
from stablepop.sources.panels.assemble import assemble
from stablepop.sources.panels.long_form import blocks_from
from stablepop.sources.places import named_place, with_years
from stablepop.sources.source import NO_YEAR, Place, Source


def _sexed(tables: Sequence[Found], default: str | None) -> tuple[list[pl.DataFrame], list[Note]]:
    """Rows of no stated sex take the one sex that the other rows have, unless they repeat a column of that sex.

    With no sex stated at all, they are women's if there is fertility, which is per woman, and otherwise everyone's.
    """
    of_women = ("fertility", "births")
    filled = {
        (sex, name) for table in tables for name in table.values for sex in table.frame.drop_nulls(name)["sex"].unique()
    }
    stated, unstated = {sex for sex, _ in filled if sex}, {name for sex, name in filled if not sex} - set(of_women)
    if default or (len(stated) == 1 and not any(sex and name in unstated for sex, name in filled)):
        assumed = default or stated.pop()
    else:
        assumed = "female" if not stated and any(name in of_women for _, name in filled) else "both"
    notes = [note(f"sex_assumed_{assumed}")] if unstated and not default else []
    if assumed == "male" and any(name in of_women for _, name in filled):
        notes.append(note("fertility_unused"))
    frames = []
    for table in tables:
        frame = table.frame
        frame = frame.with_columns(pl.col("sex").fill_null(assumed))
        keys = [name for name in ("population", "year", "sex", "age") if name in frame.columns]
        frames.append(frame.group_by(keys, maintain_order=True).agg(pl.all().drop_nulls().first()))
    return frames, notes


def _source(
    tables: Sequence[Found],
    frames: Sequence[pl.DataFrame],
    places: list[Place],
    notes: list[Note],
    entry: TablePopulation | None,
) -> Source:
    blocks = blocks_from(
        [(table.origin, frame) for table, frame in zip(tables, frames, strict=True)],
        {place.key: place.name for place in places},
    )
    if entry and entry.sex_ratio:
        blocks.sex_ratio = {(0, NO_YEAR if entry.year is None else entry.year): entry.sex_ratio}
    panels = assemble(blocks, (entry and entry.infant_rule) or "andreev-kingkade", single=entry is not None)
    return Source(
        with_years(places, panels),
        lambda places, years: panels,
        notes=(*(each for table in tables for each in table.notes), *notes),
        most_ages=max(len(block.ages) for block in blocks.mortality),
    )


def open_tidy(file: Path, reading: Reading) -> Source:
    table = read_table(
        file, TableFile(path=file.name, **{key: getattr(reading, key) for key in Reading.model_fields}), "human"
    )
    if missing := [name for name in ("population", "year") if name not in table.frame.columns]:
        raise InputError(
            f"{file}: a source needs the columns population, year and age, and has no {missing[0]}. Add "
            f"`columns: {{{missing[0]}: HEADER}}`, or read one population's file with `name`, `model: human` and "
            "`table`."
        )
    (frame,), notes = _sexed([table], None)
    coded = frame if "code" in frame.columns else frame.with_columns(code=None)
    named = coded.group_by("population", maintain_order=True).agg(pl.col("code").drop_nulls().first())
    places = [named_place(key, name, code) for key, (name, code) in enumerate(named.iter_rows())]
    frame = frame.with_columns(place=pl.col("population").replace_strict({place.name: place.key for place in places}))
    return _source([table], [frame], places, notes, None)


def human_table(tables: Sequence[Found], entry: TablePopulation) -> Source:
    """A source of one place and one year."""
    frames, notes = _sexed(tables, entry.sex)
    frames = [frame.with_columns(place=0, year=NO_YEAR if entry.year is None else entry.year) for frame in frames]
    return _source(tables, frames, [Place(0, entry.name)], notes, entry)
