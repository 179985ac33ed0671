"""The command that starts the local page."""

import gc
import webbrowser
from argparse import Namespace
from contextlib import suppress
from threading import Thread

from stablepop.explore.process import ExplorerProcess
from stablepop.explore.server import Server

_USUAL_COLLECTING = 700, 10, 10


def explore(arguments: Namespace) -> int:
    with ExplorerProcess(arguments.scenario) as explorer:
        server = Server(explorer, arguments.port)
        gc.freeze()
        gc.set_threshold(*_USUAL_COLLECTING)  # the other commands end before their garbage matters
        with suppress(KeyboardInterrupt):
            print(f"The page is at {server.address}\nCtrl-C stops it.", flush=True)
            if not arguments.no_browser:  # in a thread, since some browsers keep their caller
                Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
            server.serve_until_stopped()
    return 0
