"""A scenario's report, made without the workflow."""

import re

import stablepop
from stablepop.report.build import write_report
from stablepop.stages import Study


class Report:
    def __init__(self, folder, *populations, **scenario):
        scenario = {"populations": list(populations), **scenario}
        self.results = stablepop.run(scenario)
        made = self.results
        if "tables" in scenario:  # a report always has the notes
            made = stablepop.run(scenario | {"tables": [*scenario["tables"], "notes"]})
        tables = {name: frame.lazy() for name, frame in made.tables.items()}
        self.folder, self.summary = folder, write_report(Study.of(scenario), "test", tables, folder)
        self.markdown, self.html = ((folder / f"report.{kind}").read_text() for kind in ("md", "html"))
        self.figures = {path.stem: path.read_text() for path in folder.glob("figures/*")}
        self.answer = " ".join(self.summary["answer"])
        assert not re.search(r"\b(nan|inf|None|null)\b", self.markdown)
        assert set(re.findall(r"!\[[^\n]{10,}\]\(figures/(.*)\.svg\)", self.markdown)) == set(self.figures)

    def table(self, header):
        """The first table with this header, as a dict of columns."""
        tables = (block.splitlines() for block in self.markdown.split("\n\n") if block.startswith("|"))
        headers, _, *rows = (line[2:-2].split(" | ") for line in next(each for each in tables if header in each[0]))
        return dict(zip(headers, map(list, zip(*rows, strict=True)), strict=True))
