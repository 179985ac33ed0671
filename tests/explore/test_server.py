"""The page's server, on this machine's loopback, and the command that starts it."""

import json
import signal
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from itertools import count
from threading import Event
from urllib.parse import urlsplit

import pytest

from exploring import served
from stablepop import limits
from stablepop.explore import server as serving
from stablepop.explore.explorer import Explorer
from support import ROOT, cli

CENSUS = ROOT / "scenarios/census-timing.yaml"


@pytest.fixture(scope="module")
def server():
    with served(Explorer(CENSUS)) as running:
        yield running


def asked(port, path="/answer", body="", **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("POST" if path == "/answer" else "GET", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers


def test_it_answers_its_own_page_on_loopback(server):
    assert server.socket.getsockname()[0] == "127.0.0.1"
    for name in ("127.0.0.1", "localhost"):
        own = {"Host": f"{name}:{server.port}", "Origin": f"http://{name}:{server.port}"}
        status, text, _ = asked(server.port, body="halfway.0.census.fraction=0.25", **own)
        assert status == 200
        assert "{fraction: 0.25}" in json.loads(text)["view"]["yaml"]
    status, text, headers = asked(server.port, "/plotly.js")
    assert (status, "plotly.js" in text[:100]) == (200, True)
    assert headers["Content-Security-Policy"].startswith("default-src 'self';")
    assert asked(server.port, "/plotly.js", **{"If-None-Match": headers["ETag"]})[0] == 304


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
    refused = asked(server.port, path, **{header: value.format(port=server.port)})
    assert refused[:2] == (403, f"This server answers only its own page: {server.address}")


@pytest.mark.parametrize("path", ["/server.py", "/../server.py", "/%2e%2e/server.py", "/census-timing.yaml"])
def test_it_serves_no_other_file(server, path):
    assert asked(server.port, path)[0] == 404


def test_a_request_is_limited_in_size_and_time(server, monkeypatch):
    assert asked(server.port, body="a" * limits.EXPLORED_SETTINGS)[0] == 200
    assert asked(server.port, body="a" * (limits.EXPLORED_SETTINGS + 1))[:2] == (
        413,
        "The settings are past 32,000 bytes. Use fewer.",
    )
    monkeypatch.setattr(limits, "EXPLORED_SECONDS", -1)
    status, text, _ = asked(server.port)
    assert (status, text[:17]) == (503, "This was stopped:")


def test_the_engine_can_be_stopped_between_any_two_steps_and_goes_on_as_before():
    class Stop(Exception):
        pass

    def checkpoint():
        if next(calls) == 12:
            raise Stop

    explorer, calls, settings = Explorer(), count(), {"year": "2085", "1.closed": "1"}
    with pytest.raises(Stop):
        explorer.answer(settings, checkpoint=checkpoint)
    assert explorer.answer(settings) == Explorer().answer(settings)


def test_work_that_nobody_waits_for_is_dropped(server, monkeypatch):
    started, real = Event(), Explorer.answer

    def endless(self, settings, needs_a_view, checkpoint):
        while "endless" in settings:
            started.set()
            checkpoint()
            Event().wait(0.01)
        return real(self, settings, needs_a_view, checkpoint)

    monkeypatch.setattr(Explorer, "answer", endless)
    with closing(HTTPConnection("127.0.0.1", server.port)) as connection:
        connection.request("POST", "/answer", "endless=1")
        assert started.wait(30)
    assert asked(server.port)[0] == 200


def test_a_port_in_use_is_refused_if_asked_for_and_else_passed_over(server, monkeypatch):
    refused = cli("explore", CENSUS, "--port", server.port)
    assert (refused.code, refused.err) == (2, f"--port: {server.port} is in use. Choose another, or leave it out.\n")
    monkeypatch.setattr(serving, "USUAL_PORT", server.port)
    with serving._listening(None) as other:
        assert other.getsockname()[1] != server.port


def test_a_bad_scenario_is_refused_before_anything_listens(here):
    refused = cli("explore", "missing.yaml")
    assert (refused.code, refused.out, refused.err[:13]) == (2, "", "missing.yaml:")


def test_the_command_opens_a_browser_writes_nothing_and_stops_at_ctrl_c(here, monkeypatch):
    monkeypatch.setenv("BROWSER", "echo opened %s")
    command = [sys.executable, "-m", "stablepop", "explore", CENSUS, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().split()[-1]
            assert [process.stdout.readline() for _ in range(2)] == ["Ctrl-C stops it.\n", f"opened {address}\n"]
            assert asked(urlsplit(address).port)[0] == 200
            process.send_signal(signal.SIGINT)
            assert (process.wait(30), process.stderr.read()) == (0, "")
        finally:
            process.kill()
    assert not list(here.iterdir())
