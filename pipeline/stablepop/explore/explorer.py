"""From the page's settings to all that it shows."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from stablepop import limits
from stablepop.errors import InputError
from stablepop.explore import sentences
from stablepop.explore.charts import charts, pyramid
from stablepop.explore.controls import DraftScenario, PageProblem, PageState
from stablepop.explore.country_page import CountryPage
from stablepop.explore.engine import Engine
from stablepop.explore.file_page import FilePage
from stablepop.explore.tables import page_tables
from stablepop.explore.view import PageView
from stablepop.models.age_values import SEXES
from stablepop.report.wording import Wording

_LANGUAGES = {"en": "English", "pt": "Português"}
_OF_THE_VIEW = ("lang", "show", "relative", "place", "year")  # settings that change no case


@cache
def _wording(language: str) -> Wording:
    return Wording(language)


class Explorer:
    """For one thread. Nothing in an answer depends on those before it."""

    def __init__(self, scenario: Path | None = None) -> None:
        self._engine = Engine()
        self._mode = FilePage(scenario, self._engine) if scenario else CountryPage(self._engine)

    def _view(self, draft: DraftScenario, words: Wording) -> dict[str, Any]:
        study = self._engine.study(draft.document)
        count = len(study.populations)
        computed = range(count) if count <= limits.EXPLORED_PLACES else range(draft.shown, draft.shown + 1)
        scene = PageView(study, words, self._engine.outcomes(study, computed), self._engine.named(words), draft.shown)
        warnings, notes = sentences.notes(scene)
        keys = {scene.key_name(each): (scene.colour(each), scene.dash(each)) for each in scene.drawn}
        return {
            "title": study.scenario.title or Path(draft.document.name).stem,
            "headline": sentences.headline(scene, draft.case),
            "warnings": warnings,
            "caveats": list(sentences.caveats(scene)),
            "notes": [*notes, *(words(f"credit.{key}") for key in study.outline.credits)],
            "keys": [{"name": name, "colour": colour, "dash": dash} for name, (colour, dash) in keys.items()],
            "times": scene.times,
            "whens": [words.when(scene.who, time) for time in scene.times],
            "time_label": words("axis.year" if scene.who["year"] is not None else "axis.time", unit=scene.who["units"]),
            "joined": not study.scenario.projection.times,
            "charts": list(charts(scene)),
            "pyramid": pyramid(scene, draft.case),
            "tables": list(page_tables(scene)),
            "yaml": draft.text,
            "file_name": draft.file_name,
        }

    def _answer(self, given: Mapping[str, str], with_view: bool = True) -> dict[str, Any]:
        words = _wording(given["lang"] if given.get("lang") in _LANGUAGES else self._mode.language)
        settings, draft, view = PageState(given, words), None, None
        try:
            draft = self._mode.draft(settings)
            if with_view and not settings.problems:
                view = self._view(draft, words)
        except InputError as error:
            settings.problems += [
                draft.beside_its_control(each) if draft else PageProblem(each, []) for each in error.problems
            ]
        return {
            "language": words.language,
            "languages": _LANGUAGES,
            "words": words.catalogue["explore"]["page"] | {sex: words(f"key.{sex}") for sex in SEXES},
            "groups": draft and [vars(group) | {"controls": list(map(vars, group.controls))} for group in draft.groups],
            "problems": list(map(asdict, settings.problems)),
            "view": view,
        }

    def controls(self, given: Mapping[str, str], checkpoint: Callable[[], None] = lambda: None) -> dict[str, Any]:
        """Return an answer with no `view`. It runs no case, so a page has its sliders however slow the cases are."""
        self._engine.checkpoint = checkpoint
        return self._answer(given, with_view=False)

    def answer(
        self, given: Mapping[str, str], needs_a_view: bool = False, checkpoint: Callable[[], None] = lambda: None
    ) -> dict[str, Any]:
        """With problems it has no `view`; or, for a page that has none yet, that with no case changed."""
        self._engine.checkpoint = checkpoint
        answer = self._answer(given)
        if needs_a_view and not answer["view"]:
            refused = {key for problem in answer["problems"] for key in problem["keys"]}
            harmless = {key: text for key, text in given.items() if key.startswith(_OF_THE_VIEW) and key not in refused}
            answer["view"] = self._answer(harmless)["view"]
        return answer
