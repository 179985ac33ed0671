"""Imports point one way."""

import ast
import re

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
    "outputs",
    "study",
    "sources",
    "sheets",
    "interventions",
    "indicators",
    "scenario",
    "models",
    "demography",
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_no_layer_imports_one_above_it():
    for depth, layer in enumerate(LAYERS):
        files = [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}.py")]
        assert files
        for path in files:
            above = {parts[1] for parts in imports(path) if parts[0] == "stablepop"} & set(LAYERS[:depth])
            assert not above, path


def test_the_maths_knows_only_numpy():
    for path in (*PACKAGE.glob("demography/*.py"), *PACKAGE.glob("models/*.py"), *PACKAGE.glob("indicators/*.py")):
        assert not {parts[0] for parts in imports(path)} & {"polars", "pydantic", "pathlib", "yaml", "matplotlib"}, path


# A kind's own files, the analyses and actions of one kind, and the lists in which a kind is entered.
KNOW_THEIR_KIND = ("models/", "indicators/", "sources/", "analyses/", "uncertainty/")
KNOW_THEIR_KIND += tuple(f"interventions/{name}" for name in ("census", "matrix_", "human_", "migration", "sex_ratio"))
KINDS = {"HumanRates", "FieldRates", "StageRates", "HumanMortality", "FieldMortality", "StageSurvival"}


def test_only_the_models_ask_which_kind_of_population_they_hold():
    for path in PACKAGE.rglob("*.py"):
        name, text = path.relative_to(PACKAGE).as_posix(), path.read_text()
        if not name.startswith(KNOW_THEIR_KIND):
            assert not {parts[-1] for parts in imports(path)} & KINDS, name
        if name != "models/human.py":
            assert not re.search(rf"isinstance\([^)]*({'|'.join(KINDS)})", text), name


def test_stages_holds_the_chain_and_nothing_else():
    assert {path.stem for path in PACKAGE.glob("stages/*.py")} == {"__init__", *STAGES} - {"report"}
