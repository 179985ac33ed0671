from dataclasses import is_dataclass
from importlib import import_module

from stablepop.models.batched import Batched
from support import ROOT


def test_what_the_maths_passes_around_cannot_change_under_its_cached_results():
    package = ROOT / "pipeline/stablepop"
    paths = [path for folder in ("demography", "models", "engine") for path in (package / folder).rglob("[!_]*.py")]
    names = [".".join(path.relative_to(package.parent).with_suffix("").parts) for path in paths]
    classes = {
        each
        for name in names
        for each in vars(import_module(name)).values()
        if isinstance(each, type) and is_dataclass(each)
    }
    assert {each.__name__ for each in classes if not each.__dataclass_params__.frozen} == {"ActionContext"}
    # A schedule tells rates apart by identity, since arrays have no plain equality.
    assert not any(each.__dataclass_params__.eq for each in classes if issubclass(each, Batched))
