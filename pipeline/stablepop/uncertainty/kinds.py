"""The two kinds of runs: people's, and those of animals and plants."""

from stablepop.study.batch import Batch
from stablepop.study.study import Study
from stablepop.uncertainty.draws import Draws
from stablepop.uncertainty.simulation import Simulation
from stablepop.uncertainty.wildlife import Wildlife

AnySimulation = Simulation | Wildlife


def simulation_of(study: Study, batch: Batch, steps: int, draws: Draws) -> AnySimulation:
    return (Simulation if batch.rates.people else Wildlife)(study, batch, steps, draws)
