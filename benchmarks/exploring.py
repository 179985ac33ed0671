"""Timing `stablepop explore`: start it in a process of its own, and ask it for answers as its page does."""

import json
import shutil
import subprocess
import time
from http.client import HTTPConnection
from pathlib import Path
from typing import Self
from urllib.parse import urlencode, urlsplit

import psutil
from measure import Measured
lazy from playwright.sync_api import sync_playwright

# The sliders that are moved, each with its starting level and its step.
_SLIDERS = {"tfr.2050": (1.8, 0.01), "e0.2075": (82, 0.1), "net_migrants.2050": (100_000, 10_000)}
# A script that moves a slider by one step, and returns the milliseconds until the answer is painted.
_MOVE_AND_WAIT = """(slider) => new Promise((done) => {
    const main = document.querySelector("main"), start = performance.now();
    const painted = () => requestAnimationFrame(() => done(performance.now() - start));
    new MutationObserver(() => main.ariaBusy === "false" && painted()).observe(main, { attributes: true });
    slider.stepUp();
    slider.dispatchEvent(new Event("input"));
})"""


def _page_state(place: str, move: int) -> str:
    """Return the page state after a number of moves, as a query string.

    The sliders move in turn, each to a level that it has not had, so that no answer can be reused.
    """
    state: dict[str, str | float] = {"place": place}
    for turn, (key, (level, step)) in enumerate(_SLIDERS.items()):
        times_moved = (move + 2 - turn) // 3
        state[f"1.{place}.{key}"] = round(level + step * times_moved, 6)
    return urlencode(state)


class Page:
    """A running `stablepop explore`, for a `with` block. `first` is the time from its start to its first answer."""

    def __init__(self, stablepop: Path, folder: Path) -> None:
        self._start = time.perf_counter()
        command = [str(stablepop), "explore", "--no-browser", "--port", "0"]
        self._server = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)

    def __enter__(self) -> Self:
        assert self._server.stdout
        self._address = self._server.stdout.readline().split()[-1]
        self._ask("")
        self.first = self._measured(time.perf_counter() - self._start)
        return self

    def __exit__(self, *_: object) -> None:
        self._server.terminate()
        self._server.wait()

    def _measured(self, seconds: float) -> Measured:
        """Return a time, together with the memory that the server and its worker hold at present."""
        server = psutil.Process(self._server.pid)
        memory = sum(process.memory_info().rss for process in (server, *server.children()))
        return Measured(seconds, memory / 1e6, 0, "")

    def _ask(self, state: str) -> None:
        """Ask for the answer to a page state, and exit if it lacks the baseline or the case."""
        connection = HTTPConnection(urlsplit(self._address).netloc)
        connection.request("POST", "/answer", state)
        answer = json.load(connection.getresponse())
        connection.close()
        expected_cases = 2 if state else 1
        if not answer["view"] or len(answer["view"]["keys"]) != expected_cases:
            raise SystemExit(f"the page did not answer {state}: {answer['problems']}")

    def move(self, place: str, number: int) -> Measured:
        """Return the time that the server takes to answer the move with this number."""
        start = time.perf_counter()
        self._ask(_page_state(place, number))
        return self._measured(time.perf_counter() - start)

    def in_browser(self, place: str, moves: int) -> list[Measured]:
        """Return the time from each move of a slider to its painted answer in Chromium, or [] without Chromium."""
        if not (chromium := shutil.which("chromium")):
            return []
        with sync_playwright() as driver:
            rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
            page = driver.chromium.launch(executable_path=chromium, args=[rules]).new_page()
            page.goto(f"{self._address}?{_page_state(place, 0)}")
            page.wait_for_selector("main[aria-busy=false]")
            sliders = [page.locator(f'[data-key="1.{place}.{key}"] [type=range]') for key in _SLIDERS]
            return [self._measured(sliders[move % 3].evaluate(_MOVE_AND_WAIT) / 1000) for move in range(moves)]
