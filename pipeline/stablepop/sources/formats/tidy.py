"""Users' own tables of people: a tidy table of many populations and years, or the files of one population."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from stablepop.errors import InputError
from stablepop.notes import Note, note
from stablepop.scenario.populations import Reading, TableFile, TablePopulation
from stablepop.sheets import Found, read_table
from stablepop.sheets.long_table import stacked
from stablepop.sources.panels.assemble import assemble, assemble_sound
from stablepop.sources.panels.long_form import schedules_from
from stablepop.sources.panels.steps import counts_in_steps, notes_in_steps, rates_in_steps
from stablepop.sources.places import named_place, with_years
from stablepop.sources.source import NO_YEAR, OwnRates, Source

_USUAL_RULE = "andreev-kingkade"


def _sexed(tables: Sequence[Found], default: str | None) -> tuple[list[pl.DataFrame], list[Note]]:
    """Rows of no stated sex take the one sex that the other rows have, unless they repeat a column of that sex.

    With no sex stated at all, they are women's if there is fertility, which is per woman, and otherwise everyone's.
    """
    of_women = ("fertility", "births")
    filled = {
        (sex, name)
        for table in tables
        for name in table.values
        for sex in set(table.columns["sex"][~np.isnan(table.columns[name])].tolist())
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
        frame = table.frame.with_columns(pl.col("sex").fill_null(assumed))
        keys = [name for name in ("place", "population", "year", "sex", "age") if name in frame.columns]
        frames.append(frame.group_by(keys, maintain_order=True).agg(pl.all().drop_nulls().first()))
    return frames, notes


def open_tidy(file: Path, reading: Reading, skip_bad: bool) -> Source:
    table = read_table(
        file, TableFile(path=file.name, **{key: getattr(reading, key) for key in Reading.model_fields}), "human"
    )
    if missing := [name for name in ("population", "year") if name not in table.columns]:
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
    schedules = schedules_from([(table.origin, frame)], {place.key: place.name for place in places})
    panels, problems = assemble_sound(schedules, _USUAL_RULE) if skip_bad else (assemble(schedules, _USUAL_RULE), {})
    years = dict(frame.group_by("place").agg(pl.col("year").unique().sort()).iter_rows())
    bad = [replace(places[key], years=tuple(years[key]), problem=problem) for key, problem in problems.items()]
    return Source(
        tuple(sorted((*with_years(places, panels), *bad), key=lambda place: place.key)),
        lambda places, years: panels,
        notes=(*table.notes, *notes),
        most_ages=max(len(schedule.ages) for schedule in schedules.mortality),
    )


def _together(tables: Sequence[Found], years: Sequence[int]) -> Found:
    """Tables of one form as one, in which each is a place."""
    names = ("sex", "age", "end", *tables[0].values)
    columns = stacked([{name: table.columns[name] for name in names} for table in tables])
    size = len(tables[0].columns["age"])
    keys = {"place": np.repeat(np.arange(len(tables)), size), "year": np.repeat(years, size)}
    return replace(tables[0], columns=columns | keys)


def human_tables(written: Sequence[tuple[TablePopulation, Sequence[Found]]]) -> list[OwnRates]:
    """Populations of the same `sex`, `step` and `infant_rule` whose files have the same forms, read as one source."""
    entries, files = zip(*written, strict=True)
    years = [NO_YEAR if entry.year is None else entry.year for entry in entries]
    tables = [_together(alike, years) for alike in zip(*files, strict=True)]
    frames, notes = _sexed(tables, entries[0].sex)
    named = [(table.origin, frame) for table, frame in zip(tables, frames, strict=True)]
    schedules = schedules_from(named, {place: entry.name for place, entry in enumerate(entries)})
    schedules.sex_ratio |= {
        (place, years[place]): entry.sex_ratio for place, entry in enumerate(entries) if entry.sex_ratio
    }
    found = {}
    for panel in assemble(schedules, entries[0].infant_rule or _USUAL_RULE, single=True):
        everyone, step = np.arange(len(panel.place)), entries[0].step
        rates = rates_in_steps(panel, everyone, step)
        counts, read = counts_in_steps(panel, everyone, step, rates), notes_in_steps(panel, rates)
        for row, place in enumerate(panel.place.tolist()):
            own = [each for table in files[place] for each in table.notes]
            own += [*notes, *(each for rows, each in read if rows[row])]
            found[place] = OwnRates(rates.take(np.array([row])), counts[row : row + 1], own)
    return [found[place] for place in range(len(entries))]
