"""The command `explore`, which serves the local page with sliders."""

import gc
import webbrowser
from argparse import Namespace
from contextlib import suppress
from threading import Thread

from stablepop.cli.terminal import SUCCEEDED
from stablepop.explore.process import ExplorerProcess
from stablepop.explore.server import Server

_USUAL_COLLECTION = (700, 10, 10)  # thresholds of the garbage collector


def explore(arguments: Namespace) -> int:
    """Serve the page, and open it in a browser, until Ctrl-C. Return the exit code."""
    with ExplorerProcess(arguments.scenario) as explorer:
        server = Server(explorer, arguments.port)
        # The other commands end before their garbage matters, but this one may serve for hours.
        gc.freeze()
        gc.set_threshold(*_USUAL_COLLECTION)
        with suppress(KeyboardInterrupt):
            print(f"The page is at {server.address}\nCtrl-C stops it.", flush=True)
            if not arguments.no_browser:  # in a thread, since some browsers do not return until they are closed
                Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
            server.serve_until_stopped()
    return SUCCEEDED
