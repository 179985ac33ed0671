"""Scenarios for age-structured populations.

The names in `__all__` are public and keep working. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stablepop.errors import InputError

if TYPE_CHECKING:
    from stablepop.api import Results, intrinsic_rate, read, run, snakefile

__version__ = "0.1.0"
__all__ = ["InputError", "Results", "intrinsic_rate", "read", "run", "snakefile"]


def __getattr__(name: str) -> Any:
    # Deferred, so that the command line starts without NumPy and polars.
    if name in __all__:
        return getattr(import_module("stablepop.api"), name)
    raise AttributeError(f"module 'stablepop' has no attribute {name!r}")
