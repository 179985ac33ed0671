"""The keys of each intervention, and of a case, as they are written in a scenario."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, override

from pydantic import AliasChoices, Discriminator, Field, PlainValidator, Tag, WithJsonSchema, model_validator

from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.amounts import (
    Ages,
    BirthsAmount,
    BoysPerGirl,
    DurationAmount,
    FractionAmount,
    Improvement,
    MigrationRate,
    NonNegativeAmount,
    Path,
    PerStep,
    SignedAmount,
    TimeAmount,
    number,
)
from stablepop.scenario.base import JsonSchema, Name, Names, Number, OneOrMore, PathText, StrictModel, WholeNumber
from stablepop.scenario.ecology import ClassSelection
from stablepop.scenario.populations import Sex


class Like(StrictModel):
    """The population whose age schedule to borrow. A key that is left out takes the borrowing population's value."""

    location: Name | None = None
    """A place in the source, or the name of another `table` population in the scenario."""
    year: WholeNumber | None = None
    """The year whose schedule to hold. Without it, `rates: source` follows the other place's future rates."""
    source: PathText | None = None
    """The source that has the place, written like a population's `source`."""


def _with_implied_action(data: Any, table_key: str, implied_action: str, actions: tuple[str, ...]) -> Any:
    """Return an intervention's data, with `implied_action: 1` added if it has `table_key` and none of `actions`."""
    if isinstance(data, Mapping) and table_key in data and set(data).isdisjoint(actions):
        return {implied_action: 1, **data}
    return data


class Intervention(StrictModel):
    """The keys that say when and where a change acts. Every intervention has them."""

    actions: ClassVar[tuple[str, ...]]  # the keys that say what it does, of which a scenario gives exactly one

    start: TimeAmount | None = None
    """When the change begins. Default: the base year."""
    over: DurationAmount | None = None
    """Years over which it phases in. Default: at once."""
    by: TimeAmount | None = None
    """When the level is reached. It goes there in a straight line from its value at `start`, and then holds."""
    until: TimeAmount | None = None
    """The first time at which it no longer acts: `start: 2028, until: 2032` is the four years 2028 to 2031. A change
    that ends is left out of the stable tables.
    """
    only: Names | None = None
    """The populations that this line applies to, by name or code, or by a region that holds them. Default: all."""

    @property
    def action(self) -> str:
        """Return the key that says what the intervention does, such as "tfr" or "scale"."""
        return self.the_only_key(*self.actions)

    @model_validator(mode="after")
    def _check_action_and_timing(self) -> Self:
        if isinstance(getattr(self, self.action), Path) and (self.start is not None or self.over is not None):
            raise ValueError("a path sets its own timing. Remove start and over, or give one number.")
        if self.by is not None:
            self._check_by()
        return self

    def _check_by(self) -> None:
        """Raise ValueError if `by` conflicts with the amount or with another key."""
        amount = getattr(self, self.action)
        levels = [amount.female, amount.male] if isinstance(amount, BySex) else [amount]
        if any(isinstance(level, Path | PerStep) for level in levels):
            raise ValueError(
                "`by` is for one level, but here the level changes over time. Remove `by`, or give one number."
            )
        if self.over is not None:
            raise ValueError("`by` and `over` both say how long the change takes. Keep one.")
        if self.action == "improve":
            raise ValueError(
                "`improve` is a yearly fall in death rates, so it has no level to reach `by` a year. Use `until` to "
                "end the fall, or give a level such as `e0` or `scale`."
            )


class SelectiveIntervention(Intervention):
    """The keys that limit a change to some ages, stages or one sex."""

    ages: Ages | None = None
    """Only these ages: one age, `15-19` or `65+`. For people the span must cover whole age groups."""
    stages: OneOrMore[Name] | None = None
    """Only these stages of a stage matrix."""
    sex: Sex | None = None
    """Only this sex."""


class SeasonalIntervention(Intervention):
    """The keys that limit a change to some seasons or environments."""

    season: Names | None = None
    """Only in these `seasons`, by name or by number from 1."""
    environment: Names | None = None
    """Only in these `environments`, by name or by number from 1."""


class Fertility(SeasonalIntervention, SelectiveIntervention):
    """Changes fertility. Give one of `nrr`, `tfr`, `r`, `scale`, `add`, `delay` or `like`."""

    actions = ("nrr", "tfr", "r", "scale", "add", "delay", "like")

    nrr: NonNegativeAmount | None = Field(None, validation_alias=AliasChoices("nrr", "tlr"))
    """Scale to this net reproduction rate, under mortality as it stands at this line."""
    tfr: NonNegativeAmount | None = Field(None, validation_alias=AliasChoices("tfr", "tft"))
    """Scale to this total fertility rate."""
    r: SignedAmount | None = None
    """Scale to this intrinsic growth rate, per unit of age."""
    scale: NonNegativeAmount | None = None
    """Multiply by this."""
    add: SignedAmount | None = None
    """Add this many children per woman, in the schedule's own shape."""
    delay: SignedAmount | None = None
    """Move the schedule later by this many years, keeping the TFR. No woman gives birth under 10."""
    like: Like | None = None
    """Borrow another schedule. The sex ratio at birth stays."""


