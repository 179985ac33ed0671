"""A report's parts. All text in them is plain: each format escapes it as it writes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from stablepop.report.painting import Painting, Sketch


@dataclass(frozen=True)
class Subheading:
    """Within a section."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Caution:
    """What changes the meaning of the block before it. Among an opening's warnings, it may be `of_the_table`."""

    text: str
    of_the_table: bool = False


@dataclass(frozen=True)
class Bullets:
    items: list[str]


@dataclass(frozen=True)
class AnswerStatement:
    """Sentences on the population of this `name`, or with none on all of them, and what must be read beside them."""

    name: str
    sentences: list[str]
    caveats: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return " ".join(self.sentences)

    def named(self, text: str) -> str:
        return f"{self.name}: {text}" if self.name else text


@dataclass(frozen=True)
class Cell:
    """`number` is what a numeric cell sorts by."""

    text: str
    number: float | None = None


@dataclass(frozen=True)
class Table:
    """`about` says what it shows, and `same` what holds for every row."""

    headers: list[str]
    rows: list[list[Cell]]
    numeric: list[bool]
    about: str = ""
    same: str = ""

    @property
    def caption(self) -> str:
        return f"{self.about} {self.same}".strip()


@dataclass(frozen=True, eq=False)
class Figure:
    """`name` is ours, never the user's, so no name can steer a path. `tips` are each panel's values, for a pointer."""

    name: str
    sketch: Sketch
    painting: Callable[[], Painting]
    tips: list[dict[str, Any]]
    caption: str
    alt: str
    caveat: str = ""

    @property
    def path(self) -> str:
        return f"figures/{self.name}.svg"


@dataclass(frozen=True, eq=False)
class Chooser:
    """The numbers from which a browser draws the population, case and year that its reader chooses."""

    data: dict[str, Any]


ReportBlock = Subheading | Paragraph | Caution | Bullets | AnswerStatement | Table | Figure | Chooser


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: list[ReportBlock]
    folded: bool = False

    @property
    def needs_a_browser(self) -> bool:
        return any(isinstance(block, Chooser) for block in self.blocks)


@dataclass(frozen=True)
class ReportOpening:
    """In the order of reading. `warnings` are on the whole answer, and `caveats` on the key figure."""

    answer: list[AnswerStatement]
    warnings: list[Caution]
    figure: Figure | None
    caveats: list[Caution]
    tables: list[ReportBlock]

    @property
    def blocks(self) -> list[ReportBlock]:
        first = [warning for warning in self.warnings if not warning.of_the_table]
        last = [warning for warning in self.warnings if warning.of_the_table]
        return [*self.answer, *first, *([self.figure] if self.figure else []), *self.caveats, *self.tables, *last]


@dataclass(frozen=True)
class Report:
    title: str
    description: list[Paragraph]
    opening: ReportOpening
    sections: list[Section]

    @property
    def figures(self) -> list[Figure]:
        """The key figure is the first."""
        blocks = [*self.opening.blocks, *(block for section in self.sections for block in section.blocks)]
        return [block for block in blocks if isinstance(block, Figure)]
