"""The page's server, on this machine's loopback, and the command that starts it."""

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from itertools import count
from threading import Event
from urllib.parse import urlencode, urlsplit

import pytest

from exploring import served
from stablepop import limits
from stablepop.errors import RunError
from stablepop.explore import process as processes
from stablepop.explore import server as serving
from stablepop.explore.explorer import Explorer
from stablepop.explore.process import ExplorerProcess
from support import ROOT, cli, write_yaml

CENSUS = ROOT / "scenarios/census-timing.yaml"


@pytest.fixture(scope="module")
def server():
    with served(Explorer(CENSUS)) as running:
        yield running


def request(port, path="/answer", body="", **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("POST" if path in ("/answer", "/controls") else "GET", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers


def test_it_answers_its_own_page_on_loopback(server):
    assert server.socket.getsockname()[0] == "127.0.0.1"
    for name in ("127.0.0.1", "localhost"):
        own_headers = {"Host": f"{name}:{server.port}", "Origin": f"http://{name}:{server.port}"}
        status, text, _ = request(server.port, body="halfway.0.census.fraction=0.25", **own_headers)
        assert status == 200
        assert "{fraction: 0.25}" in json.loads(text)["view"]["yaml"]
    status, text, headers = request(server.port, "/plotly.js")
    assert status == 200
    assert "plotly.js" in text[:100]
    assert headers["Content-Security-Policy"].startswith("default-src 'self';")
    assert request(server.port, "/plotly.js", **{"If-None-Match": headers["ETag"]})[0] == 304


@pytest.mark.parametrize("path", ["/", "/answer"])
@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Host", "other.example:{port}"),
        ("Host", "127.0.0.1.other.example:{port}"),
        ("Host", "127.0.0.1:1"),
        ("Origin", "http://other.example"),
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "null"),
    ],
)
def test_another_host_or_origin_is_refused(server, path, header, value):
    refused = request(server.port, path, **{header: value.format(port=server.port)})
    assert refused[:2] == (403, f"This server answers only its own page: {server.address}")


@pytest.mark.parametrize("path", ["/server.py", "/../server.py", "/%2e%2e/server.py", "/census-timing.yaml"])
def test_it_serves_no_other_file(server, path):
    assert request(server.port, path)[0] == 404


def test_a_request_is_limited_in_size_and_time(server, monkeypatch):
    assert request(server.port, body="a" * limits.EXPLORED_STATE_SIZE)[0] == 200
    assert request(server.port, body="a" * (limits.EXPLORED_STATE_SIZE + 1))[:2] == (
        413,
        "The page's address is longer than 32,000 bytes. Reset some controls.",
    )
    monkeypatch.setattr(limits, "EXPLORED_SECONDS", -1)
    status, text, _ = request(server.port)
    assert status == 503
    assert text.startswith("This was stopped:")


def test_the_engine_can_be_stopped_between_any_two_steps_and_goes_on_as_before():
    class Stop(Exception):
        pass

    def checkpoint():
        if next(calls) == 12:
            raise Stop

    explorer = Explorer()
    calls = count()
    state = {"year": "2085", "1.closed": "1"}
    with pytest.raises(Stop):
        explorer.answer(state, checkpoint=checkpoint)
    assert explorer.answer(state) == Explorer().answer(state)


def test_work_that_nobody_waits_for_is_dropped(server, monkeypatch):
    started = Event()
    real = Explorer.answer

    def endless(self, state, needs_a_view, checkpoint):
        while "endless" in state:
            started.set()
            checkpoint()
            Event().wait(0.01)
        return real(self, state, needs_a_view, checkpoint)

    monkeypatch.setattr(Explorer, "answer", endless)
    with closing(HTTPConnection("127.0.0.1", server.port)) as connection:
        connection.request("POST", "/answer", "endless=1")
        assert started.wait(30)
    assert request(server.port)[0] == 200


@pytest.mark.slow
def test_a_port_that_is_asked_for_is_refused_if_it_is_in_use(server):
    refused = cli("explore", CENSUS, "--port", server.port)
    assert refused.code == 2
    assert refused.err == f"--port: {server.port} is in use. Choose another, or leave it out.\n"


def test_the_usual_port_is_passed_over_if_it_is_in_use(server, monkeypatch):
    monkeypatch.setattr(serving, "USUAL_PORT", server.port)
    with serving._listening_socket(None) as other:
        assert other.getsockname()[1] != server.port


