"""The parts of which a report is made. All text in them is plain: each file format escapes it as it writes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from stablepop.report.painting import Painting, Sketch


@dataclass(frozen=True)
class Subheading:
    """A heading within a section."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of ordinary text."""

    text: str


@dataclass(frozen=True)
class Caution:
    """A text, set apart, that changes the meaning of the block before it.

    A warning in the opening stands under the answer, or under the key table if it is `about_table`.
    """

    text: str
    about_table: bool = False


@dataclass(frozen=True)
class Bullets:
    """A bulleted list."""

    items: list[str]


@dataclass(frozen=True)
class AnswerStatement:
    """Sentences on one population, and the warnings that must be read with them.

    `name` is the population's label. It is empty if the sentences are on all the populations together.
    """

    name: str
    sentences: list[str]
    warnings: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """Return the sentences as one text."""
        return " ".join(self.sentences)

    def with_name(self, text: str) -> str:
        """Put the population's name, if there is one, before a text."""
        return f"{self.name}: {text}" if self.name else text


@dataclass(frozen=True)
class ReportCell:
    """A cell of a table: the `text` that is shown, and the `number` by which it sorts, if it has one."""

    text: str
    number: float | None = None


@dataclass(frozen=True)
class Table:
    """A table for a reader. `numeric` says of each column whether it holds numbers.

    `description` says what the table shows. `constants` gives in words the columns that were taken out because they
    had one value in every row.
    """

    headers: list[str]
    rows: list[list[ReportCell]]
    numeric: list[bool]
    description: str = ""
    constants: str = ""

    @property
    def caption(self) -> str:
        """Return the text that stands above the table."""
        return f"{self.description} {self.constants}".strip()


@dataclass(frozen=True, eq=False)
class Figure:
    """A figure with its caption, its alternative text (`alt`), and any `caution` that follows the caption.

    `name` names the file. It never comes from the user, so no input can steer a path. `get_painting` paints the
    `sketch`, or waits for another process to. `tooltips` hold each panel's values, to show under the pointer.
    """

    name: str
    sketch: Sketch
    get_painting: Callable[[], Painting]
    tooltips: list[dict[str, Any]]
    caption: str
    alt: str
    caution: str = ""

    @property
    def path(self) -> str:
        """Return the path of the SVG file within the result folder."""
        return f"figures/{self.name}.svg"


@dataclass(frozen=True, eq=False)
class Chooser:
    """The numbers from which a browser draws the population, case and year that its reader chooses."""

    data: dict[str, Any]


type ReportBlock = Subheading | Paragraph | Caution | Bullets | AnswerStatement | Table | Figure | Chooser


@dataclass(frozen=True)
class Section:
    """A titled run of blocks. `key` is its name in a scenario. A `folded` section is closed until it is clicked."""

    key: str
    title: str
    blocks: list[ReportBlock]
    folded: bool = False

    @property
    def needs_a_browser(self) -> bool:
        """Say whether the section is interactive, and so has no place in markdown."""
        return any(isinstance(block, Chooser) for block in self.blocks)


@dataclass(frozen=True)
class ReportOpening:
    """The start of a report: the answer, warnings on the whole of it, the key figure and the key table."""

    answer: list[AnswerStatement]
    warnings: list[Caution]
    figure: Figure | None
    figure_cautions: list[Caution]
    tables: list[ReportBlock]

    @property
    def blocks(self) -> list[ReportBlock]:
        """Return all the blocks in the order of reading."""
        blocks: list[ReportBlock] = list(self.answer)
        blocks += [warning for warning in self.warnings if not warning.about_table]
        if self.figure:
            blocks.append(self.figure)
        blocks += self.figure_cautions
        blocks += self.tables
        blocks += [warning for warning in self.warnings if warning.about_table]
        return blocks


@dataclass(frozen=True)
class Report:
    """A whole report, ready to be written in any format. `description` is the scenario's own."""

    title: str
    description: list[Paragraph]
    opening: ReportOpening
    sections: list[Section]

    @property
    def figures(self) -> list[Figure]:
        """Return every figure in the order of reading, so that the key figure comes first."""
        blocks = self.opening.blocks + [block for section in self.sections for block in section.blocks]
        return [block for block in blocks if isinstance(block, Figure)]
