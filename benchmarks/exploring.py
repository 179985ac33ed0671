"""`stablepop explore` in a process of its own, asked as its page asks it."""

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

_SLIDERS = {"tfr.2050": (1.8, 0.01), "e0.2075": (82, 0.1), "net_migrants.2050": (100_000, 10_000)}  # level and step
_MOVE_AND_WAIT = """(slider) => new Promise((done) => {
    const main = document.querySelector("main"), start = performance.now();
    const painted = () => requestAnimationFrame(() => done(performance.now() - start));
    new MutationObserver(() => main.ariaBusy === "false" && painted()).observe(main, { attributes: true });
    slider.stepUp();
    slider.dispatchEvent(new Event("input"));
})"""


def _settings(place: str, move: int) -> str:
    """All three rates are set, and each move takes the next of them to a level that it has not had."""
    levels = {
        f"1.{place}.{key}": round(level + step * ((move + 2 - turn) // 3), 6)
        for turn, (key, (level, step)) in enumerate(_SLIDERS.items())
    }
    return urlencode({"place": place} | levels)


class Page:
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
        server = psutil.Process(self._server.pid)
        memory = sum(process.memory_info().rss for process in (server, *server.children()))
        return Measured(seconds, memory / 1e6, 0, "")

    def _ask(self, settings: str) -> None:
        connection = HTTPConnection(urlsplit(self._address).netloc)
        connection.request("POST", "/answer", settings)
        answer = json.load(connection.getresponse())
        connection.close()
        if not answer["view"] or len(answer["view"]["keys"]) != 1 + bool(settings):
            raise SystemExit(f"the page did not answer {settings}: {answer['problems']}")

    def move(self, place: str, number: int) -> Measured:
        start = time.perf_counter()
        self._ask(_settings(place, number))
        return self._measured(time.perf_counter() - start)

    def in_browser(self, place: str, moves: int) -> list[Measured]:
        """None without Chromium."""
        from playwright.sync_api import sync_playwright

        if not (chromium := shutil.which("chromium")):
            return []
        with sync_playwright() as driver:
            rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
            page = driver.chromium.launch(executable_path=chromium, args=[rules]).new_page()
            page.goto(f"{self._address}?{_settings(place, 0)}")
            page.wait_for_selector("main[aria-busy=false]")
            sliders = [page.locator(f'[data-key="1.{place}.{key}"] [type=range]') for key in _SLIDERS]
            return [self._measured(sliders[move % 3].evaluate(_MOVE_AND_WAIT) / 1000) for move in range(moves)]
