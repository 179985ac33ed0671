"""The section on the data: what was read of the user's own tables, and whose data it is."""

from collections.abc import Iterator

from stablepop.report.data import Data, FeaturedPopulation
from stablepop.report.document import Bullets, Paragraph, ReportBlock
from stablepop.sources.headline import HeadlineFigure

_DECIMALS = {"tfr": 2, "e0_both": 1, "e0_female": 1, "e0_male": 1, "nrr": 3, "lifespan": 2}
_FEW = 100  # under this, a number that is not whole keeps its decimals, which may show that it is in thousands


def _figure(data: Data, who: FeaturedPopulation, figure: HeadlineFigure) -> str:
    """Return a figure in words. Numbers of people are given in full, since a publisher's are."""
    words = data.words
    if figure.name in _DECIMALS:
        value = words.fixed(figure.value, _DECIMALS[figure.name])
    elif figure.value < _FEW and round(figure.value, 6) % 1:
        value = words.significant(figure.value)
    else:
        value = words.fixed(figure.value, 0)
    named = words(f"read.{figure.name}", value=value, unit=words.unit(who.baseline["given_unit"], value))
    return words(f"read.{figure.basis}", figure=named)


def _what_was_read(data: Data) -> Iterator[str]:
    for who in data.featured:
        row = who.baseline
        if headline := data.metadata.headline(row["entry"], row["in_entry"]):
            name = row["name"] if row["year"] is None else f"{row['name']}, {row['year']}"
            yield data.words("read.item", name=name, figures="; ".join(_figure(data, who, each) for each in headline))


def inputs(data: Data) -> Iterator[ReportBlock]:
    """Yield the main figures of each featured population that is from a user's table, and then the credits."""
    words = data.words
    if items := list(_what_was_read(data)):
        yield Paragraph(words("read.intro"))
        yield Bullets(items)
        yield Paragraph(words("read.sources"))
    yield Bullets([*(words(f"credit.{key}") for key in data.metadata.outline.credits), words("made_with")])
