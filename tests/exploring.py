"""Reading the page's answers, and serving it."""

import base64
from contextlib import contextmanager
from threading import Thread

import numpy as np

import stablepop
from stablepop.explore.server import Server
from support import write_yaml


def view_of(explorer, state):
    """Return the results that the page shows for a page state, which must have no problem."""
    answer = explorer.answer(state)
    assert answer["problems"] == []
    return answer["view"]


def controls(answer):
    """Return an answer's controls by key."""
    return {control["key"]: control for group in answer["groups"] for control in group["controls"]}


def only_problem(answer):
    """Return the message and the control keys of a refused answer's one problem."""
    (problem,) = answer["problems"]
    assert answer["view"] is None
    return problem["message"], problem["keys"]


def cell(view, table_key, row_name, column_key, time=None):
    """Return one cell of a table of the page, or with `time` its number at that time."""
    (table,) = (table for table in view["tables"] if table["key"] == table_key)
    (cells,) = (row["cells"] for row in table["rows"] if row["name"] == row_name)
    column_keys = [header["key"] for header in table["headers"]]
    value = cells[column_keys.index(column_key)]
    return value if time is None else value["values"][value["times"].index(time)]


def line(view, chart_key, case):
    """Return one case's line in a chart of the page."""
    (chart,) = (chart for chart in view["charts"] if chart["key"] == chart_key)
    (series,) = (series for series in chart["lines"] if series["name"] == case)
    return series


def unpacked(text):
    """Return the numbers of a pyramid's series, which are sent in base 64."""
    return np.frombuffer(base64.b64decode(text), "<f4")


def rerun(view, folder):
    """Save the page's YAML in a folder, and return the results of running it."""
    return stablepop.run(write_yaml(folder / view["file_name"], view["yaml"]))


@contextmanager
def served(explorer):
    """Serve an explorer's page on a free loopback port, for the length of a `with` block."""
    server = Server(explorer, 0)
    thread = Thread(target=server.serve_until_stopped)
    thread.start()
    try:
        yield server
    finally:
        server.should_exit = True
        thread.join()
