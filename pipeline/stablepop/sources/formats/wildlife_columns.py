"""The columns of an ecologist's table, with one row for each age or stage."""

from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, SuggestedFix


@dataclass(frozen=True)
class WildlifeColumns:
    """One sex's figures for an animal or a plant, before they are turned into rates.

    - `ages` is (row,) and rises. In a table of stages it only numbers the rows.
    - `columns` maps each quantity that the table gives, such as "survivors", to its (row,) values. Blanks are NaN.
    - `last_age_is_open` is true if the last age is written like 3+.
    """

    ages: Array
    columns: dict[str, Array]
    last_age_is_open: bool

    def has_any(self, *quantities: str) -> bool:
        """Return whether the table has a column for at least one of the quantities."""
        return any(quantity in self.columns for quantity in quantities)

    def refuse(self, is_wrong: Array, values: Array, message: str, *fixes: SuggestedFix, otherwise: str = "") -> None:
        """Raise an input error about the first row that `is_wrong` marks, if it marks any.

        `{age}` and `{value}` in the message are filled in from that row. `fixes` are suggested to the user if they
        work, and `otherwise` is the advice if none does.
        """
        if is_wrong.any():
            row = is_wrong.argmax()
            problem = message.format(age=f"{self.ages[row]:g}", value=f"{values[row]:g}")
            raise InputError(problem).offering(*fixes, otherwise=otherwise)

    @property
    def alive(self) -> Array | None:
        """Return the number alive at each age: the column of survivors, or else that of counts."""
        return self.columns.get("survivors", self.columns.get("count"))

    @property
    def exposed_to_births(self) -> Array | None:
        """Return the number of females, or of female-years, among whom the column of births was counted."""
        for quantity in ("exposure", "count", "survivors"):
            if quantity in self.columns:
                return self.columns[quantity]
        return None

    @property
    def stated_last_survival(self) -> float:
        """Return the survival that is written in the last row, or NaN if none is."""
        return self.columns["survival"][-1] if "survival" in self.columns else np.nan
