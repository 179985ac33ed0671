"""A scenario's report, made without the workflow."""

import json
import re

import stablepop
from stablepop.report.build import write_report
from stablepop.stages import Study


class Report:
    """`answer` has every sentence on the results: the opening's, its warnings, and the other findings."""

    def __init__(self, folder, *populations, **scenario):
        scenario = {"populations": list(populations), **scenario}
        self.results = stablepop.run(scenario)
        tables = self.results._origin._tables  # with the notes, which a report always has
        self.folder, self.summary = folder, write_report(Study.of(scenario), "test", tables, folder)
        self.markdown, self.html = ((folder / f"report.{kind}").read_text() for kind in ("md", "html"))
        self.figures = {path.stem: path.read_text() for path in folder.glob("figures/*")}
        self.opening, *sections = self.markdown.split("\n## ")
        self.sections = dict(each.split("\n", 1) for each in sections)
        findings = self.sections.get("Other findings") or self.sections.get("Outros resultados", "")
        findings = re.sub(r"\\(.)|\*\*|(?<=\n)(?:-|  >) ", r"\1", findings).strip().splitlines()
        self.answer = " ".join([*self.summary["answer"], *self.summary["warnings"], *findings])
        assert not re.search(r"\b(nan|inf|None|null)\b", self.markdown)
        assert set(re.findall(r"!\[[^\n]{10,}\]\(figures/(.*)\.svg\)", self.markdown)) == set(self.figures)

    def table(self, header):
        """The first table with this header, as a dict of columns."""
        tables = (block.splitlines() for block in self.markdown.split("\n\n") if block.startswith("|"))
        headers, _, *rows = (line[2:-2].split(" | ") for line in next(each for each in tables if header in each[0]))
        return dict(zip(headers, map(list, zip(*rows, strict=True)), strict=True))

    def tips(self, figure):
        """Each panel's values, as report.html gives them to the pointer."""
        after = self.html.split(f'<use href="#figure-{figure}"/>', 1)[1]
        return json.loads(re.search(r'<script type="application/json">(.*?)</script>', after)[1])["panels"]

    def lines(self, figure, panel=0):
        """By name, each as a dict from place to value."""
        series = self.tips(figure)[panel]["series"]
        return {each["name"]: dict(zip(each["at"], each["values"][0], strict=True)) for each in series}
