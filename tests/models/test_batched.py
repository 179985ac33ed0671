from dataclasses import is_dataclass
from importlib import import_module

from stablepop.models.batched import Batched
from support import ROOT


def test_what_the_maths_passes_around_cannot_change_under_its_cached_results():
    folders = ("demography", "models", "indicators", "interventions")
    names = [
        f"stablepop.{each}.{path.stem}"
        for each in folders
        for path in (ROOT / "pipeline/stablepop" / each).glob("[!_]*.py")
    ]
    classes = {
        each
        for name in names
        for each in vars(import_module(name)).values()
        if isinstance(each, type) and is_dataclass(each)
    }
    assert {each.__name__ for each in classes if not each.__dataclass_params__.frozen} == {"Context"}
    # A schedule tells rates apart by identity, since arrays have no plain equality.
    assert not any(each.__dataclass_params__.eq for each in classes if issubclass(each, Batched))
