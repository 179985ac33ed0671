"""The section on the data: what was read from the user's own tables, and whose data it is."""

from collections.abc import Iterator

from stablepop.report.data import FeaturedPopulation, ReportData
from stablepop.report.document import Bullets, Paragraph, ReportBlock
from stablepop.sources.headline import HeadlineFigure

_DECIMALS = {"tfr": 2, "e0_both": 1, "e0_female": 1, "e0_male": 1, "nrr": 3, "lifespan": 2}
_SMALL_COUNT = 100  # under this, a count that is not whole keeps its decimals, which may show that it is in thousands


def _headline_phrase(data: ReportData, population: FeaturedPopulation, figure: HeadlineFigure) -> str:
    """Word one of the main numbers that were read. Counts of people are given in full, as a publisher's are."""
    words = data.words
    if figure.name in _DECIMALS:
        value = words.fixed(figure.value, _DECIMALS[figure.name])
    elif figure.value < _SMALL_COUNT and round(figure.value, 6) % 1:
        value = words.significant(figure.value)
    else:
        value = words.fixed(figure.value, 0)
    named_value = words(f"read.{figure.name}", value=value, unit=words.unit(population.baseline["given_unit"], value))
    return words(f"read.{figure.basis}", figure=named_value)


def _what_was_read(data: ReportData) -> Iterator[str]:
    """Yield a line of main numbers for each featured population that comes from a user's table."""
    for population in data.featured:
        baseline = population.baseline
        if headline := data.metadata.headline(baseline["entry"], baseline["in_entry"]):
            name = baseline["name"] if baseline["year"] is None else f"{baseline['name']}, {baseline['year']}"
            phrases = [_headline_phrase(data, population, figure) for figure in headline]
            yield data.words("read.item", name=name, figures="; ".join(phrases))


def inputs(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the main numbers that were read from the user's tables, for checking, and then the credits."""
    words = data.words
    if items := list(_what_was_read(data)):
        yield Paragraph(words("read.intro"))
        yield Bullets(items)
        yield Paragraph(words("read.sources"))
    credits = [words(f"credit.{key}") for key in data.metadata.credits]
    yield Bullets([*credits, words("made_with")])
