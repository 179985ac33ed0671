"""The mutation tool, on a small invented package: it finds the tests that reach a line, and flatters no figure."""

import ast
import importlib

import pytest

from support import ROOT, write_yaml

PACKAGE = """\
from functools import cache
lazy import math

type Number = int | float
LIMIT = 3

class Box[T]:
    size: Number | None

@cache
def square(number):
    return number * number

def capped(number):
    return min(number, LIMIT)

def shared(number):
    return number + 10

def joined(first, second):
    return first + second

def unused(number):
    return -number

def count_down(number):
    while number != 0:
        number -= 1
"""
TESTS = """\
import pathlib
import pytest
from stablepop import toy

@pytest.fixture(scope="module")
def total():
    return toy.shared(1)

def test_fills(total):
    toy.square(3)

def test_reuses_the_cache():
    assert toy.square(3) == 9

def test_reuses_the_fixture(total):
    assert total == 11

def test_reads_a_constant():
    assert toy.capped(7) == 3

def test_joins():
    assert toy.joined("a", "b") == "ab"

def test_counts():
    toy.count_down(2)

def test_fails_on_any_edit():
    toy.count_down(0)
    assert pathlib.Path(toy.__file__).read_text().endswith("number -= 1\\n")
"""


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    return importlib.import_module("mutants")


@pytest.fixture
def source(tool, tmp_path):
    write_yaml(tmp_path / "toy" / tool.PACKAGE / "__init__.py", "")
    write_yaml(tmp_path / "toy" / tool.PACKAGE / "toy.py", PACKAGE)
    write_yaml(tmp_path / "toy/tests/test_toy.py", TESTS)
    write_yaml(tmp_path / "toy/pytest.ini", "[pytest]\n")
    return tool.PackageSource(tmp_path / "toy", tool.PACKAGE)


def test_every_mutant_parses_and_differs_and_none_is_in_an_annotation(source):
    mutants = [mutant for place in source.places for mutant in place]
    assert {mutant.node.lineno for mutant in mutants} == {5, 12, 18, 21, 24, 27, 28}
    for mutant in mutants:
        assert ast.dump(ast.parse(mutant.mutated_source())) != ast.dump(ast.parse(PACKAGE))


@pytest.mark.slow
def test_what_counts_as_a_kill(tool, source, tmp_path):
    mutants = {mutant.replacement: mutant for place in source.places for mutant in place}
    copy = tool.ProjectCopy(tmp_path / "toy", tmp_path / "scratch")
    watched = {line for mutant in mutants.values() for line in mutant.lines() | source.readers(mutant)}
    recording = copy.record(["tests"], "", watched)

    def verdict(replacement):
        mutant = mutants[replacement]
        return tool.judge(copy, mutant, tool.tests_for(mutant, source.readers(mutant), recording), 10)

    assert verdict("(number + number)").reason.endswith("test_reuses_the_cache")
    assert verdict("(number - 10)").reason.endswith("test_reuses_the_fixture")
    assert verdict("(4)").reason.endswith("test_reads_a_constant")
    assert verdict("(first - second)").outcome is tool.Outcome.ONLY_CRASHES
    assert verdict("(number)") == (tool.Outcome.SURVIVED, "0 tests reach the line, and 0 were run")
    assert verdict("(number > 0)") == (tool.Outcome.SURVIVED, "2 tests reach the line, and 2 were run")

    endless = mutants["number += 1"]
    with copy.edited(endless.file, endless.mutated_source()), pytest.raises(tool.NoVerdictError, match="timed out"):
        copy.first_failure(["tests/test_toy.py::test_counts"], seconds=1)
