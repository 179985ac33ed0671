"""A second implementation of stablepop, written from docs/methods.md and docs/scenarios.md to be obvious, not quick.

It takes one population and one case at a time, in plain loops, and imports nothing from the package. NumPy serves
only for the eigenvalues and the inverse of a dense matrix. A new feature is added here too.
"""

from plain.tables import run
from plain.tools import Impossible

__all__ = ["Impossible", "run"]
