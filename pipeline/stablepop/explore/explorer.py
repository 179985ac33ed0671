"""Answering the page: from its state to a scenario, and from that scenario's results to all that the page shows."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from stablepop import limits
from stablepop.errors import InputError
from stablepop.explore.charts import line_charts
from stablepop.explore.country_page import CountryPage
from stablepop.explore.draft import DraftScenario
from stablepop.explore.engine import Engine
from stablepop.explore.file_page import FilePage
from stablepop.explore.page_state import PageProblem, PageState
from stablepop.explore.pyramid import pyramid
from stablepop.explore.sentences import assumptions, headline, page_notes
from stablepop.explore.tables import page_tables
from stablepop.explore.view import PageView
from stablepop.models.age_values import SEXES
from stablepop.report.wording import Wording

_LANGUAGES = {"en": "English", "pt": "Português"}
_KEYS_OUTSIDE_CASES = ("lang", "show", "relative", "place", "year")  # how the keys that change no case begin


@cache
def _wording(language: str) -> Wording:
    return Wording(language)


def _legend(view: PageView) -> list[dict[str, str]]:
    """Return the name, colour and dash pattern of each item in the charts' legend."""
    outcome_by_name = {view.legend_name(outcome): outcome for outcome in view.charted}
    return [
        {"name": name, "colour": view.colour(outcome), "dash": view.dash(outcome)}
        for name, outcome in outcome_by_name.items()
    ]


def _view_json(view: PageView, draft: DraftScenario) -> dict[str, Any]:
    """Return the sentences, charts, tables and YAML of an answer, as the plain values that the script is sent."""
    words = view.words
    scenario = view.study.scenario
    population = view.shown_population
    notes = page_notes(view)
    data_credits = [words(f"credit.{key}") for key in view.study.summary.credits]
    time_axis = "axis.time" if population["year"] is None else "axis.year"
    return {
        "title": scenario.title or Path(draft.document.name).stem,
        "headline": headline(view, draft.active_case),
        "warnings": notes.warnings,
        "assumptions": list(assumptions(view)),
        "notes": [*notes.others, *data_credits],
        "keys": _legend(view),
        "times": view.times,
        "whens": [words.when(population, time) for time in view.times],  # each time in words, like "in 2050"
        "time_label": words(time_axis, unit=population["units"]),
        "joined": not scenario.projection.times,  # whether lines join the points, which needs every step
        "charts": list(line_charts(view)),
        "pyramid": pyramid(view, draft.active_case),
        "tables": list(page_tables(view)),
        "yaml": draft.text,
        "file_name": draft.file_name,
    }


class Explorer:
    """The maker of the page's answers, for a scenario file or, with none, for the built-in countries.

    An answer is a dictionary for the script. It holds the controls (`groups`), any `problems`, the results (`view`) and
    the page's fixed words. It depends only on the page state and the files, and never on an earlier answer.

    Use an explorer from one thread only. Its methods call `checkpoint` between steps, which may raise to stop the work.
    """

    def __init__(self, scenario: Path | None = None) -> None:
        self._engine = Engine()
        self._page = FilePage(scenario, self._engine) if scenario else CountryPage(self._engine)

    def _compute(self, draft: DraftScenario, words: Wording) -> PageView:
        """Run a scenario, for all its populations if they are few, and otherwise only for the one that is shown."""
        study = self._engine.study(draft.document)
        shown_index = draft.shown_population
        if len(study.populations) <= limits.EXPLORED_PLACES:
            indexes = range(len(study.populations))
        else:
            indexes = range(shown_index, shown_index + 1)
        outcomes = self._engine.outcomes(study, indexes)
        return PageView(study, words, outcomes, self._engine.population_rows(words), shown_index)

    def _answer(self, state_texts: Mapping[str, str], with_view: bool = True) -> dict[str, Any]:
        """Return the answer to a page state. Its `view` is None if there is a problem, or if none is asked for."""
        language = state_texts.get("lang", "")
        words = _wording(language if language in _LANGUAGES else self._page.language)
        state = PageState(state_texts, words)
        draft = None
        view = None
        try:
            draft = self._page.draft(state)
            if with_view and not state.problems:
                view = _view_json(self._compute(draft, words), draft)
        except InputError as error:
            for message in error.problems:
                state.problems.append(draft.problem_with_controls(message) if draft else PageProblem(message, []))
        return {
            "language": words.language,
            "languages": _LANGUAGES,
            "words": words.catalogue["explore"]["page"] | {sex: words(f"key.{sex}") for sex in SEXES},
            "groups": [group.to_json() for group in draft.groups] if draft else None,
            "problems": [asdict(problem) for problem in state.problems],
            "view": view,
        }

    def controls(self, state_texts: Mapping[str, str], checkpoint: Callable[[], None] = lambda: None) -> dict[str, Any]:
        """Return an answer with no `view`. It runs no case, so a page has its sliders however slow the cases are."""
        self._engine.checkpoint = checkpoint
        return self._answer(state_texts, with_view=False)

    def answer(
        self, state_texts: Mapping[str, str], needs_a_view: bool = False, checkpoint: Callable[[], None] = lambda: None
    ) -> dict[str, Any]:
        """Return the full answer to a page state.

        If there are problems it has no `view`, and the page keeps its last one. A page that has just opened has none to
        keep, so it sets `needs_a_view`, and then gets the view in which no control of a case is set.
        """
        self._engine.checkpoint = checkpoint
        answer = self._answer(state_texts)
        if needs_a_view and not answer["view"]:
            refused_keys = {key for problem in answer["problems"] for key in problem["keys"]}
            safe_texts = {
                key: text
                for key, text in state_texts.items()
                if key.startswith(_KEYS_OUTSIDE_CASES) and key not in refused_keys
            }
            answer["view"] = self._answer(safe_texts)["view"]
        return answer
