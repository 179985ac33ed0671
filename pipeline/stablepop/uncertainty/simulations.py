"""Choosing the plan of a batch's random runs by its model."""

from stablepop.models import PEOPLE, WILDLIFE
from stablepop.study.batch import Batch
from stablepop.study.study import Study
from stablepop.uncertainty.people import PeopleRunPlan
from stablepop.uncertainty.plan import RunPlan
from stablepop.uncertainty.wildlife import WildlifeRunPlan

_PLANS: dict[object, type[PeopleRunPlan | WildlifeRunPlan]] = {PEOPLE: PeopleRunPlan, WILDLIFE: WildlifeRunPlan}


def run_plan(study: Study, batch: Batch) -> RunPlan:
    """Return the plan of this batch's runs."""
    return _PLANS[batch.model](study, batch)
