"""Measures, as written in a scenario: the user's own counts, ratios and ages."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from stablepop.columns import TOTALS_OF_PEOPLE
from stablepop.errors import listing
from stablepop.names import did_you_mean
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.amounts import AgeOrPath, Ages, AgeSpan, Path
from stablepop.scenario.base import Name, Number, StrictModel
from stablepop.scenario.document import Document
from stablepop.scenario.populations import Sex

DEPENDENCY_RATIOS = ("dependency_old", "dependency_young", "dependency_ratio")
_KEYS_OF_A_COUNT = ("ages", "from_age", "under_age", "weights", "of", "sex")
_DERIVED_KINDS = ("ratio", "age_that_holds", "age_with_years_left")  # the keys of measures that are not counts


def _is_in_whole_years(ages: AgeSpan) -> bool:
    return ages.first.is_integer() and (ages.last == math.inf or ages.last.is_integer())


class Measure(StrictModel):
    """A number that describes a human population at each time. It is a count, unless it gives `ratio`,
    `age_that_holds` or `age_with_years_left`.
    """

    ages: Ages | None = None
    """Count these ages, both ends included: `6-17`, `80+`."""
    from_age: AgeOrPath | None = None
    """Count from this exact age: a number, or a path by year, whose first value also holds before it."""
    under_age: AgeOrPath | None = None
    """Count those under this exact age: a number, or a path by year."""
    sex: Sex | None = None
    """Count this sex alone. It also applies to `age_with_years_left`."""
    weights: AgeTable | None = None
    """Count each person as this much: a cost, a share in work, a prevalence. It must cover every age counted."""
    of: Literal["people", "births", "deaths", "net_migrants"] | None = None
    """What is counted. Events are per year, in the step that starts at each time; births go by the mother's age."""
    ratio: tuple[Name, Name] | None = None
    """The first divided by the second. Each is a measure or a column of `totals`."""
    age_that_holds: Name | None = None
    """The age bound that keeps a ratio at its base-year value: `dependency_old`, `dependency_ratio`,
    `dependency_young`, or a `ratio` of two counts of people, one of which runs from an age on.
    """
    age_with_years_left: Annotated[Number, Field(gt=0, le=150)] | None = None
    """The age at which life expectancy is this many years."""

    @field_validator("ratio", mode="before")
    @classmethod
    def _check_two_names(cls, ratio: Any) -> Any:
        is_pair = isinstance(ratio, list | tuple) and len(ratio) == 2
        if ratio is not None and not is_pair:
            raise ValueError("should name two measures, like [workers, pensioners].")
        return ratio

    @property
    def kind(self) -> str:
        """Return "ratio", "age_that_holds" or "age_with_years_left" if the measure has that key, or else "count"."""
        return next((kind for kind in _DERIVED_KINDS if getattr(self, kind) is not None), "count")

    @property
    def counts_people(self) -> bool:
        """Return whether the measure is a count of people, and not of events nor a derived number."""
        return self.kind == "count" and self.of in (None, "people")

    @property
    def age_bounds(self) -> tuple[float | Path, float | Path]:
        """Return the exact ages from which and under which the measure counts. The second may be infinite."""
        if self.ages:
            return self.ages.first, self.ages.last + 1
        lower = self.from_age or 0.0
        upper = math.inf if self.under_age is None else self.under_age
        return lower, upper

    @property
    def uses(self) -> tuple[str, ...]:
        """Return the names of the measures, or columns of `totals`, that this measure is computed from."""
        if self.ratio:
            return self.ratio
        return (self.age_that_holds,) if self.age_that_holds else ()

    @model_validator(mode="after")
    def _check_keys_go_together(self) -> Self:
        keys = self.keys_with_values(*type(self).model_fields)
        if not keys:
            raise ValueError("is empty. Say what to count, like {ages: 6-17}.")
        allowed_by_kind = {"count": _KEYS_OF_A_COUNT, "age_with_years_left": ("age_with_years_left", "sex")}
        allowed = allowed_by_kind.get(self.kind, (self.kind,))
        if extra := [key for key in keys if key not in allowed]:
            raise ValueError(f"`{self.kind}` does not go with `{extra[0]}`. Give each its own measure.")
        if self.ages and self.keys_with_values("from_age", "under_age"):
            raise ValueError("`ages` already sets both ends. Use it, or `from_age` and `under_age`.")
        if self.ages and not _is_in_whole_years(self.ages):
            raise ValueError("`ages` are whole years. For exact ages use `from_age` and `under_age`.")
        if self.of == "births" and self.sex:
            raise ValueError("births are counted by the mother's age, and are not told by sex. Remove `sex`.")
        return self


def side_with_moving_age(measures: Mapping[str, Measure], name: str) -> str | None:
    """Return the side of the ratio `name` whose lower age `age_that_holds` moves, or None if it has no such side.

    Both sides must be counts of people. The side that moves has no upper age and starts above age 0. If both are like
    that, it is the one that starts older.
    """
    lower_ages = {}  # of the sides that have no upper age
    for side in measures[name].ratio or ():
        if side not in measures or not measures[side].counts_people:
            return None
        lower, upper = measures[side].age_bounds
        if upper == math.inf:
            lower_ages[side] = lower.values[0] if isinstance(lower, Path) else lower
    if not any(lower_ages.values()):
        return None
    return max(lower_ages, key=lambda side: lower_ages[side])


def _circular_chain(measures: Mapping[str, Measure], name: str) -> list[str]:
    """Return a chain of measures, each computed from the next, that leads from `name` back to it; or an empty list."""
    chains = [[name]]
    visited = set()
    while chains:
        chain = chains.pop()
        for used in measures[chain[-1]].uses:
            if used == name:
                return [*chain, name]
            if used in measures and used not in visited:
                visited.add(used)
                chains.append([*chain, used])
    return []


def _measure_problem(measures: Mapping[str, Measure], name: str) -> str:
    """Return what is wrong with a measure's name or with the measures that it refers to, or "" if nothing is."""
    measure = measures[name]
    if name in (*TOTALS_OF_PEOPLE, "time"):
        return f"'{name}' is a column of totals. Choose another name."
    if circle := _circular_chain(measures, name):
        return f"is worked out from itself ({' → '.join(circle)}). Name other measures."
    if measure.ratio and measure.ratio[0] == measure.ratio[1]:
        return f"is '{measure.ratio[0]}' over itself, which is always 1. Name two different measures."
    known = [other for other in measures if other != name]
    known += TOTALS_OF_PEOPLE if measure.ratio else DEPENDENCY_RATIOS
    if unknown := [used for used in measure.uses if used not in known]:
        return f"there is no measure '{unknown[0]}'.{did_you_mean(unknown[0], known)} Use one of {listing(known, 40)}."
    held = measure.age_that_holds
    if held and held in measures and not side_with_moving_age(measures, held):
        return (
            f"'{held}' has no age to move. Name a `ratio` of two counts of people, one of them like {{from_age: 65}}, "
            f"or one of {listing(DEPENDENCY_RATIOS)}."
        )
    return ""


def measure_problems(measures: Mapping[str, Measure], document: Document) -> Iterator[str]:
    """Yield a message, with its place in the file, for each measure that has a bad name or a bad reference."""
    for name in measures:
        if problem := _measure_problem(measures, name):
            yield f"{document.place(('measures', name))}: {problem}"
