"""Interventions: each action is one function from rates and a value per row to new rates."""

from stablepop.demography.arrays import Array
from stablepop.interventions import census, recruitment, sex_ratio
from stablepop.models import Rates
from stablepop.models import fertility_actions as fertility
from stablepop.models import mortality_actions as mortality
from stablepop.models.changes import Context
from stablepop.models.people import migration_actions as migration
from stablepop.models.people import mortality_actions as human_mortality
from stablepop.models.wildlife import ecology_actions as management
from stablepop.models.wildlife import matrix_actions as matrix_entries
from stablepop.models.wildlife.environments_and_seasons import Action, in_each_part

# An action is given only rates whose `refusal` lets it pass, so one that suits a single kind may name that kind.
ACTIONS: dict[tuple[str, str], Action] = {
    ("fertility", "nrr"): fertility.to_nrr,
    ("fertility", "tfr"): fertility.to_tfr,
    ("fertility", "r"): fertility.to_growth_rate,
    ("fertility", "scale"): fertility.scale,
    ("fertility", "add"): fertility.add,
    ("fertility", "delay"): fertility.delay,
    ("fertility", "like"): fertility.like,
    ("mortality", "shift"): mortality.shift,
    ("mortality", "scale"): mortality.scale,
    ("mortality", "e0"): mortality.to_life_expectancy,
    ("mortality", "probability_scale"): mortality.scale_probability,
    ("mortality", "improve"): mortality.improve,
    ("mortality", "add_e0"): mortality.add_life_expectancy,
    ("mortality", "e65"): human_mortality.to_expectancy_at_65,
    ("mortality", "under_five"): human_mortality.to_under_five,
    ("mortality", "remove"): human_mortality.remove_cause,
    ("mortality", "like"): mortality.like,
    ("census", "fraction"): census.move_census,
    ("recruitment", "births"): recruitment.recruit,
    ("matrix", "scale"): matrix_entries.scale_entries,
    ("matrix", "value"): matrix_entries.set_entries,
    ("migration", "scale"): migration.scale_migrants,
    ("migration", "net"): migration.set_migrants,
    ("migration", "add"): migration.add_migrants,
    ("migration", "rate"): migration.set_rate,
    ("sex_ratio", "value"): sex_ratio.set_sex_ratio,
    ("harvest", "share"): management.harvest_share,
    ("harvest", "number"): management.harvest_number,
    ("release", "number"): management.release,
    ("density", "scale"): management.set_scale,
    ("environment", "chance"): management.set_chance,
}
# These kinds change the setting itself. Any other is taken to the rates of each environment and season.
_OF_THE_SETTING = ("harvest", "release", "density", "environment")


def act(rates: Rates, value: Array, context: Context, applies: Array) -> Rates:
    """Take the context's action. The rows that it `applies` to are refused if their kind cannot take it."""
    action = ACTIONS[context.operation.kind, context.operation.action]
    if context.operation.kind not in _OF_THE_SETTING:
        return in_each_part(action, rates, value, context, applies)
    context.check_model(rates, context.operation.action, applies)
    return action(rates, value, context)
