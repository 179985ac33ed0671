"""Reading the page's answers, and serving it."""

import base64
from contextlib import contextmanager
from threading import Thread

import numpy as np

import stablepop
from stablepop.explore.server import Server
from support import write_yaml


def view_of(explorer, settings):
    answer = explorer.answer(settings)
    assert answer["problems"] == []
    return answer["view"]


def controls(answer):
    return {each["key"]: each for group in answer["groups"] for each in group["controls"]}


def only_problem(answer):
    (problem,) = answer["problems"]
    assert answer["view"] is None
    return problem["message"], problem["keys"]


def cell(view, table, row, column, time=None):
    (found,) = (each for each in view["tables"] if each["key"] == table)
    (cells,) = (each["cells"] for each in found["rows"] if each["name"] == row)
    value = cells[[each["key"] for each in found["headers"]].index(column)]
    return value if time is None else value["values"][value["times"].index(time)]


def line(view, chart, name):
    (found,) = (own for each in view["charts"] if each["key"] == chart for own in each["lines"] if own["name"] == name)
    return found


def unpacked(text):
    return np.frombuffer(base64.b64decode(text), "<f4")


def rerun(view, folder):
    return stablepop.run(write_yaml(folder / view["file_name"], view["yaml"]))


@contextmanager
def served(explorer):
    server = Server(explorer, 0)
    thread = Thread(target=server.serve_until_stopped)
    thread.start()
    try:
        yield server
    finally:
        server.should_exit = True
        thread.join()