class BySex(StrictModel):
    """A value for each sex."""

    female: NonNegativeAmount | None = None
    """The value for women."""
    male: NonNegativeAmount | None = None
    """The value for men."""


def _amount_form(value: Any) -> str:
    """Return whether an amount is written by sex or once for both. Pydantic picks its model by this tag."""
    if isinstance(value, BySex) or (isinstance(value, Mapping) and ("female" in value or "male" in value)):
        return "by sex"
    return "one amount"


ForEachSex = Annotated[
    Annotated[NonNegativeAmount, Tag("one amount")] | Annotated[BySex, Tag("by sex")], Discriminator(_amount_form)
]


class Mortality(SeasonalIntervention, SelectiveIntervention):
    """Changes mortality. Give one of `shift`, `scale`, `probability_scale`, `improve`, `e0`, `add_e0`, `e65`,
    `under_five`, `remove` or `like`.
    """

    actions = ("shift", "scale", "probability_scale", "improve", "e0", "add_e0", "e65", "under_five", "remove", "like")

    shift: SignedAmount | None = None
    """The neutral change: add this to the death rate at every age. Negative is a decline."""
    scale: NonNegativeAmount | None = None
    """Multiply death rates by this."""
    probability_scale: NonNegativeAmount | None = None
    """Multiply each age group's chance of dying by this: 0.8 means that a fifth fewer die."""
    improve: Improvement | None = None
    """Death rates fall by this share each year, compounding from `start`, and hold from `until`. The stable tables
    have the level that they hold at; without `until`, they leave it out.
    """
    e0: ForEachSex | None = None
    """Scale death rates to reach this life expectancy at birth: one number for both sexes, or `{female, male}`."""
    add_e0: SignedAmount | None = None
    """Scale death rates to add this many years to each sex's life expectancy at birth."""
    e65: ForEachSex | None = None
    """People: scale death rates from age 65 to reach this life expectancy at 65. By sex as for `e0`."""
    under_five: ForEachSex | None = None
    """People: scale death rates under 5 to reach this chance of dying by then: 0.025 is 25 per 1,000. By sex as for
    `e0`.
    """
    never_worse: bool | None = None
    """With `e0`, `e65` or `under_five`: leave alone any sex and time that already does better."""
    remove: FractionAmount | None = None
    """People: remove this part of a `cause` of death. 1 is all of it, and is the default beside `cause`."""
    cause: AgeTable | None = None
    """With `remove`: the cause's share of all deaths, by age."""
    like: Like | None = None
    """Borrow another schedule."""

    @classmethod
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        return _with_implied_action(data, "cause", "remove", cls.actions)

    @model_validator(mode="after")
    def _check_keys_go_together(self) -> Self:
        if isinstance(getattr(self, self.action), BySex) and self.sex:
            raise ValueError(f"{self.action} is already by sex. Remove `sex`.")
        if self.never_worse and self.action not in ("e0", "e65", "under_five"):
            raise ValueError("`never_worse` is for a level of `e0`, `e65` or `under_five`. Give one, or remove it.")
        if (self.remove is None) != (self.cause is None):
            raise ValueError("`remove` and `cause` go together, like {remove: 0.5, cause: {0-39: 0.1, 40+: 0.3}}.")
        return self


class SexRatio(Intervention):
    """Changes people's sex ratio at birth."""

    actions = ("value",)

    value: BoysPerGirl
    """Boys per girl. About 1.05 is natural."""


class Census(Intervention):
    """Moves the census of seasonal breeders."""

    actions = ("fraction",)

    fraction: FractionAmount
    """The fraction of a step from breeding to the census, 0 to 1."""


class Recruitment(Intervention):
    """Puts a fixed number of births in place of fertility."""

    actions = ("births",)

    births: BirthsAmount
    """Births in each step. A list gives one number per step, and its last holds; sweep with `{from, to, step}`."""


class MatrixChange(SeasonalIntervention):
    """Changes entries of a stage matrix. Give `scale` or `value`."""

    actions = ("scale", "value")

    scale: NonNegativeAmount | None = None
    """Multiply the entries by this."""
    value: NonNegativeAmount | None = None
    """Set the entries to this."""
    origin: OneOrMore[Name] | None = Field(None, alias="from")
    """The columns: stage names, or numbers from 1. Default: all."""
    to: OneOrMore[Name] | None = None
    """The rows: stage names, or numbers from 1. Default: all."""
    part: Literal["survival", "fertility", "clonal"] | None = None
    """Which part of a split matrix, where an entry could be either."""


