"""The page's sentences: its headline, the warnings beside it, the other notes, and what the figures assume."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from stablepop.explore.engine import Outcome
from stablepop.explore.view import PageView, is_baseline
from stablepop.notes import LINE_WARNINGS, SKIPS, WARNINGS, Note, unaccepted
from stablepop.report.sections import ranges, risk
from stablepop.report.tabulate import amount, change

# Notes that the page counts as warnings, because it lacks the place of their own that a report gives each of them.
_EXTRA_WARNINGS = (
    *SKIPS,
    "summed",
    "region_lacks",
    "emigration_capped",
    "overflow",
    "no_projection",
    "out_of_reach",
    "several_solutions",
    "target_undefined",
    "starts_from_newborns",
)
_MOST_CASES_IN_HEADLINE = 4


def _cases_against_baseline(view: PageView, active_case: str, value_text: Callable[[Outcome], str | None]) -> str:
    """Return a phrase like "12 under “low”, against 15 in the baseline".

    It is about `active_case`, or about the first few cases if that is "". `value_text` gives an outcome's value as
    text, or None if it has no value.
    """
    words = view.words
    baseline, *cases = view.charted
    case_phrases = []
    for outcome in cases:
        is_wanted = active_case in ("", outcome.case) and not view.in_large_sweep(outcome)
        if is_wanted and (text := value_text(outcome)):
            case_phrases.append(words("measure.under", value=text, case=outcome.case))
    sides = []
    if case_phrases:
        sides.append(words.first_few(case_phrases, _MOST_CASES_IN_HEADLINE))
    if text := value_text(baseline):
        sides.append(words("risk.in_baseline", value=text))
    return words("explore.against").join(sides)


def _risk_sentence(view: PageView, active_case: str) -> str:
    """Return the sentence that gives the risk of having fallen under the threshold by the last time."""
    words = view.words
    last_time = max(time for outcome in view.charted for time in outcome.column("risk", "probability"))

    def risk_text(outcome: Outcome) -> str | None:
        probability = outcome.column("risk", "probability").get(last_time)
        return None if probability is None else ranges.chance(view.report_data, probability)

    event = risk.risk_event_phrase(view.report_data, view.shown_population["model"])
    when = words.when(view.shown_population, last_time, ("by", "within"))
    return words("explore.risks", event=event, when=when, values=_cases_against_baseline(view, active_case, risk_text))


def _size_sentence(view: PageView, active_case: str) -> str:
    """Return the sentence that gives the population's size at the last time."""
    words = view.words
    last_time = view.times[-1]

    def size_text(outcome: Outcome) -> str | None:
        size = outcome.column("totals", "total").get(last_time)
        if size is None:
            return None
        gap = view.relative_gap(outcome).get(last_time)
        if gap is None:
            return amount(words, size)
        return f"{amount(words, size)} ({change(words, round(gap, 9))})"

    sentence = "explore.mean_sizes" if view.shown_population["random"] else "explore.numbers"
    when = words.when(view.shown_population, last_time)
    return words(sentence, when=when, values=_cases_against_baseline(view, active_case, size_text))


def _growth_sentence(view: PageView, active_case: str) -> str:
    """Return the sentence that gives the long-run growth rate, or "" if no case has one."""
    words = view.words
    column = "stochastic_r" if view.shown_population["random"] else "r"

    def rate_text(outcome: Outcome) -> str | None:
        r = outcome.stable_value(column)
        if r is None:
            return None
        if view.shows_people:
            return words("percent", number=words.fixed(100 * r, 2, True))
        return words.fixed(r, 4, True)

    values = _cases_against_baseline(view, active_case, rate_text)
    if not values:
        return ""
    return words("explore.growth" if view.shows_people else "explore.growth_r", values=values)


