"""The changes that animals and plants can take, the reasons for refusing the others, and warnings on their results.

A change has a kind, such as `mortality`, and an action, such as `scale`. Both are named as in a scenario. This module
also says by which causes the difference between a case and the baseline is decomposed.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast, override

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models.changes import ActionContext
from stablepop.models.comparing import rates_differ
from stablepop.models.model import CENSUS_REFUSAL, MATRIX_REFUSAL, Actions
from stablepop.models.rates import Rates
from stablepop.models.wildlife.by_stage import StageRates
from stablepop.models.wildlife.comparing import ecologies_act_differently
from stablepop.models.wildlife.ecology_actions import ECOLOGY_ACTIONS
from stablepop.models.wildlife.environments_and_seasons import apply_in_each_part, chosen_environments
from stablepop.models.wildlife.matrix_actions import MATRIX_ACTIONS
from stablepop.models.wildlife.rate_actions import RATE_ACTIONS
from stablepop.models.wildlife.rates import WildlifeRates, ecology_of, with_fields_from
from stablepop.notes import Note, RowNotes, note


class _Cause(NamedTuple):
    """A cause of the difference between a case and the baseline.

    It plays a part if the case has a change of one of these `kinds`. `fields` are those of the rates, or of their
    ecology, that such changes alter.
    """

    kinds: set[str]
    fields: tuple[str, ...]


_CAUSES = {
    "fertility": _Cause({"fertility", "recruitment", "matrix"}, ("fertility", "clonal", "recruits")),
    "mortality": _Cause({"mortality", "matrix"}, ("mortality",)),
    "other": _Cause(
        {"census", "harvest", "release", "density", "environment"},
        ("census", "harvest_share", "quotas", "released", "scale", "weights", "chances"),
    ),
}


def _refusal_for_stages(rates: StageRates, kind: str, action: str) -> str | None:
    """Say why a stage matrix cannot take a change, or return None. {name} is filled in later.

    A matrix is `split` if survival and fertility were given apart. A hazard added by `shift` needs no such split, since
    it lowers every entry of a column alike.
    """
    does_not_say = "the matrix of {name} does not say which entries"
    if not rates.split and kind == "recruitment":
        return f"{does_not_say} recruitment would replace. Give it as {{survival, fertility}}."
    if not rates.split and kind in ("fertility", "mortality") and action != "shift":
        part = "survival" if kind == "mortality" else kind
        return f"{does_not_say} are {part}. Give it as {{survival, fertility}}, or use a `matrix` change."
    if rates.clonal is not None and kind == "recruitment":
        return (
            "{name} also spreads by clones, so a fixed number of births would not hold its recruits constant. "
            "Use `release`."
        )
    if kind == "fertility" and action in ("tfr", "add"):
        return "{name} has stages, so no total fertility rate. Use `nrr`, `r` or `scale`."
    return None


def _note_uneven_harvest(rates: StageRates) -> RowNotes:
    """Warn of a harvest that takes more from a stage that lasts several steps than from other stages.

    It would change the ages within that stage, and so the share that moves on. The matrix does not follow that.
    """
    ecology = rates.ecology
    if not (ecology and rates.has_durations):
        return []
    share = ecology.harvest_share[:, 0]  # (row, stage), in the only season
    quotas = ecology.quotas[:, :, 0]  # (row, change, stage)
    has_larger_share = share > share.min(axis=1, keepdims=True)
    has_larger_quota = (quotas > quotas.min(axis=2, keepdims=True)).any(axis=1)
    several_ages = np.any([cast(StageRates, part).mortality.holds_several_ages for part in ecology.parts.items], axis=0)
    return [(((has_larger_share | has_larger_quota) & several_ages).any(axis=1), note("harvest_keeps_durations"))]


def _note_survival_above_one(rates: StageRates, unchanged: StageRates) -> RowNotes:
    """Warn of a stage whose survival a change has raised above 1, in a matrix that is not split.

    Such a matrix does not say which entries are survival, and `surviving` holds them all. Survival is taken to be the
    entries below the first row, and the first stage's own entry if its column added up to at most 1.
    """
    is_survival = np.ones(rates.surviving.shape, bool)
    is_survival[:, 0] = False
    is_survival[:, 0, 0] = unchanged.surviving[:, :, 0].sum(axis=1) <= 1 + 1e-9
    before = (unchanged.surviving * is_survival).sum(axis=1)
    after = (rates.surviving * is_survival).sum(axis=1)
    too_high = after > np.maximum(before, 1) + 1e-9
    worst_stage = rates.stages[np.arange(len(rates)), (after * too_high).argmax(axis=1)]
    rows = too_high.any(axis=1)
    return [(rows & (worst_stage == name), note("survival_above_one", stage=name)) for name in set(worst_stage[rows])]


class WildlifeActions(Actions[WildlifeRates]):
    """The changes that animals and plants can take: of their rates, of a matrix's entries, and of their ecology."""

    def __init__(self) -> None:
        self.by_name = RATE_ACTIONS | MATRIX_ACTIONS | ECOLOGY_ACTIONS
        for_people = "this is for people, and {name} has another model. Use `scale` on some ages."
        self.missing = {
            "migration": (
                "migration is for people, and {name} has another model. Use `release` or `harvest`, or `recruitment` "
                "for fixed arrivals of young."
            ),
            "sex_ratio": "{name} counts daughters alone, and has no sex ratio. Scale its `fertility`.",
            **dict.fromkeys(("e65", "under_five", "remove"), for_people),
        }

    @override
    def refusal(self, rates: WildlifeRates, kind: str, action: str) -> str | None:
        if kind == "census" and rates.model_name != "pulse":
            return CENSUS_REFUSAL
        if isinstance(rates, StageRates):
            return _refusal_for_stages(rates, kind, action) or super().refusal(rates, kind, action)
        return MATRIX_REFUSAL if kind == "matrix" else super().refusal(rates, kind, action)

    @override
    def apply(self, rates: WildlifeRates, value: Array, context: ActionContext) -> Rates:
        name = (context.change.kind, context.change.action)
        if rates.ecology and name in self.by_name and name not in ECOLOGY_ACTIONS:
            return apply_in_each_part(self.by_name[name], rates, value, context)
        context.check_model(rates)
        if name not in ECOLOGY_ACTIONS:
            context.check_named_parts(environments=(), seasons=())
        return self.by_name[name].apply(rates, value, context)

    @override
    def level(self, rates: WildlifeRates, context: ActionContext) -> Array:
        """A change with `by` that names an environment starts from the level in that environment."""
        if rates.ecology and context.change.environment:
            rates = rates.ecology.parts.items[chosen_environments(rates.ecology, context).argmax()]
        return super().level(rates, context)

    @override
    def prepared_for(self, rates: WildlifeRates, kinds: Sequence[str]) -> WildlifeRates:
        """Give the rates an ecology if any change harvests or releases. It holds a quota of 0 for each change."""
        if {"harvest", "release"}.isdisjoint(kinds):
            return rates
        ecology = ecology_of(rates)
        quotas = np.zeros((len(rates), len(kinds), *ecology.harvest_share.shape[1:]))
        return replace(ecology, quotas=quotas).rates()

    @override
    def notes_on_action(self, rates: WildlifeRates, kind: str, action: str) -> list[Note]:
        if isinstance(rates, StageRates) and kind == "mortality" and action not in ("shift", "like"):
            return [note("stage_mortality")]
        return super().notes_on_action(rates, kind, action)

    @override
    def notes_on_result(self, rates: WildlifeRates, unchanged: WildlifeRates) -> RowNotes:
        if not isinstance(rates, StageRates):
            return []
        if rates.split:
            return _note_uneven_harvest(rates)
        return _note_survival_above_one(rates, cast(StageRates, unchanged))

    @override
    def act_differently(self, rates: WildlifeRates, other: WildlifeRates, starting_counts: Array) -> Array:
        if rates.ecology:
            return ecologies_act_differently(rates, other, starting_counts)
        return rates_differ(rates, other)

    @override
    def causes(self, rates: WildlifeRates, kinds: Iterable[str]) -> dict[str, tuple[str, ...]]:
        if not rates.separable:
            # A matrix that is not split is held whole in `mortality`, and its difference has no one cause.
            return {"other": ("mortality",)}
        used = set(kinds)
        return {name: cause.fields for name, cause in _CAUSES.items() if cause.kinds & used}

    @override
    def with_fields(self, baseline: WildlifeRates, case: WildlifeRates, names: Sequence[str]) -> WildlifeRates:
        if baseline.ecology and case.ecology:
            return baseline.ecology.with_fields(case.ecology, names).rates()
        return with_fields_from(baseline, case, names)
