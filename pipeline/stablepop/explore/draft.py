"""The scenario that a page state stands for, together with the controls that edit it."""

from collections.abc import Mapping
from dataclasses import dataclass

from stablepop.explore.controls import ControlGroup
from stablepop.explore.page_state import PageProblem
from stablepop.scenario.document import Document, Location


@dataclass(frozen=True)
class DraftScenario:
    """A scenario as the page's controls have written it. It has not yet been checked.

    - `text` is the YAML that the page shows, and offers for download as `file_name`.
    - `document` is the parsed scenario, which is what is computed.
    - `groups` are the page's controls.
    - `locations` says where in the scenario each control's value is written, by the control's key.
    - `shown_population` is the index of the population that the figures show.
    - `active_case` names the case that is being edited. It is "" on a page that edits all its cases at once.
    """

    text: str
    document: Document
    file_name: str
    groups: list[ControlGroup]
    locations: Mapping[str, Location]
    shown_population: int
    active_case: str

    def problem_with_controls(self, message: str) -> PageProblem:
        """Return an error message of the scenario, with the keys of the controls that it is about."""
        keys = [key for key, location in self.locations.items() if self._is_about(message, location)]
        return PageProblem(message, keys)

    def _is_about(self, message: str, location: Location) -> bool:
        """Return whether the place that opens an error message is this location, lies within it or contains it."""
        if message.startswith(f"{self.document.place(location)}."):
            return True
        enclosing = (location[:depth] for depth in range(1, len(location) + 1))
        return any(message.startswith(f"{self.document.place(outer)}: ") for outer in enclosing)
