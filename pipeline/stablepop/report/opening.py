"""A report's opening: the answer, its key figure and a small table, each with its warnings."""

from collections.abc import Iterator
from dataclasses import replace

from stablepop.report.data import ReportData
from stablepop.report.document import AnswerStatement, Caution, Figure, ReportOpening, Section, Table
from stablepop.report.sections import answer, general_warnings, many_populations, ranges, risk, warnings
from stablepop.report.sections.key_table import key_table
from stablepop.scenario.model import USUAL

# The analyses whose figures answer a question better than a projection does.
_ANSWERING_ANALYSES = ("comparative_statics", "dependency", "growth")


def _opening_sentence_count(data: ReportData) -> int:
    """Return how many sentences each featured population gets in the opening."""
    if data.has_other_cases and (data.scenario.measures or data.scenario.uncertainty):
        return 2  # the first sentence on measures or on ranges is only about the baseline
    statement_count = len(data.featured)
    if many_populations.compares_populations(data):
        statement_count += 1
    return 2 if statement_count <= 2 else 1


def _not_empty(statements: list[AnswerStatement]) -> list[AnswerStatement]:
    return [statement for statement in statements if statement.text or statement.warnings]


def _statements(
    data: ReportData, warnings_by_label: dict[str, list[str]]
) -> tuple[list[AnswerStatement], list[AnswerStatement]]:
    """Return the statements of the opening, and those of the section of other findings.

    A population's warnings stand where it is first spoken of.
    """
    on_all = many_populations.sentences_on_all(data) if data.has_unfeatured_populations else []
    count = 2 if many_populations.compares_populations(data) else 0
    opening = [AnswerStatement("", on_all[:count])]
    findings = [AnswerStatement("", on_all[count:])]
    opens_only_with_all = data.is_about_all and bool(opening[0].text)
    for population in data.featured:
        label = population.label
        answers, background = answer.population_sentences(data, population)
        population_warnings = warnings_by_label.get(label, [])
        if opens_only_with_all:
            findings.append(AnswerStatement(label, answers + background, population_warnings))
        else:
            count = _opening_sentence_count(data)
            opening.append(AnswerStatement(label, answers[:count], population_warnings))
            findings.append(AnswerStatement(label, answers[count:] + background))
    return _not_empty(opening), _not_empty(findings)


def _sections_by_relevance(data: ReportData) -> list[str]:
    """Return keys of sections, with those nearest to the scenario's question first. A key may come twice."""
    analyses = list(data.scenario.analyses.requested)
    keys = []
    if many_populations.compares_populations(data) and "growth" not in analyses:
        keys.append("overview")
    keys += ["ranges", "risk", "measures", "sweeps", "ranking"]
    keys += [name for name in analyses if name in _ANSWERING_ANALYSES]
    if data.has_other_cases:
        keys.append("projection")
    keys += analyses
    keys.append("overview")
    keys.append("projection" if data.featured_people else "life_cycle")
    return keys


def _key_figure(data: ReportData, sections: list[Section]) -> Figure | None:
    """Return the first figure of the most relevant section that has one."""
    keys = _sections_by_relevance(data)
    for section in sorted(sections, key=lambda section: keys.index(section.key) if section.key in keys else len(keys)):
        for block in section.blocks:
            if isinstance(block, Figure):
                return block
    return None


def _overall_warnings(
    data: ReportData, statements: list[AnswerStatement], shared_warnings: list[str]
) -> Iterator[Caution]:
    """Yield the opening's warnings that belong to no single population."""
    names_a_population = any(statement.name for statement in statements)
    in_opening = data.featured if names_a_population or not data.is_about_all else []
    yield from general_warnings.change_warnings(data)
    yield from general_warnings.source_warnings(data)
    yield from map(Caution, shared_warnings)
    yield from map(Caution, warnings.count_of_other_warnings(data, in_opening))
    yield from map(Caution, warnings.skip_warnings(data))
    if any(entry.year_by_default for entry in data.metadata.entries):
        yield Caution(data.words("answer.start_later"))


def _figure_cautions(data: ReportData) -> Iterator[Caution]:
    """Yield what stands under the key figure: what the results assume, and what they leave out."""
    yield from map(Caution, warnings.assumed_counts_cautions(data))
    wildlife_cautions = list(risk.run_cautions(data))
    yield from wildlife_cautions
    if not wildlife_cautions or data.has_people:
        yield ranges.forecast_caution(data, has_wildlife_runs=bool(wildlife_cautions))
    tables = data.scenario.tables
    if tables and USUAL not in tables:
        yield Caution(data.words("answer.only_tables", tables=data.words.joined(list(dict.fromkeys(tables)))))


def split_off_opening(data: ReportData, sections: list[Section]) -> tuple[ReportOpening, list[Section]]:
    """Return the opening, and the sections without the figure and tables that the opening shows."""
    warnings_by_label, shared_warnings = warnings.featured_warnings(data)
    statements, findings = _statements(data, warnings_by_label)
    opening = ReportOpening(
        answer=statements,
        figure=_key_figure(data, sections),
        tables=key_table(data),
        warnings=list(_overall_warnings(data, statements, shared_warnings)),
        figure_cautions=list(_figure_cautions(data)),
    )
    in_opening = [block for block in opening.blocks if isinstance(block, Figure | Table)]
    remaining = [Section("findings", data.words("heading.findings"), list(findings))]
    for section in sections:
        remaining.append(replace(section, blocks=[block for block in section.blocks if block not in in_opening]))
    # A section that has only cautions left has nothing for them to qualify.
    with_content = [section for section in remaining if not all(isinstance(block, Caution) for block in section.blocks)]
    return opening, with_content
