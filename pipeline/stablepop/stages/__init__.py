"""The stages. Load makes batches; each later stage turns a batch into rows of its tables."""

from collections.abc import Callable, Iterable, Iterator

from stablepop.errors import Problems
from stablepop.outputs.frames import Tables
from stablepop.stages.life_table import life_table
from stablepop.stages.load import load
from stablepop.stages.matrix import matrix
from stablepop.stages.projection import projection
from stablepop.stages.stable import stable
from stablepop.study.batch import Batch
from stablepop.study.study import Slice, Study

AFTER_LOAD: dict[str, Callable[[Study, Batch], Iterator[Tables]]] = {
    "life_table": life_table,
    "matrix": matrix,
    "stable": stable,
    "projection": projection,
}


def load_all(study: Study, slices: Iterable[Slice]) -> Iterator[tuple[Batch, Tables]]:
    """Load every slice that can be loaded, then raise the problems of the rest."""
    problems = Problems()
    for piece in slices:
        with problems.collect():
            yield from load(study, piece)
    problems.raise_any()


def validate(study: Study) -> int:
    """Raise every problem that a run would meet. Gives the number of population-cases."""
    problems, rows = Problems(), 0
    with problems.collect():
        study.check_entries()
    with problems.collect():
        for batch, _ in load_all(study, (piece for shard in study.shards() for piece in shard)):
            rows += len(batch)
            with problems.collect():
                for _ in projection(study, batch):  # a timed change may be impossible in one step only
                    pass
    problems.raise_any()
    return rows
