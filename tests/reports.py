"""Making a scenario's report without the workflow, and reading its parts back."""

import json
import re

import stablepop
from stablepop.report.build import write_report
from stablepop.stages import Study


def _without_markup(markdown):
    """Return the lines of a list of statements, without escapes, bold marks, bullets or quotation marks."""
    return re.sub(r"\\(.)|\*\*|(?<=\n)(?:-|  >) ", r"\1", markdown).strip().splitlines()


class Report:
    """The report of a scenario with these populations and keys, written into `folder`.

    `opening` and `sections` (by title) are parts of `markdown`, and `figures` has each figure's SVG by name. `answer`
    has every sentence on the results: the opening's, its warnings, and the other findings.

    Every report is also checked: it must show no undefined value, and must link to exactly the figures that it has.
    """

    def __init__(self, folder, *populations, **scenario):
        scenario = {"populations": list(populations), **scenario}
        self.folder = folder
        self.results = stablepop.run(scenario)
        tables = self.results._origin._tables  # with the notes, which a report always has
        self.summary = write_report(Study.of(scenario), "test", tables, folder)
        self.markdown = (folder / "report.md").read_text()
        self.html = (folder / "report.html").read_text()
        self.figures = {path.stem: path.read_text() for path in folder.glob("figures/*")}
        self.opening, *sections = self.markdown.split("\n## ")
        self.sections = dict(section.split("\n", 1) for section in sections)
        findings = self.sections.get("Other findings") or self.sections.get("Outros resultados", "")
        self.answer = " ".join([*self.summary["answer"], *self.summary["warnings"], *_without_markup(findings)])
        assert not re.search(r"\b(nan|inf|None|null)\b", self.markdown)
        assert set(re.findall(r"!\[[^\n]{10,}\]\(figures/(.*)\.svg\)", self.markdown)) == set(self.figures)

    def table(self, header):
        """Return the first table that has this text among its headers, as a dict of columns."""
        tables = (block.splitlines() for block in self.markdown.split("\n\n") if block.startswith("|"))
        lines = next(lines for lines in tables if header in lines[0])
        headers, _rule, *rows = (line[2:-2].split(" | ") for line in lines)
        columns = map(list, zip(*rows, strict=True))
        return dict(zip(headers, columns, strict=True))

    def tips(self, figure):
        """Return the tooltips of each panel of a figure: the values that report.html shows under the pointer."""
        _, after_figure = self.html.split(f'<use href="#figure-{figure}"/>', 1)
        return json.loads(re.search(r'<script type="application/json">(.*?)</script>', after_figure)[1])["panels"]

    def lines(self, figure, panel=0):
        """Return a panel's series by name, each as a dict from position to value."""
        all_series = self.tips(figure)[panel]["series"]
        return {series["name"]: dict(zip(series["at"], series["values"][0], strict=True)) for series in all_series}
