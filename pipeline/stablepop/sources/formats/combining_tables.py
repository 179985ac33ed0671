"""Several tables of people as frames that can be read together: each with a sex, and no figure given twice."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from stablepop.errors import InputError, Mend
from stablepop.mending import as_yaml
from stablepop.names import fold
from stablepop.notes import Note, note
from stablepop.scenario.populations import TableFile
from stablepop.sheets import Found
from stablepop.sheets.accounts import OF_MOTHERS
from stablepop.sheets.dates import note_on_period
from stablepop.sheets.long_table import numbered, whose_row
from stablepop.sources.panels.exposure import Frames
from stablepop.sources.panels.schedules import KEYS

_DIRECT_FIRST = (
    "death_probability",
    "survivors",
    "survival",
    "death_rate",
    "deaths",
    "person_years",
    "life_expectancy",
)
_NEW_YEAR = re.compile(r"\b(1|1st|1er|01) (de )?(jan|enero|gennaio)|\bjanuary 1\b")
_MANY_BIRTHS, _OLDER_FATHERS = 1000, 1.5


def units_of(tables: Sequence[Found]) -> dict[str, float]:
    """Return what each column of these tables was divided by, whether the user or its file said so."""
    return {name: unit for table in tables for name, unit in table.units.items()}


def has_events(tables: Sequence[Found]) -> bool:
    """Whether any counts deaths or births, which need an exposure."""
    return any(name in table.values for table in tables for name in ("deaths", "births"))


def check_periods(tables: Sequence[Found], files: Sequence[TableFile], years: Collection[int | None] | None) -> None:
    """Refuse births or deaths of several years over one year's people, in these `years` (None for all).

    Exposure that is given for the same period is of all its years too.
    """
    exposed = {year for table in tables if "exposure" in table.values for year in table.periods}
    for table, file in zip(tables, files, strict=True):
        periods = {
            year: length for year, length in table.periods.items() if length > 1 and (years is None or year in years)
        }
        events = [name for name in ("deaths", "births") if name in table.values and name not in file.per]
        has_own_people = not {"count", "exposure", "survivors", "fertility", "death_rate"}.isdisjoint(table.values)
        has_people = any(not {"count", "exposure"}.isdisjoint(each.values) for each in tables)
        for year in sorted(periods.keys() - exposed) if events and has_people and not has_own_people else ():
            length = periods[year]
            yearly = {name: table.units[name] for name in events}
            whole = {name: length * unit for name, unit in yearly.items()}
            warning = note_on_period(table.name, events[0], length, yearly[events[0]])
            problem = f"its {events[0]} are of the {length:g} years from {year}, and the people of one year."
            raise InputError(f"{table.origin}: {problem}").offering(
                Mend({"per": whole}, "if they are the whole period's"),
                Mend({"per": yearly}, "if they are a yearly mean", as_given=warning),
                otherwise=f"Add `per: {as_yaml(whole)}`, or `per: {as_yaml(yearly)}` if they are a yearly mean.",
            )


def with_years_compared(tables: Sequence[Found], years: Sequence[int | None]) -> list[Found]:
    """Return the tables, with a warning on those of events whose title's year is far from the people's.

    `years` has the year that was taken from each table's own column, if it has one.
    """
    of_people = [year or table.year for table, year in zip(tables, years, strict=True) if "count" in table.values]
    compared = []
    for table, year in zip(tables, years, strict=True):
        is_titled_events = not year and table.year and set(table.values) <= {"deaths", "births"}
        if (
            is_titled_events
            and any(of_people)
            and all(abs(other - (table.year or 0)) > 2 for other in of_people if other)
        ):
            said = note(
                "events_of_other_year", file=table.name, year=table.year or 0, other=max(filter(None, of_people))
            )
            table = replace(table, notes=(*table.notes, said))
        compared.append(table)
    return compared


def origins_of_daughters(tables: Sequence[Found]) -> set[str]:
    """Return the origins of the tables whose fertility is headed as counting girls alone."""
    return {table.origin for table in tables if any(each.code == "fertility_of_daughters" for each in table.notes)}


def is_counted_on_1_january(table: Found) -> bool:
    """Whether it counts people on 1 January, in one of the shapes that offices give such counts in."""
    dated = table.publisher == "eurostat" or (table.unfolded and _NEW_YEAR.search(fold(table.title)))
    return bool(dated) and "count" in table.values and "exposure" not in table.values and "year" in table.columns


def with_mid_year_exposure(table: Found) -> Found:
    """With the mean of each year's count and the next as its exposure, or its own count where there is no next."""
    if "count" not in table.values:
        return table
    columns, counts = table.columns, table.columns["count"]
    series = numbered(columns | {"end": np.nan_to_num(columns["end"], nan=-1)}, ("population", "sex", "age", "end"))
    keys = list(zip(series.tolist(), columns["year"].tolist(), strict=True))
    known = dict(zip(keys, counts.tolist(), strict=True))
    later = np.array([known.get((each, year + 1), np.nan) for each, year in keys], float)
    exposure = np.where(np.isnan(later), counts, (counts + later) / 2)
    remarks = {key: list(notes) for key, notes in table.remarks.items()}
    whose = numbered(columns, ("population", "year"))
    followed = np.bincount(whose, ~np.isnan(later)) > 0
    for group, row in enumerate(np.unique(whose, return_index=True)[1].tolist()):
        key = whose_row(columns, row)
        remarks.setdefault(key, []).append(note("mid_year_mean" if followed[group] else "mid_year_missing"))
    return replace(table, columns=columns | {"exposure": exposure}, values=(*table.values, "exposure"), remarks=remarks)


