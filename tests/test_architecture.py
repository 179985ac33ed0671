"""Imports point one way, and few files ask which kind of population they hold."""

import ast
import graphlib
import re
from functools import cache

import pytest

from stablepop.workflow.plan import STAGES
from support import ROOT

PACKAGE = ROOT / "pipeline/stablepop"
# Each may import itself, what follows it, and the small modules at the package's top.
LAYERS = [
    "cli",
    "explore",
    "api",
    "workflow",
    "report",
    "stages",
    "uncertainty",
    "analyses",
    "results",
    "study",
    "sources",
    "sheets",
    "scenario",
    "engine",
    "models",
    "demography",
]
WAYS_IN = {"stablepop", "stablepop.__main__"}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imports_in(source):
    """Return every module that the source imports, be it lazily, inside a function or only for types."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import"
            full_names = {f"{node.module}.{alias.name}" for alias in node.names}
            names |= {name if name in MODULES else node.module for name in full_names}
    return names


@cache
def imports(module):
    return imports_in(MODULES[module].read_text())


def layer_of(module):
    """Return the module's place in the list. The small modules at the top of the package lie under every layer."""
    name = module.split(".")[1]
    return LAYERS.index(name) if name in LAYERS else len(LAYERS)


def reached_from(modules):
    reached = set()
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in reached:
            reached.add(module)
            waiting += imports(module) if module in MODULES else []
    return reached


def in_layers(*layers):
    return [module for module in MODULES if module not in WAYS_IN and module.split(".")[1] in layers]


def test_every_way_to_import_is_seen():
    source = (
        "lazy from stablepop.engine import timing\n"
        "if TYPE_CHECKING:\n    from stablepop.models import Rates\n"
        "def later():\n    import polars\n"
    )
    assert imports_in(source) == {"stablepop.engine.timing", "stablepop.models", "polars"}


def test_every_folder_is_a_layer():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders - {"language"} == set(LAYERS) - {"api"}


def test_no_layer_imports_one_above_it():
    upward = [
        (module, imported)
        for module in MODULES.keys() - WAYS_IN
        for imported in imports(module) & MODULES.keys() - WAYS_IN
        if layer_of(imported) < layer_of(module)
    ]
    assert upward == [("stablepop.notes", "stablepop.demography.arrays")]  # notes are given by row


def test_there_is_no_circle_of_imports():
    # The package's own `__init__` has the version, and imports the public names only when they are asked for.
    graph = {module: imports(module) & MODULES.keys() - WAYS_IN for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize("layer", ["engine", "models", "demography"])
def test_the_engine_and_the_maths_know_no_table_or_scenario(layer):
    libraries = {name.split(".")[0] for name in reached_from(in_layers(layer))}
    assert "numpy" in libraries
    assert not libraries & {"polars", "pydantic", "yaml", "matplotlib", "snakemake"}
    direct = {name for module in in_layers(layer) for name in imports(module)}
    assert not direct & {"pathlib", "os", "stablepop.files"}


KINDS = "HumanRates|HumanMortality|WildlifeRates|AgeClassRates|AgeClassMortality|StageRates|StageSurvival"
ASKS_THE_KIND = re.compile(
    rf"isinstance\([^()]*({KINDS})|\bis (not )?(PEOPLE|WILDLIFE)\b|model_name [!=]=|entry\.people\b"
)


def test_few_files_outside_the_models_ask_whether_they_hold_people():
    """docs/architecture.md gives the reason for each."""
    asking = {name for name, path in MODULES.items() if ASKS_THE_KIND.search(path.read_text())}
    assert {name.removeprefix("stablepop.") for name in asking - set(in_layers("models"))} == {
        "analyses",
        "report.populations",
        "study.donors",
        "study.counted_classes",
        "study.entries",
        "study.entry_reader",
        "study.future",
        "study.horizon",
        "study.idle_lines",
        "study.search_space",
        "study.summaries",
        "study.viability",
    }


def test_stages_holds_the_chain_and_nothing_else():
    assert {path.stem for path in PACKAGE.glob("stages/*.py")} == {"__init__", *STAGES} - {"report"}
