"""A `cached_property` that takes no lock, so that threads do not wait for each other."""

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """A property that is computed on first use and then stored on the instance.

        Python 3.11's own holds one lock for all instances, so two shards could not find their eigenvalues at once.
        Here two threads may both compute the value, and both get the one that was stored first.
        """

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.attrname, self.func(instance))
