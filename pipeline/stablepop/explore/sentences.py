"""What the page says in words: its answer, the warnings that belong beside it, and the other notes."""

from collections.abc import Callable, Iterator

from stablepop.explore.engine import Outcome
from stablepop.explore.view import PageView
from stablepop.notes import LINE_WARNINGS, SKIPS, WARNINGS, Note, unaccepted
from stablepop.report.sections import ranges, risk
from stablepop.report.tabulate import amount, change

# A report has a place of its own for each of these.
_ALSO_WARNINGS = {*SKIPS, "summed", "region_lacks", "emigration_capped", "overflow", "no_projection"}
_ALSO_WARNINGS |= {"out_of_reach", "several_solutions", "target_undefined", "starts_from_newborns"}
_MOST_NAMED = 4


def _by_case(scene: PageView, case: str, said: Callable[[Outcome], str | None]) -> str:
    """What is `said` of that case, or with none named of the first few; and then of the baseline."""
    words, baseline = scene.words, scene.drawn[0]
    others = [each for each in scene.drawn[1:] if case in ("", each.case) and not scene.in_large_sweep(each)]
    told = [words("measure.under", value=text, case=each.case) for each in others if (text := said(each))]
    own = [words("risk.in_baseline", value=text)] if (text := said(baseline)) else []
    return words("explore.against").join([*([words.first_few(told, _MOST_NAMED)] if told else []), *own])


def _risks(scene: PageView, case: str) -> str:
    words, time = scene.words, max(time for each in scene.drawn for time in each.column("risk", "probability"))

    def chance(outcome: Outcome) -> str | None:
        found = outcome.column("risk", "probability").get(time)
        return None if found is None else ranges.chance(scene.data, found)

    event, when = risk.event(scene.data, scene.who["model"]), words.when(scene.who, time, ("by", "within"))
    return words("explore.risks", event=event, when=when, values=_by_case(scene, case, chance))


def _sizes(scene: PageView, case: str) -> str:
    words, time = scene.words, scene.times[-1]

    def size(outcome: Outcome) -> str | None:
        if (own := outcome.column("totals", "total").get(time)) is None:
            return None
        versus = scene.versus(outcome).get(time)
        return amount(words, own) + ("" if versus is None else f" ({change(words, round(versus, 9))})")

    key = "explore.mean_sizes" if scene.who["random"] else "explore.numbers"
    return words(key, when=words.when(scene.who, time), values=_by_case(scene, case, size))


def _growth(scene: PageView, case: str) -> str:
    words, people = scene.words, scene.who["human"]

    def rate(outcome: Outcome) -> str | None:
        if (r := outcome.lasting("stochastic_r" if scene.who["random"] else "r")) is None:
            return None
        return words("percent", number=words.fixed(100 * r, 2, True)) if people else words.fixed(r, 4, True)

    values = _by_case(scene, case, rate)
    return values and words("explore.growth" if people else "explore.growth_r", values=values)


def headline(scene: PageView, case: str) -> str:
    """For animals and plants, any risk comes before sizes, which leave chance out."""
    at_risk = not scene.who["human"] and any(each.column("risk", "probability") for each in scene.drawn)
    said = (_risks if at_risk else _sizes if scene.times else _growth)(scene, case)
    return ": ".join(filter(None, [scene.who["label"], said]))


def _whom(scene: PageView, outcomes: list[Outcome]) -> str:
    """Nothing if it is everyone."""
    labels = list(dict.fromkeys(scene.populations[each.population]["label"] for each in outcomes))
    cases = list(dict.fromkeys(map(scene.key_name, outcomes)))
    of_all = len(labels) == len({each.population for each in scene.listed})
    return ", ".join([*([] if of_all else labels), *(cases if outcomes[0].written else [])])


def notes(scene: PageView) -> tuple[list[str], list[str]]:
    """The warnings, and the rest."""
    whose: dict[Note, list[Outcome]] = {}
    entries = {scene.populations[each.population]["entry"] for each in scene.listed}
    for outcome in (each for each in scene.listed if "notes" in each.tables):
        for found in map(Note, outcome["notes"]["note_code"], outcome["notes"]["details"], strict=False):
            whose.setdefault(found, []).append(outcome)
    of_sources = [each for entry in sorted(entries) for each in scene.study.entries[entry].notes]
    told = [(each, "") for each in of_sources if each.code != "builtin"] + [
        (each, _whom(scene, own)) for each, own in whose.items()
    ]
    moves_census = any(each.kind == "census" for case in scene.study.cases for each in case.operations)
    warnings, rest = [scene.words("explore.census")] * moves_census, list[str]()
    codes = unaccepted((*WARNINGS, *LINE_WARNINGS, *_ALSO_WARNINGS), scene.study.scenario.accept)
    for found, whom in told:
        said = warnings if found.code in codes else rest
        said.append(f"{whom}: " * bool(whom) + scene.words.note(found))
    return list(dict.fromkeys(warnings)), list(dict.fromkeys(rest))


def caveats(scene: PageView) -> Iterator[str]:
    """What the figures assume, and what they leave out."""
    words, projection = scene.words, scene.study.scenario.projection
    if scene.who["human"]:
        basis = words(f"assumption.{projection.rates}_{projection.migration}")
        yield basis.partition(". ")[0].rstrip(".") + "."  # the rest is of `stable`, whose own table tells it
        yield from [words("note.builtin")] * (scene.study.entries[scene.who["entry"]].credit == "builtin")
    elif scene.who["random"]:
        yield words("explore.mean_step")
    if scene.has("intervals"):
        yield words("explore.bands")
        yield from (
            [ranges.caveat(scene.data, False).text]
            if scene.who["human"]
            else (each.text for each in risk.caveat(scene.data))
        )
    if not (scene.has("intervals") and scene.who["human"]):
        yield words("not_a_forecast")
    if len({each.population for each in scene.outcomes}) < len(scene.populations):
        yield words("explore.only_shown")