def headline(view: PageView, active_case: str) -> str:
    """Return the page's main sentence: the shown population's risk, or else its final size, or else its growth rate.

    Only animals and plants get the risk. It comes first for them because their projected sizes leave chance out.
    """
    if not view.shows_people and any(outcome.column("risk", "probability") for outcome in view.charted):
        sentence = _risk_sentence(view, active_case)
    elif view.times:
        sentence = _size_sentence(view, active_case)
    else:
        sentence = _growth_sentence(view, active_case)
    return ": ".join(part for part in (view.shown_population["label"], sentence) if part)


def _subject_of_note(view: PageView, outcomes: list[Outcome]) -> str:
    """Return the names of the populations and cases that a note is about, given the outcomes that have it.

    Populations are not named if all have the note. Cases are not named if the first outcome is a baseline.
    """
    names: list[str] = []
    population_labels = dict.fromkeys(view.population_of(outcome)["label"] for outcome in outcomes)
    population_count = len({outcome.population for outcome in view.tabulated})
    if len(population_labels) != population_count:
        names.extend(population_labels)
    if not is_baseline(outcomes[0]):
        names.extend(dict.fromkeys(map(view.legend_name, outcomes)))
    return ", ".join(names)


def _notes_with_text(view: PageView) -> Iterator[tuple[Note, str]]:
    """Yield each note with its text: first the notes from reading the inputs, and then those of the results."""
    entries = {view.population_of(outcome)["entry"] for outcome in view.tabulated}
    for entry in sorted(entries):
        for note in view.study.entries[entry].notes:
            if note.code != "builtin":  # which `assumptions` gives
                yield note, view.words.note(note)

    outcomes_by_note: dict[Note, list[Outcome]] = {}
    for outcome in view.tabulated:
        if "notes" in outcome.tables:
            for code, details in outcome["notes"].select("note_code", "details").rows():
                outcomes_by_note.setdefault(Note(code, details), []).append(outcome)
    for note, outcomes in outcomes_by_note.items():
        text = view.words.note(note)
        subject = _subject_of_note(view, outcomes)
        yield note, f"{subject}: {text}" if subject else text


class PageNotes(NamedTuple):
    """The texts of the notes. The page shows `warnings` beside its headline, and `others` further down."""

    warnings: list[str]
    others: list[str]


def page_notes(view: PageView) -> PageNotes:
    """Return each note once. A warning that the scenario lists under `accept` goes among the other notes."""
    warnings = []
    others = []
    if any(operation.kind == "census" for case in view.study.cases for operation in case.operations):
        warnings.append(view.words("explore.census"))
    warning_codes = unaccepted((*WARNINGS, *LINE_WARNINGS, *_EXTRA_WARNINGS), view.study.scenario.accept)
    for note, text in _notes_with_text(view):
        if note.code in warning_codes:
            warnings.append(text)
        else:
            others.append(text)
    return PageNotes(list(dict.fromkeys(warnings)), list(dict.fromkeys(others)))


def assumptions(view: PageView) -> Iterator[str]:
    """Yield the sentences that say what the figures assume, and what they leave out."""
    words = view.words
    population = view.shown_population
    if view.shows_people:
        projection = view.study.scenario.projection
        report_text = words(f"assumption.{projection.rates}_{projection.migration}")
        # Its later sentences are about the stable population, whose table has an explanation of its own.
        first_sentence, _, _ = report_text.partition(". ")
        yield first_sentence.rstrip(".") + "."
        if view.study.entries[population["entry"]].credit == "builtin":
            yield words("note.builtin")
    elif population["random"]:
        yield words("explore.mean_step")

    has_intervals = view.has_table("intervals")
    if has_intervals:
        yield words("explore.bands")
    if has_intervals and view.shows_people:
        yield ranges.forecast_caution(view.report_data, False).text
    else:
        if has_intervals:
            yield from (caution.text for caution in risk.run_cautions(view.report_data))
        yield words("not_a_forecast")

    computed_populations = {outcome.population for outcome in view.outcomes}
    if len(computed_populations) < len(view.populations):
        yield words("explore.only_shown")
