"""The section that lists what was assumed: the rates, the cases, the measures, the models and the ecology."""

from collections.abc import Iterator

from stablepop.language import Words
from stablepop.report.data import ReportData
from stablepop.report.document import Bullets, ReportBlock
from stablepop.report.sections.change_effects import resulting_levels_sentence
from stablepop.report.sections.change_phrases import age_table_name, amount_phrase, describe_operation
from stablepop.report.tabulate import percent
from stablepop.scenario.measures import Measure
from stablepop.study.summaries import EcologySummary

_MOST_CASES_WITH_LEVELS = 50


def _measure_definition(data: ReportData, measure: Measure) -> str:
    """Word how one of the scenario's own measures is defined."""
    words = data.words

    def name_of(part: str) -> str:
        return words("quoted", text=part) if part in data.scenario.measures else words.quantity(part)

    if measure.ratio:
        numerator, denominator = measure.ratio
        return words("measure.ratio", top=name_of(numerator), bottom=name_of(denominator))
    if measure.age_that_holds:
        return words("measure.age_that_holds", name=name_of(measure.age_that_holds))
    if measure.age_with_years_left:
        phrases = [words("measure.age_with_years_left", value=words.plain(measure.age_with_years_left))]
    else:
        phrases = [words(f"measure.of_{measure.of or 'people'}")]
    if measure.ages:
        phrases.append(words("change.ages", value=measure.ages))
    if measure.from_age is not None:
        phrases.append(words("measure.from_age", value=amount_phrase(words, measure.from_age)))
    if measure.under_age is not None:
        phrases.append(words("measure.under_age", value=amount_phrase(words, measure.under_age)))
    if measure.sex not in (None, "both"):
        phrases.append(words(f"change.only_{measure.sex}"))
    if measure.weights:
        phrases.append(words("measure.weights", value=age_table_name(words, measure.weights)))
    return ", ".join(phrases)


def _case_descriptions(data: ReportData) -> Iterator[str]:
    """Yield for each case besides the baseline its changes, and the levels that those lead to."""
    for index, template in enumerate(data.metadata.cases[1:]):
        changes = "; ".join(describe_operation(data, template, operation) for operation in template.operations)
        levels = resulting_levels_sentence(data, template) if index < _MOST_CASES_WITH_LEVELS else ""
        description = data.words("assumption.case", case=template.name, changes=changes)
        yield f"{description} {levels}".rstrip()


def _with_probabilities(words: Words, probabilities: dict[str, float]) -> str:
    """List environments or catastrophes, each with its probability."""
    items = [words("answer.ranked_item", case=name, value=percent(words, p)) for name, p in probabilities.items()]
    return words.joined(items)


def _ecology_phrases(words: Words, ecology: EcologySummary) -> Iterator[str]:
    """Word a wildlife population's random environments, catastrophes, seasons and density dependence."""
    if ecology.environments:
        key = "around.correlated" if ecology.autocorrelation else "around.independent"
        names = _with_probabilities(words, ecology.environments)
        yield words(key, names=names, value=words.plain(ecology.autocorrelation))
    if ecology.catastrophes:
        yield words("around.catastrophes", names=_with_probabilities(words, ecology.catastrophes))
    if ecology.seasons:
        yield words("around.seasons", names=words.joined(ecology.seasons))
    if ecology.density:
        among = words("around.among", names=words.joined(ecology.crowding)) if ecology.crowding else ""
        yield words(f"around.{ecology.density}", value=words.plain(ecology.scale)) + among


def _model_descriptions(data: ReportData) -> list[str]:
    """Describe each kind of model that is used, and then the ecology of each featured population that has one."""
    words = data.words
    entries = [entry for entry in data.metadata.entries if any(entry.readable)]
    models_with_ecology = {entry.model for entry in entries if entry.ecology}
    descriptions = []
    for model in dict.fromkeys(entry.model for entry in entries):
        key = f"assumption.{model}_surrounded" if model in models_with_ecology else f"assumption.{model}"
        descriptions.append(words(key))
    featured_names = {population.baseline["population"] for population in data.featured}
    for entry in entries:
        if entry.ecology and entry.names[0] in featured_names:
            ecology = "; ".join(_ecology_phrases(words, entry.ecology))
            description = words("assumption.around", name=entry.names[0], what=ecology)
            if description not in descriptions:
                descriptions.append(description)
    return descriptions


def assumptions(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the list of all that the scenario assumes."""
    words = data.words
    scenario = data.scenario
    items = [words(f"assumption.{scenario.projection.rates}_{scenario.projection.migration}")]
    items += _case_descriptions(data)
    for name, measure in scenario.measures.items():
        items.append(words("assumption.case", case=name, changes=_measure_definition(data, measure)))
    items += _model_descriptions(data)
    if data.has_people:
        items.append(words("assumption.bounds", **{name: words.plain(age) for name, age in scenario.age_bounds}))
    yield Bullets(items)
