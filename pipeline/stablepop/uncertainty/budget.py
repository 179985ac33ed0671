"""Refusing runs that would take too long or too much memory, before any is made."""

from stablepop import limits
from stablepop.engine.random_runs.draws import WIDTH
from stablepop.engine.random_runs.people import block_size, quantities
from stablepop.errors import InputError
from stablepop.study.batch import Batch
from stablepop.study.horizon import rough_steps
from stablepop.study.problems import member_count
from stablepop.study.study import Study

_PATH_COPIES = 6  # of a population's counts, that a step of its central path takes
_SUM_COPIES, _DRAWN = 5, 12  # likewise for a run of a sum; and the numbers drawn for a step of any run


def central_cells(study: Study, batch: Batch) -> int:
    """The numbers that one row's central paths take."""
    rates = batch.rates
    of_a_step = batch.counts[0].size * (member_count(study, batch) or 1) if rates.people else rates.whole_weight
    return (rough_steps(study, batch) + 1) * _PATH_COPIES * of_a_step


def _cells(study: Study, batch: Batch, steps: int) -> tuple[int, int]:
    """The numbers that one row holds at once: whatever its runs, and for each of them."""
    times, named, classes = steps + 1, study.scenario.projection.times, batch.counts[0].size
    kept = min(len(named), times) if named else times
    if not batch.rates.people:
        return 0, 3 * times + 2 * kept + (kept if named else 1) * classes
    of_a_sum = kept * _SUM_COPIES * classes * block_size(study, batch) * bool(member_count(study, batch))
    fixed = central_cells(study, batch) + times * _DRAWN * WIDTH + of_a_sum
    return fixed, 3 * times + kept * len(quantities(study)) + (kept if named else 1) * classes


def check_budget(study: Study, batch: Batch, steps: int | None = None) -> None:
    """By default, for the steps to the horizon."""
    assert study.scenario.uncertainty
    steps = rough_steps(study, batch) if steps is None else steps
    runs, rows = study.scenario.uncertainty.runs, len(study.numbering)
    place = study.document.place(("uncertainty", "runs"))
    fixed, of_a_run = _cells(study, batch, steps)
    if runs * rows > limits.RUNS_IN_ALL:
        raise InputError(
            f"{place}: {runs:,} runs of {rows:,} population-cases are {runs * rows:,}; the limit is "
            f"{limits.RUNS_IN_ALL:,}. Use fewer runs, places or cases."
        )
    if (cells := fixed + runs * of_a_run) > limits.RUN_NUMBERS:
        most = (limits.RUN_NUMBERS - fixed) // of_a_run
        raise InputError(
            f"{place}: {runs:,} runs of {study.populations[batch.population[0]].name} over "
            f"{steps:,} steps would hold {cells:,} numbers at once; the limit is "
            f"{limits.RUN_NUMBERS:,}. {f'Use at most {most:,} runs, keep' if most > 1 else 'Keep'} fewer "
            "`projection.times`, or take fewer steps."
        )