def _by_childs_sex(frame: pl.DataFrame, name: str) -> tuple[pl.DataFrame, list[Note]]:
    """Births in the rows of males are boys, and add to the girls; unless they repeat the women's, or are fathers'."""
    if not frame.filter(pl.col("sex") == "male", pl.col(name) > 0).height:
        return frame, []
    keys, filled = ["place", "year", "age"], frame.drop_nulls(name)
    girls, boys = (filled.filter(sex=sex).select(*keys, pl.col(name).alias(sex)) for sex in ("female", "male"))
    pairs = girls.join(boys, on=keys, maintain_order="left")
    ages, female, male = (pairs[each].to_numpy() for each in ("age", "female", "male"))
    if not female.sum() > 0 or not male.sum() > 0:
        return frame, [note("fathers_unused")]
    if (female == male).all():
        return frame, []
    older = ages @ male / male.sum() - ages @ female / female.sum()
    if name == "births":
        are_boys = older < _OLDER_FATHERS or male.sum() < _MANY_BIRTHS / 2
    else:
        are_boys = abs(older) < _OLDER_FATHERS / 3 and 1 < male.sum() / female.sum() < 1.2
    if not are_boys:
        return frame, [note("fathers_unused")]
    own = pl.col(name).filter(pl.col("sex") != "both")
    both = pl.col(name).filter(pl.col("sex") == "both").first()
    summed = pl.coalesce(both, pl.when(own.count() > 0).then(own.sum())).over(keys)
    has_women = (pl.col("sex") == "female").any().over(keys)
    frame = frame.with_columns(pl.when((pl.col("sex") == "female") | ~has_women).then(summed).alias(name))
    return frame, [note("births_of_both_sexes")]


def sexed(tables: Sequence[Found], default: str | None) -> tuple[list[tuple[str, pl.DataFrame]], list[Note]]:
    """Rows of no stated sex take the one sex that the other rows have, unless they repeat a column of that sex.

    With no sex stated at all, they are women's if there is fertility, which is per woman, and otherwise everyone's.
    """
    filled = {
        (sex, name)
        for table in tables
        for name in table.values
        for sex in set(table.columns["sex"][~np.isnan(table.columns[name])].tolist())
    }
    stated = {sex for sex, name in filled if sex and (name not in OF_MOTHERS or sex == "female")}
    unstated = {name for sex, name in filled if not sex} - set(OF_MOTHERS)
    fertile = any(name in OF_MOTHERS for _, name in filled)
    if default or (len(stated) == 1 and not any(sex and name in unstated for sex, name in filled)):
        assumed = default or stated.pop()
    else:
        assumed = "female" if not stated and fertile else "both"
    notes = [note(f"sex_assumed_{assumed}")] if unstated and not default else []
    if assumed == "male" and fertile:
        notes.append(note("fertility_unused"))
    frames = []
    for table in tables:
        frame = table.frame.with_columns(pl.col("sex").fill_null(assumed))
        if len(set(table.columns["sex"].tolist())) > 1 and None in table.columns["sex"]:
            frame = frame.group_by(*KEYS, "age", maintain_order=True).agg(pl.all().drop_nulls().first())
        for name in (name for name in OF_MOTHERS if ("male", name) in filled and name in table.values):
            frame, more = _by_childs_sex(frame, name)
            notes += more
        frames.append((table.origin, frame))
    return frames, notes


def _quantities(frame: pl.DataFrame) -> dict[str, str]:
    """What it gives, each with the column that gives it most directly."""
    kinds = {"mortality": _DIRECT_FIRST, "fertility": OF_MOTHERS, "count": ("count",)}
    found = {kind: next((name for name in names if name in frame.columns), None) for kind, names in kinds.items()}
    return {kind: name for kind, name in found.items() if name}


def without_duplicates(frames: Frames, names: Sequence[str]) -> tuple[list[tuple[str, pl.DataFrame]], list[Note]]:
    """Where two files give one thing for the same people: other ages are joined, and other figures are refused."""
    frames, notes = list(frames), []
    for later in range(len(frames)):
        for earlier in range(later):
            (first, one), (second, other) = frames[earlier], frames[later]
            for kind in [kind for kind in _quantities(one) if kind in _quantities(other)]:
                mine, theirs = _quantities(one)[kind], _quantities(other)[kind]
                ours = one.drop_nulls(mine)
                more = other.drop_nulls(theirs).join(ours, on=KEYS, how="semi")
                if more.is_empty():
                    continue
                shared = more.join(
                    ours.select(*KEYS, "age", "end", own=mine), on=[*KEYS, "age", "end"], nulls_equal=True
                )
                if mine == theirs and more.join(ours, on=[*KEYS, "age"], how="semi").is_empty():
                    one = pl.concat([one, more], how="diagonal")
                    other = other.join(more, on=KEYS, how="anti")
                    frames[earlier], frames[later] = (first, one), (second, other)
                elif mine == theirs and 2 * len(shared) > len(more) and (shared[mine] != shared["own"]).any():
                    raise InputError(
                        f"{second}: gives {mine} for the same people as {first}, and they differ. Give each file its "
                        "`sex` or `year`, or keep one."
                    )
                else:
                    used, unused = (later, earlier) if (mine, theirs) == OF_MOTHERS[::-1] else (earlier, later)
                    column = theirs if unused == later else mine
                    notes.append(note("given_twice", file=names[unused], column=column, other=names[used]))
    return frames, notes
