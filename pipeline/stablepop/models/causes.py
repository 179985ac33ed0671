"""Splitting the gap between a case and the baseline among fertility, mortality, migration and other causes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.decomposition import shapley, subsets
from stablepop.models.model import Actions
from stablepop.models.rates import Rates

CAUSES = ("fertility", "mortality", "migration", "other")


@dataclass(frozen=True)
class GapCauses:
    """The causes of a case's gap from the baseline. `fields` has the fields of the rates that hold each cause."""

    actions: Actions[Any]
    fields: Mapping[str, tuple[str, ...]]

    @classmethod
    def of(cls, actions: Actions[Any], rates: Rates, kinds: Iterable[str]) -> GapCauses:
        """Return the causes that play a part in a case with changes of these kinds."""
        return cls(actions, actions.causes(rates, kinds))

    @property
    def all(self) -> frozenset[str]:
        """All the causes together, which make the case itself."""
        return frozenset(self.fields)

    def combinations(self) -> list[frozenset[str]]:
        """Return every subset of the causes, from none to all."""
        return list(subsets(list(self.fields)))

    def rates_with(self, causes: frozenset[str], baseline: Rates, case: Rates) -> Rates:
        """Return the baseline's rates, with these causes as they are in the case."""
        if not causes:
            return baseline
        if causes == self.all:
            return case
        return self.actions.with_fields(baseline, case, [name for cause in causes for name in self.fields[cause]])

    def split(self, outcomes: Mapping[frozenset[str], Array]) -> dict[str, Array]:
        """Return the gap and each cause's Shapley value, from the outcome under every combination of causes."""
        gap = outcomes[self.all] - outcomes[frozenset()]
        effects = shapley(list(self.fields), outcomes)
        no_effect = np.where(np.isnan(gap), np.nan, 0)
        return {"gap": gap} | {cause: effects.get(cause, no_effect) for cause in CAUSES}
