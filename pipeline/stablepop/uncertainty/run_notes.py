"""Notes on runs whose ranges do not mean what they seem to."""

import numpy as np

from stablepop.engine.random_runs.wildlife import Wildlife
from stablepop.notes import RowNotes, note
from stablepop.uncertainty.simulations import AnySimulation

_ROUGH = 0.002


def _of_wildlife(simulation: Wildlife) -> RowNotes:
    study, batch, level = simulation.study, simulation.batch, simulation.settings.level
    owns = (study.populations[index].own for index in batch.population.tolist())
    made_up = np.array([any(each.code == "starts_from_newborns" for each in own.notes) for own in owns if own])
    notes = [(made_up & bool(level), note("risk_of_made_up_start"))]
    if level:
        counted = (simulation.start * simulation.counted).sum(axis=1)
        notes.append(((counted < level) & ~made_up, note("starts_under_threshold")))
    return notes


def caveats(simulation: AnySimulation) -> RowNotes:
    if isinstance(simulation, Wildlife):
        return _of_wildlife(simulation)
    course, paths = simulation.course, simulation.paths
    shared = course.parts.shared
    places = [shared.entry.place(each) for each in shared.populations]
    pooled = np.array([not place.country for place in places])[course.parts.rows]
    # The UN lists a few places, such as the Channel Islands, that have no ISO code.
    other = np.array([not (place.iso or shared.entry.credit == "wpp") for place in places])[course.parts.rows] & ~pooled
    apart = course.is_sum and not shared.entry.lender
    notes = [(pooled, note("noise_of_pooled")), (other, note("noise_of_parts" if apart else "noise_of_countries"))]
    notes.append((paths.survival_error > _ROUGH, note("rough_survival")))
    if "migration" in simulation.varied:
        unknown = np.isnan(paths.past_migration).all(axis=1)
        notes.append((unknown & paths.openness.any(axis=1), note("usual_migration")))
    return [(course.any(rows), each) for rows, each in notes]
