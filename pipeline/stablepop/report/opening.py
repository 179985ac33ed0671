"""A report's opening: the answer, its key figure and a small table, each with its caveats."""

from collections.abc import Iterator
from dataclasses import replace

from stablepop.report.data import Data
from stablepop.report.document import AnswerStatement, Caution, Figure, ReportOpening, Section, Table
from stablepop.report.sections import answer, general_warnings, many_populations, ranges, risk, warnings
from stablepop.report.sections.key_table import key_table
from stablepop.scenario.model import USUAL


def _leading(data: Data) -> int:
    """How many of a population's sentences open the report. Measures and ranges begin with one on the baseline."""
    needs_two = data.has_other_cases and (data.scenario.measures or data.scenario.uncertainty)
    return 2 if needs_two or len(data.featured) + many_populations.compares_populations(data) <= 2 else 1


def _statements(data: Data, caveats: dict[str, list[str]]) -> tuple[list[AnswerStatement], list[AnswerStatement]]:
    """Those of the opening, and the rest. A population's caveats stand where it is first spoken of."""
    said = many_populations.sentences(data) if len(data.present_baselines) > len(data.featured) else []
    leading = 2 * many_populations.compares_populations(data)
    first, rest = [AnswerStatement("", said[:leading])], [AnswerStatement("", said[leading:])]
    for who in data.featured:
        asked, background = answer.sentences(data, who)
        own = caveats.get(who.label, [])
        if data.is_about_all and first[0].text:
            rest.append(AnswerStatement(who.label, [*asked, *background], own))
        else:
            first.append(AnswerStatement(who.label, asked[: _leading(data)], own))
            rest.append(AnswerStatement(who.label, [*asked[_leading(data) :], *background]))
    return [each for each in first if each.text or each.caveats], [each for each in rest if each.text or each.caveats]


def _key_figure(data: Data, sections: list[Section]) -> Figure | None:
    """The figure nearest to the scenario's question."""
    asked = list(data.scenario.analyses.asked)
    answering = [name for name in asked if name in ("comparative_statics", "dependency", "growth")]
    people = any(each.human for each in data.featured)
    order = [
        *(["overview"] if many_populations.compares_populations(data) and "growth" not in asked else []),
        *("ranges", "risk", "measures", "sweeps", "ranking", *answering),
        *(["projection"] if data.has_other_cases else []),
        *asked,
        *(["overview", "projection"] if people else ["overview", "life_cycle"]),
    ]
    nearest = sorted(sections, key=lambda each: order.index(each.key) if each.key in order else len(order))
    return next((block for section in nearest for block in section.blocks if isinstance(block, Figure)), None)


def _of_the_whole(data: Data, answer: list[AnswerStatement], shared: list[str]) -> Iterator[Caution]:
    in_opening = data.featured if any(each.name for each in answer) or not data.is_about_all else []
    yield from general_warnings.change_warnings(data)
    yield from general_warnings.source_warnings(data)
    yield from map(Caution, [*shared, *warnings.elsewhere(data, in_opening), *warnings.skipped(data)])
    if any(entry.year_by_default for entry in data.metadata.outline.entries):
        yield Caution(data.words("answer.start_later"))


def _closing(data: Data) -> Iterator[Caution]:
    yield from map(Caution, warnings.assumed_counts_cautions(data))
    at_risk = list(risk.caveat(data))
    yield from at_risk
    if not at_risk or data.populations["human"].any():
        yield ranges.caveat(data, bool(at_risk))
    if (tables := data.scenario.tables) and USUAL not in tables:
        yield Caution(data.words("answer.only_tables", tables=data.words.joined(list(dict.fromkeys(tables)))))


def split_off_opening(data: Data, sections: list[Section]) -> tuple[ReportOpening, list[Section]]:
    """The opening, and the sections less what it has taken from them."""
    own, shared = warnings.featured_warnings(data)
    first, findings = _statements(data, own)
    figure = _key_figure(data, sections)
    tables = key_table(data)
    opening = ReportOpening(first, list(_of_the_whole(data, first, shared)), figure, list(_closing(data)), tables)
    taken = [block for block in opening.blocks if isinstance(block, Figure | Table)]
    rest = [replace(each, blocks=[block for block in each.blocks if block not in taken]) for each in sections]
    rest = [Section("findings", data.words("heading.findings"), list(findings)), *rest]
    return opening, [each for each in rest if not all(isinstance(block, Caution) for block in each.blocks)]
