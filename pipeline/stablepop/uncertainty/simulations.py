"""The two kinds of runs: people's, and those of animals and plants."""

from stablepop.engine.random_runs.draws import Draws
from stablepop.engine.random_runs.people import Simulation
from stablepop.engine.random_runs.wildlife import Wildlife
from stablepop.study.batch import Batch
from stablepop.study.study import Study

AnySimulation = Simulation | Wildlife


def simulation_of(study: Study, batch: Batch, steps: int, draws: Draws) -> AnySimulation:
    return (Simulation if batch.rates.people else Wildlife)(study, batch, steps, draws)
