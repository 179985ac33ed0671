"""What the page says in words: its answer, the warnings that belong beside it, and the other notes."""

from collections.abc import Iterator

from stablepop.explore.engine import Outcome
from stablepop.explore.scene import Scene
from stablepop.notes import Note
from stablepop.report.data import SKIPS
from stablepop.report.sections import ranges, risk
from stablepop.report.sections.warnings import WARNINGS
from stablepop.report.tabulate import amount, change

# A report has a place of its own for each of these.
_ALSO_WARNINGS = {*SKIPS, "summed", "region_lacks", "emigration_capped", "overflow", "no_projection"}
_ALSO_WARNINGS |= {"several_solutions", "target_unmoved", "target_undefined", "starts_from_newborns"}
_MOST_NAMED = 4


def headline(scene: Scene, case: str) -> str:
    """Of that case, or with none named of the first few."""
    words, who, baseline = scene.words, scene.who, scene.drawn[0].column("totals", "total")
    if not baseline:
        return who["label"]
    time, said = max(baseline), []
    for outcome in (each for each in scene.drawn[1:] if case in ("", each.case) and not scene.in_large_sweep(each)):
        if (size := outcome.column("totals", "total").get(time)) is not None:
            versus = f" ({change(words, round(size / baseline[time] - 1, 9))})" if baseline[time] else ""
            said.append(words("measure.under", value=amount(words, size), case=outcome.case) + versus)
    blanks = {"name": who["label"], "when": words.when(who, time), "baseline": amount(words, baseline[time])}
    if not said:
        return words("explore.baseline_alone", **blanks)
    return words("explore.against", sizes=words.joined(said[:_MOST_NAMED]), **blanks)


def _whom(scene: Scene, outcomes: list[Outcome]) -> str:
    """Nothing if it is everyone."""
    labels = list(dict.fromkeys(scene.populations[each.population]["label"] for each in outcomes))
    cases = list(dict.fromkeys(map(scene.key_name, outcomes)))
    of_all = len(labels) == len({each.population for each in scene.listed})
    return ", ".join([*([] if of_all else labels), *(cases if outcomes[0].written else [])])


def notes(scene: Scene) -> tuple[list[str], list[str]]:
    """The warnings, and the rest."""
    whose: dict[Note, list[Outcome]] = {}
    entries = {scene.populations[each.population]["entry"] for each in scene.listed}
    for outcome in (each for each in scene.listed if "notes" in each.tables):
        for found in map(Note, outcome["notes"]["note_code"], outcome["notes"]["details"]):
            whose.setdefault(found, []).append(outcome)
    of_sources = [each for entry in sorted(entries) for each in scene.study.entries[entry].notes]
    told = [(each, "") for each in of_sources] + [(each, _whom(scene, own)) for each, own in whose.items()]
    warnings, rest = list[str](), list[str]()
    for found, whom in told:
        said = warnings if found.code in (*WARNINGS, *_ALSO_WARNINGS) else rest
        said.append(f"{whom}: " * bool(whom) + scene.words.note(found))
    return list(dict.fromkeys(warnings)), list(dict.fromkeys(rest))


def caveats(scene: Scene) -> Iterator[str]:
    """What the figures assume, and what they leave out."""
    words, projection = scene.words, scene.study.scenario.projection
    if scene.who["human"]:
        basis = words(f"assumption.{projection.rates}_{projection.migration}")
        yield basis.partition(". ")[0] + "." if scene.has("implied") and ". " in basis else basis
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
