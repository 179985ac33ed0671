"""Matching deaths or births with the people among whom they happened, whatever each file's age groups."""

from collections.abc import Sequence

import polars as pl

from stablepop.notes import note
from stablepop.sheets.accounts import BEFORE_SPREADING
from stablepop.sources.panels.partial_tables import OLD_AGE
from stablepop.sources.panels.schedules import KEYS, AgeSchedules

# Long tables, each after its file's name. Their columns are place, year, sex, age, end, and the quantities.
type Frames = Sequence[tuple[str, pl.DataFrame]]

_MANY_DEATHS = 0.05  # as a share of all deaths
_OPEN_GROUP_RATIO = 1.2  # an open group has more than this many times the people of the single age before it

_event_age = pl.col("age")  # where a group of events starts
_people_age = pl.col("people_age")  # where a group of people starts
_people_end = pl.col("people_end")  # where its label says that it ends, or null


def ordered_sum(column: str) -> pl.Expr:
    """Return a column's sum within a group, or null if it has no value.

    It adds in the order of the rows. A plain grouped sum adds in any order, so its last bits would vary between runs.
    """
    return pl.when(pl.col(column).count() > 0).then(pl.col(column).cum_sum().drop_nulls().last())


def _best_people(origin: str, frames: Frames) -> pl.DataFrame | None:
    """Return the best exposure for each place, year and sex, with the `file` and `column` that it comes from.

    An `exposure` column is better than a `count`, and after that the file called `origin` is better than another.
    """
    candidates = []
    own_file_first = sorted(frames, key=lambda named: named[0] != origin)
    for column in ("exposure", "count"):
        for file, frame in own_file_first:
            if column in frame.columns:
                filled = frame.filter(pl.col(column).is_not_null().any().over(KEYS))
                provenance = {"file": pl.lit(file), "column": pl.lit(column)}
                candidates.append(
                    filled.select(*KEYS, people_age="age", people_end="end", exposure=column, **provenance)
                )
    if not candidates:
        return None
    is_from_first = [pl.col(name) == pl.col(name).first().over(KEYS) for name in ("file", "column")]
    return pl.concat(candidates).filter(*is_from_first)


def _with_both_sexes(people: pl.DataFrame) -> pl.DataFrame:
    """Return the people, with the sum of women and men added wherever there is no figure for both sexes."""
    men = people.filter(sex="male").select("place", "year", "people_age", men="exposure")
    both = people.filter(sex="female").join(men, on=["place", "year", "people_age"], how="left")
    both = both.filter(pl.col("men").is_not_null().all().over(KEYS))
    both = both.with_columns(pl.col("exposure") + pl.col("men"), sex=pl.lit("both")).drop("men")
    return pl.concat([people, both.join(people, on=KEYS, how="anti")])


def _people(origin: str, events: pl.DataFrame, frames: Frames) -> pl.DataFrame | None:
    """Return the people exposed to these events, or None if no file has any.

    Each age group also gets its `width`, and the `next_age` and `next_width` of the group after it.
    """
    people = _best_people(origin, frames)
    if people is None:
        return None
    if "both" in events["sex"]:
        people = _with_both_sexes(people)
    people = people.join(events, on=KEYS, how="semi").sort(*KEYS, "people_age")
    if people.is_empty():
        return None
    next_age = _people_age.shift(-1).over(KEYS)
    people = people.with_columns(next_age=next_age, width=next_age - _people_age)
    return people.with_columns(next_width=pl.col("width").shift(-1).over(KEYS))


def _refuse_deaths_of_nobody(schedules: AgeSchedules, origin: str, events: pl.DataFrame, people: pl.DataFrame) -> None:
    """Refuse the places and years in which many deaths lie past the last age that has any people.

    A last group is closed if its label says so, or if it is a single age with hardly more people than the age before.
    """
    exposure = pl.col("exposure")
    follows_single_age = _people_age - _people_age.shift().over(KEYS) == 1
    is_single_age = follows_single_age & (exposure <= _OPEN_GROUP_RATIO * exposure.shift().over(KEYS))
    end = pl.coalesce(_people_end, pl.when(is_single_age).then(_people_age + 1))
    last_ends = people.drop_nulls("exposure").with_columns(people_end=end).group_by(KEYS).agg(_people_end.last())

    as_written = pl.coalesce(BEFORE_SPREADING, "deaths") if BEFORE_SPREADING in events.columns else pl.col("deaths")
    by_sex = (
        events.join(last_ends, on=KEYS)
        .group_by(KEYS)
        .agg(
            _people_end.first(), beyond=as_written.filter(_event_age >= _people_end).sum(), total=pl.col("deaths").sum()
        )
    )
    only_both_sexes = by_sex.filter(pl.col("sex") == "both", pl.len().over("place", "year") == 1)
    by_sex = by_sex.filter(pl.col("sex") != "both").vstack(only_both_sexes)
    sums = by_sex.group_by("place", "year").agg(_people_end.min(), pl.col("beyond", "total").sum())
    faulty = sums.filter(pl.col("beyond") > _MANY_DEATHS * pl.col("total")).sort("place", "year")
    for place, year, age, deaths in faulty.select("place", "year", "people_end", "beyond").iter_rows():
        schedules.refused.setdefault(
            (place, year),
            f"{schedules.message_prefix(origin, place, year)}: {deaths:,.0f} deaths from age {age:g} have no "
            f"population. Add a file with the population of {age:g}+, or if the last group holds everyone older, "
            "say so in `labels`.",
        )