class Migration(SelectiveIntervention):
    """Changes migration of people. Give one of `scale`, `net`, `add` or `rate`."""

    actions = ("scale", "net", "add", "rate")

    scale: SignedAmount | None = None
    """Multiply the source's migrants by this."""
    net: SignedAmount | None = None
    """Net migrants per year, in place of the source's, spread over a Rogers-Castro schedule and both sexes alike.
    With `ages` or `sex`, it sets those migrants alone, and the others stay.
    """
    add: SignedAmount | None = None
    """Net migrants per year on top of the existing ones, spread like `net`."""
    rate: MigrationRate | None = None
    """Like `net`, but per person of the whole population per year: 0.002 is 2 per 1,000."""
    profile: AgeTable | None = None
    """Migrants' shares or numbers by age and sex, in place of Rogers-Castro. An age that it lacks has none. Alone or
    with `scale`, it spreads the existing migrants over these ages.
    """

    @classmethod
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        return _with_implied_action(data, "profile", "scale", cls.actions)


class ManagementIntervention(ClassSelection, Intervention):
    """The keys that harvests and releases share: which classes they act on, and in which seasons."""

    season: Names | None = None
    """At the start of each of these `seasons`. Default: of the first, just after the census."""


class Harvest(ManagementIntervention):
    """Takes animals or plants just after each census. Give `share` or `number`."""

    actions = ("share", "number")

    share: FractionAmount | None = None
    """The share taken: 0.1 is 10%."""
    number: NonNegativeAmount | None = None
    """The number taken in each step, and in each `season` named. They come from the `ages` or `stages` in proportion
    to their sizes, while any are left.
    """


class Release(ManagementIntervention):
    """Adds animals or plants just after each census and its harvest. Say which in `ages` or `stages`."""

    actions = ("number",)

    number: NonNegativeAmount
    """The number added in each step and in each `season` named, shared equally among those classes."""


class DensityChange(Intervention):
    """Changes K, the scale of density dependence, in a population that has `density`."""

    actions = ("scale",)

    scale: NonNegativeAmount
    """The new K."""


class EnvironmentChange(Intervention):
    """Changes how often one of the `environments` or `catastrophes` comes."""

    actions = ("chance",)

    name: Name
    """The name of the environment or catastrophe."""
    chance: FractionAmount
    """Its chance in each step. The other environments keep their proportions."""


class Change(StrictModel):
    """One intervention. Those of a case apply in the order written."""

    fertility: Fertility | None = None
    """More, fewer or later births."""
    mortality: Mortality | None = None
    """Longer or shorter lives."""
    census: Census | None = None
    """Another time of the census."""
    recruitment: Recruitment | None = None
    """Fixed births."""
    matrix: MatrixChange | None = None
    """Other entries in a stage matrix."""
    migration: Migration | None = None
    """More or fewer migrants."""
    sex_ratio: SexRatio | None = None
    """More or fewer boys."""
    harvest: Harvest | None = None
    """Animals or plants taken."""
    release: Release | None = None
    """Animals or plants added."""
    density: DensityChange | None = None
    """Another K in density dependence."""
    environment: EnvironmentChange | None = None
    """Bad years more or less often."""

    @property
    def kind(self) -> str:
        """Return the one key that the change has, such as "fertility" or "harvest"."""
        return self.the_only_key(*type(self).model_fields)

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        self.the_only_key(*type(self).model_fields)
        return self


def _read_target(target: Any) -> dict[str, Any]:
    """Return a case's target: one column with its level (a number or the word `start`), and maybe `time`."""
    if not isinstance(target, Mapping) or sum(key != "time" for key in target) != 1:
        raise ValueError("should name one column, like {total: 100000000, time: 2100} or {r: 0}.")
    checked = {}
    for key, value in target.items():
        keeps_base_year_value = value == "start" and key != "time"
        checked[key] = value if keeps_base_year_value else number(value)
    return checked


class Case(StrictModel):
    """A case is a list of interventions, or these keys when it solves for a number."""

    changes: list[Change] = Field(min_length=1)
    """The interventions."""
    target: Annotated[dict[str, Any], PlainValidator(_read_target), WithJsonSchema({"type": "object"})] | None = None
    """A column of `stable` and its value, or a measure or a column of `totals`, its value (`start` keeps the base
    year's) and `time`. `births`, `deaths` and `net_migrants` are per step; `births_per_year` and the like are per
    year. For animals and plants, `risk` with a `time` is the highest chance allowed of being under the `threshold`.
    """
    between: tuple[Number, Number] | None = None
    """The lowest and highest value that `solve` may try, in place of the default range."""

    @classmethod
    @override
    def expand_shorthand(cls, data: Any) -> Any:
        if data is None:
            raise ValueError("is empty. List its changes, like `- fertility: {nrr: 1}`.")
        if isinstance(data, Mapping) and set(data).isdisjoint(cls.model_fields):
            data = [{key: value} for key, value in data.items()]
        return {"changes": data} if isinstance(data, list | tuple) else data

    @classmethod
    @override
    def shorthand_schemas(cls, full_schema: JsonSchema) -> list[JsonSchema]:
        list_of_changes = full_schema["properties"]["changes"]
        one_change = list_of_changes["items"]
        return [list_of_changes, one_change]