def test_a_bad_scenario_is_refused_before_anything_listens(here):
    refused = cli("explore", "missing.yaml")
    assert refused.code == 2
    assert refused.out == ""
    assert refused.err.startswith("missing.yaml:")


@pytest.fixture
def slow_scenario(tmp_path):
    """A scenario whose answer is minutes of one call, for the eigenvalues of 1,000 matrices of 500 ages."""
    rows = [f"{age},{0.99 if age < 499 else 0},{0.02 if age else 0}" for age in range(500)]
    write_yaml(tmp_path / "ages.csv", "\n".join(["age,survival,fertility", *rows]))
    population = {"name": "A", "model": "pulse", "unit": "day", "table": "ages.csv"}
    cases = {"a": {"fertility": {"scale": {"from": 0.5, "to": 1.498, "step": 0.001}}}}
    return write_yaml(tmp_path / "slow.yaml", {"populations": [population], "cases": cases})


@pytest.mark.slow
def test_a_step_that_outlasts_the_limit_is_refused_and_the_next_move_is_answered(slow_scenario, monkeypatch):
    def ask_for_too_much():
        with monkeypatch.context() as patch:
            patch.setattr(limits, "EXPLORED_SECONDS", 2)
            return request(server.port)[:2]

    monkeypatch.setattr(processes, "_SECONDS_TO_STOP", 0)
    fewer = {"a.fertility.scale.to": "0.5"}
    with ExplorerProcess(slow_scenario) as explorer, served(explorer) as server:
        first = explorer._worker._process
        assert ask_for_too_much() == (
            503,
            "This was stopped: the page's limit is 2 seconds for an answer. Ask for less, or use `stablepop run`.",
        )

        # The new worker reads the file again, and outlives finding it broken.
        text = slow_scenario.read_text()
        slow_scenario.write_text(f"{text}\ntilte: x")
        status, body, _ = request(server.port)
        assert status == 500
        assert "unknown key 'tilte'" in body
        assert first.poll() is not None
        slow_scenario.write_text(text)

        status, body, _ = request(server.port, body=urlencode(fewer))
        assert status == 200
        assert [key["name"] for key in json.loads(body)["view"]["keys"]] == ["baseline", "a[scale=0.5]"]
    assert explorer._worker._process.poll() is not None


@pytest.mark.slow
def test_a_worker_that_can_stop_is_kept_and_one_that_dies_is_replaced(monkeypatch):
    def give_up():
        raise TimeoutError

    monkeypatch.setattr(processes, "_SECONDS_TO_STOP", 60)
    state = {"year": "2085", "1.closed": "1"}
    expected = json.loads(json.dumps(Explorer().answer(state)))
    with ExplorerProcess() as explorer:
        first = explorer._worker._process
        with pytest.raises(TimeoutError):
            explorer.answer({"place": "World"}, False, give_up)
        assert explorer.answer(state, False, lambda: None) == expected
        assert explorer._worker._process is first

        with pytest.raises(RunError, match="ended with no result, perhaps for lack of memory"):
            explorer.answer({"place": "World"}, False, first.kill)
        assert explorer.answer(state, False, lambda: None) == expected


@pytest.mark.slow
def test_the_command_opens_a_browser_writes_nothing_and_stops_at_ctrl_c_however_busy(slow_scenario, here, monkeypatch):
    monkeypatch.setenv("BROWSER", "echo opened %s")
    before = set(here.iterdir())
    command = [sys.executable, "-m", "stablepop", "explore", slow_scenario, "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            address = process.stdout.readline().split()[-1]
            assert [process.stdout.readline() for _ in range(2)] == ["Ctrl-C stops it.\n", f"opened {address}\n"]
            port = urlsplit(address).port
            assert request(port, "/controls")[0] == 200
            with closing(HTTPConnection("127.0.0.1", port, timeout=2)) as waiting:
                waiting.request("POST", "/answer", "")
                assert select.select([waiting.sock], [], [], 2)[0] == []  # it is at work
                os.killpg(process.pid, signal.SIGINT)  # as a terminal does
                # The worker shares the stream of errors, so this returns only once it has ended too.
                assert process.communicate(timeout=30) == ("", "")
            assert process.returncode == 0
        finally:
            process.kill()
    assert set(here.iterdir()) == before
