"""How many of a seeded sample of small faults the tests notice. Cosmic Ray makes the faults, in copies of the code."""

import argparse
import difflib
import os
import random
import shutil
import signal
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

ROOT = Path(__file__).parent.parent.resolve()
PACKAGE = Path("pipeline/stablepop")
MUTATED = ("demography", "models", "indicators", "interventions")
# The quickest to fail come first. The other tests are slow, and are not about these folders.
TESTS = (
    "demography",
    "outputs/test_columns.py",
    "models",
    "interventions/test_timing.py",
    "interventions/test_actions.py",
    "stages/test_projection.py",
    "interventions/test_schedule.py",
    "indicators/test_implied.py",
    "study",
    "sources/formats/test_field_table.py",
    "reference",
    "test_agreement.py",
    "sources/formats/test_formats.py",
    "report/test_misreadings.py",
    "stages/test_tables_asked.py",
    "interventions/test_planning.py",
    "indicators/test_measures.py",
    "viability",
    "uncertainty",
)
TARGET = 0.9
_ENDLESS = 900  # seconds after which the tests are taken to be stuck
# An operator becomes only another of its kind. A shift in place of a sum would just crash, and flatter the figure.
_KINDS = ({"Add", "Sub", "Mul", "Div"}, {"BitAnd", "BitOr"}, {"Eq", "NotEq", "Lt", "LtE", "Gt", "GtE"}, {"Is", "IsNot"})


@dataclass(frozen=True)
class Mutant:
    file: Path
    line: int
    operator: str
    occurrence: int

    def code(self) -> str:
        return mutate_code((ROOT / self.file).read_text(), plugins.get_operator(self.operator)(), self.occurrence)

    def __str__(self) -> str:
        changes = difflib.ndiff((ROOT / self.file).read_text().splitlines(), self.code().splitlines())
        return "\n  ".join([f"{self.file}:{self.line}", *(line for line in changes if line.startswith(("-", "+")))])


def _is_plausible(operator: str) -> bool:
    name, *ends = operator.removeprefix("core/").split("_")
    if name in ("ReplaceBinaryOperator", "ReplaceComparisonOperator"):
        return any(set(ends) <= kind for kind in _KINDS) or (ends[0] in ("Pow", "Mod") and ends[1] == "Mul")
    if name == "ReplaceUnaryOperator":
        return ends[0] == "Delete"
    return name != "RemoveDecorator" and not plugins.get_operator(operator).arguments()


def _in_annotation(node: object) -> bool:
    while parent := getattr(node, "parent", None):
        siblings = parent.children
        before = getattr(siblings[siblings.index(node) - 1], "value", "")
        if before == "->" or (before == ":" and parent.type in ("tfpdef", "annassign")):
            return True
        node = parent
    return False


def every_place() -> list[list[Mutant]]:
    """The mutants that could be made at each place in the code."""
    operators = {name: plugins.get_operator(name)() for name in sorted(plugins.operator_names()) if _is_plausible(name)}
    places = defaultdict(list)
    for path in sorted(path for folder in MUTATED for path in (ROOT / PACKAGE / folder).glob("*.py")):
        nodes, file = list(ast_nodes(get_ast(path.read_text()))), path.relative_to(ROOT)
        for name, operator in operators.items():
            found = ((node, span) for node in nodes for span in operator.mutation_positions(node))
            for occurrence, (node, span) in enumerate(found):
                if not _in_annotation(node):
                    places[file, span].append(Mutant(file, span[0][0], name, occurrence))
    return [places[place] for place in sorted(places)]


def tests_pass(mutant: Mutant | None) -> bool:
    with TemporaryDirectory(prefix="stablepop-mutant-") as scratch:
        copy = Path(scratch) / "project"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "results"))
        (Path(scratch) / "shared").symlink_to(ROOT.parent / "shared")
        if mutant:
            (copy / mutant.file).write_text(mutant.code())
        command = [sys.executable, "-m", "pytest", "--exitfirst", "--basetemp", f"{scratch}/temporary"]
        one_thread = dict.fromkeys(("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        with subprocess.Popen(
            [*command, *(f"tests/{name}" for name in TESTS)],
            cwd=copy,
            env=os.environ | one_thread | {"PYTHONPATH": str(copy / "pipeline")},
            stdout=subprocess.DEVNULL if mutant else None,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        ) as tests:
            try:
                return tests.wait(_ENDLESS) == 0
            except subprocess.TimeoutExpired:
                os.killpg(tests.pid, signal.SIGKILL)
                return False


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=100)
    arguments = parser.parse_args()
    chance, places = random.Random(arguments.seed), every_place()
    sample = [chance.choice(place) for place in chance.sample(places, arguments.count)]
    killed = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        outcomes = pool.map(tests_pass, [None, *sample])
        if not next(outcomes):
            pool.shutdown(cancel_futures=True)
            sys.exit("The tests fail on the code as it is. Mend that first.")
        for number, (mutant, survived) in enumerate(zip(sample, outcomes, strict=True), 1):
            killed += not survived
            if survived:
                print(f"mutant {number} survived: {mutant}", flush=True)
    print(f"The tests killed {killed} of {len(sample)} mutants, drawn with seed {arguments.seed} from {len(places):,}.")
    return int(killed < TARGET * len(sample))


if __name__ == "__main__":
    sys.exit(main())
