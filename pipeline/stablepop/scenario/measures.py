"""Measures, as written in a scenario: the user's own counts, ratios and ages."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from stablepop.columns import OF_PEOPLE
from stablepop.errors import listing
from stablepop.names import did_you_mean
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.amounts import AgeOrPath, Ages, Path
from stablepop.scenario.base import Name, Number, StrictModel
from stablepop.scenario.document import Document
from stablepop.scenario.populations import Sex

DEPENDENCY = ("dependency_old", "dependency_young", "dependency_ratio")
_COUNTING = ("ages", "from_age", "under_age", "weights", "of")
_KINDS = ("ratio", "age_that_holds", "age_with_years_left")


class Measure(StrictModel):
    """A figure of people at each time. It is a count, unless it gives `ratio`, `age_that_holds` or
    `age_with_years_left`.
    """

    ages: Ages | None = None
    """Count these ages, both ends included: `6-17`, `80+`."""
    from_age: AgeOrPath | None = None
    """Count from this exact age: a number, or a path by year, which is level before its first year too."""
    under_age: AgeOrPath | None = None
    """Count those under this exact age, likewise."""
    sex: Sex | None = None
    """Count this sex alone. It also serves `age_with_years_left`."""
    weights: AgeTable | None = None
    """Count each person as this much: a cost, a share in work, a prevalence. It must cover every age counted."""
    of: Literal["people", "births", "deaths", "net_migrants"] | None = None
    """What is counted. Events are per year, in the step that starts at each time; births go by the mother's age."""
    ratio: tuple[Name, Name] | None = None
    """The first over the second. Each is a measure or a column of `totals`."""
    age_that_holds: Name | None = None
    """The age bound that keeps a ratio at its base-year value: `dependency_old`, `dependency_ratio`,
    `dependency_young`, or a `ratio` of two counts of people, one of which runs from an age on.
    """
    age_with_years_left: Annotated[Number, Field(gt=0, le=150)] | None = None
    """The age at which life expectancy is this many years."""

    @field_validator("ratio", mode="before")
    @classmethod
    def _two_names(cls, given: Any) -> Any:
        if given is not None and not (isinstance(given, list | tuple) and len(given) == 2):
            raise ValueError("should name two measures, like [workers, pensioners].")
        return given

    @property
    def kind(self) -> str:
        return next((kind for kind in _KINDS if getattr(self, kind) is not None), "count")

    @property
    def counts_people(self) -> bool:
        return self.kind == "count" and self.of in (None, "people")

    @property
    def edges(self) -> tuple[float | Path, float | Path]:
        """The exact ages between which it counts."""
        if self.ages:
            return self.ages.first, self.ages.last + 1
        return self.from_age or 0.0, math.inf if self.under_age is None else self.under_age

    @property
    def uses(self) -> tuple[str, ...]:
        return self.ratio or tuple(filter(None, [self.age_that_holds]))

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        given = [key for key, value in self if value is not None]
        allowed = {"count": (*_COUNTING, "sex"), "age_with_years_left": ("sex",)}.get(self.kind, ())
        if not given:
            raise ValueError("is empty. Say what to count, like {ages: 6-17}.")
        if extra := [key for key in given if key not in (self.kind, *allowed)]:
            raise ValueError(f"`{self.kind}` does not go with `{extra[0]}`. Give each its own measure.")
        if self.ages and {"from_age", "under_age"} & set(given):
            raise ValueError("`ages` already sets both ends. Use it, or `from_age` and `under_age`.")
        if self.ages and (self.ages.first % 1 or (self.ages.last % 1 > 0)):
            raise ValueError("`ages` are whole years. For exact ages use `from_age` and `under_age`.")
        if self.of == "births" and self.sex:
            raise ValueError("births go by the mother's age, and are not told by sex. Remove `sex`.")
        return self


def moving_part(measures: Mapping[str, Measure], name: str) -> str | None:
    """Of a ratio of two counts of people, the one whose first age `age_that_holds` moves."""
    firsts = {}  # of the sides that have no last age
    for side in measures[name].ratio or ():
        if side not in measures or not measures[side].counts_people:
            return None
        low, high = measures[side].edges
        if high == math.inf:
            firsts[side] = low.values[0] if isinstance(low, Path) else low
    return max(firsts, key=firsts.__getitem__) if any(firsts.values()) else None


def _circle(measures: Mapping[str, Measure], name: str) -> list[str]:
    """The measures by which this one leads back to itself, if it does."""
    waiting, seen = [[name]], set()
    while waiting:
        path = waiting.pop()
        for used in measures[path[-1]].uses:
            if used == name:
                return [*path, name]
            if used in measures and used not in seen:
                seen.add(used)
                waiting.append([*path, used])
    return []


def _problem(measures: Mapping[str, Measure], name: str) -> str:
    measure = measures[name]
    if name in (*OF_PEOPLE, "time"):
        return f"'{name}' is a column of totals. Choose another name."
    if circle := _circle(measures, name):
        return f"is worked out from itself ({' → '.join(circle)}). Name other measures."
    if measure.ratio and measure.ratio[0] == measure.ratio[1]:
        return f"is '{measure.ratio[0]}' over itself, which is always 1. Name two different measures."
    known = [*(other for other in measures if other != name), *(OF_PEOPLE if measure.ratio else DEPENDENCY)]
    if unknown := [used for used in measure.uses if used not in known]:
        return f"there is no measure '{unknown[0]}'.{did_you_mean(unknown[0], known)} Use one of {listing(known, 40)}."
    if (held := measure.age_that_holds) and held in measures and not moving_part(measures, held):
        return (
            f"'{held}' has no age to move. Name a `ratio` of two counts of people, one of them like {{from_age: 65}}, "
            f"or one of {listing(DEPENDENCY)}."
        )
    return ""


def measure_problems(measures: Mapping[str, Measure], document: Document) -> Iterator[str]:
    for name in measures:
        if problem := _problem(measures, name):
            yield f"{document.place(('measures', name))}: {problem}"