def _refuse_unmatched_groups(
    schedules: AgeSchedules, origin: str, rows: pl.DataFrame, name: str, people: pl.DataFrame
) -> None:
    """Refuse the places and years in which a group of events, short of old age, has no group of people to go with.

    `rows` has each group of events beside the last group of people that starts at or before it.
    """
    are_births = name == "births"
    is_first = _event_age == _event_age.min().over(KEYS)
    # Without a label, a missing group of people shows as a group that is wider than the next.
    is_past_a_gap = _people_end.is_null() & (pl.col("width") > pl.col("next_width"))
    is_past_the_people = ((_event_age >= _people_end) | is_past_a_gap).fill_null(False)
    # The first events in a group of people must start with it, but the youngest mothers may start part of the way in.
    must_align = _people_age.ne_missing(_people_age.shift().over(KEYS)) & ~(is_first & are_births)
    is_misaligned = (_event_age != _people_age) & (is_past_the_people | must_align)
    is_unmatched = (is_misaligned | pl.col("exposure").is_null()).fill_null(True)
    has_people = _people_age.is_not_null().any().over(KEYS)
    has_no_births = are_births & (pl.col(name) == 0)
    faulty = rows.filter(is_unmatched & (_event_age < OLD_AGE) & has_people & ~has_no_births)

    provenance = people.select("place", "year", "file", "column").unique()
    taken_from = {(place, year): (file, column) for place, year, file, column in provenance.iter_rows()}
    for place, year, age in faulty.select("place", "year", "age").iter_rows():
        file, column = taken_from[place, year]
        schedules.refused.setdefault(
            (place, year),
            f"{schedules.message_prefix(file, place, year)}: there is no {column} for a group that starts at age "
            f"{age:g}, as one of {origin} does. Give both the same age groups.",
        )


def with_exposure(
    schedules: AgeSchedules, origin: str, events: pl.DataFrame, name: str, frames: Frames
) -> pl.DataFrame | None:
    """Return the `events` of the file called `origin` with an `exposure` column, or None if no file has people.

    `name` is their column: "deaths" or "births". Where the events and the people have different age groups, the finer
    groups are joined. Notes and refusals are added to `schedules`.
    """
    people = _people(origin, events, frames)
    if people is None:
        return None
    are_births = name == "births"
    rows = events.select(*KEYS, "age", "end", name).sort(*KEYS, "age")
    rows = rows.join_asof(people, left_on="age", right_on="people_age", by=KEYS, check_sortedness=False)
    _refuse_unmatched_groups(schedules, origin, rows, name, people)
    if not are_births:
        _refuse_deaths_of_nobody(schedules, origin, events, people)

    # Join the groups of events that lie within one group of people.
    starts_a_group = (_event_age == _people_age) | (_event_age == _event_age.min().over(KEYS)) | _people_age.is_null()
    rows = rows.with_columns(
        age=pl.when(starts_a_group).then(pl.coalesce(_people_age, _event_age)).forward_fill().over(KEYS)
    )
    joined = rows.filter(pl.len().over(*KEYS, "age") > 1, _event_age < OLD_AGE)
    schedules.add_notes(joined.select("place", "year").unique().iter_rows(), note(f"{name}_joined"))
    groups = rows.group_by(*KEYS, "age", maintain_order=True).agg(pl.col("end").last(), ordered_sum(name).alias(name))

    # Join the groups of people that lie within one group of events.
    exposed = people.join_asof(groups, left_on="people_age", right_on="age", by=KEYS, check_sortedness=False)
    if are_births:
        exposed = exposed.filter(pl.col("end") > _people_age)
    sums = exposed.group_by(*KEYS, "age").agg(ordered_sum("exposure").alias("exposure"), pl.col("next_age").last())
    groups = groups.join(sums, on=[*KEYS, "age"], how="left", maintain_order="left")
    if are_births:
        groups = groups.with_columns(end=pl.coalesce("next_age", "end"))
    return groups.drop("next_age")
