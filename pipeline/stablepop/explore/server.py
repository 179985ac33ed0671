"""The page's server. It listens on loopback, answers only its own page, and serves only the files listed here."""

import asyncio
import errno
import json
import os
import socket
import time
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path
from threading import Event
from typing import Any, Protocol
from urllib.parse import parse_qsl

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stablepop import limits
from stablepop.errors import InputError, RunError

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8765
_STATIC_FOLDER = Path(__file__).parent / "static"
# They are listed here because the types that Python guesses can be wrong on Windows.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_MOST_CONNECTIONS = 64
_RESPONSE_HEADERS = {
    # Plotly styles what it draws inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class _Stopped(Exception):
    """Raised at a checkpoint, to give up an answer."""


class AnswerSource(Protocol):
    """What the server asks for answers: an `Explorer`, or an `ExplorerProcess`, which can be stopped in mid-step."""

    def answer(
        self, state_texts: Mapping[str, str], needs_a_view: bool, checkpoint: Callable[[], None]
    ) -> dict[str, Any]:
        """Return the controls and the results for a page state."""

    def controls(self, state_texts: Mapping[str, str], checkpoint: Callable[[], None]) -> dict[str, Any]:
        """Return only the controls for a page state."""


class _OwnPageOnly:
    """Middleware that refuses requests that are not from the server's own page, and adds the security headers.

    Another Host is a name that someone has pointed at this machine. Another Origin is someone else's page.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        self._port = port
        port_suffix = "" if port == 80 else f":{port}"  # a browser leaves out the default port
        self._hosts = {name + port_suffix for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_RESPONSE_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        host = headers.get("host")
        page_origin = f"http://{host}"
        if host in self._hosts and headers.get("origin", page_origin) == page_origin:
            await self._app(scope, receive, send_with_headers)
        else:
            refusal = PlainTextResponse(f"This server answers only its own page: http://{LOOPBACK}:{self._port}/", 403)
            await refusal(scope, receive, send_with_headers)


def _file_endpoint(path: Path) -> Callable[[Request], Awaitable[Response]]:
    """Return an endpoint that sends one file, or "not modified" if the browser's copy is up to date."""

    async def send(request: Request) -> Response:
        response = FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], stat_result=path.stat())
        if request.headers.get("if-none-match") == response.headers["etag"]:
            return Response(status_code=304)
        return response

    return send


async def _read_body(request: Request) -> bytes | None:
    """Return a request's body, or None if it is longer than the limit."""
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > limits.EXPLORED_STATE_SIZE:
            return None
    return body


class Server(uvicorn.Server):
    """The page's web server, which is at `address`. It listens on `port`, or with None on any suitable port.

    It works on one answer at a time, and drops any that its page has stopped waiting for.
    """

    def __init__(self, explorer: AnswerSource, port: int | None) -> None:
        self._explorer = explorer
        self._executor = ThreadPoolExecutor(1)
        self.socket = _listening_socket(port)
        self.port = self.socket.getsockname()[1]
        self.address = f"http://{LOOPBACK}:{self.port}/"
        path_by_url = {f"/{path.name}": path for path in _STATIC_FOLDER.iterdir()}
        path_by_url["/"] = _STATIC_FOLDER / "page.html"
        path_by_url["/plotly.js"] = Path(str(files("plotly") / "package_data" / "plotly.min.js"))
        routes = [Route(url, _file_endpoint(path)) for url, path in path_by_url.items()]
        routes += [Route(url, self._answer, methods=["POST"]) for url in ("/answer", "/controls")]
        app = Starlette(routes=routes, middleware=[Middleware(_OwnPageOnly, self.port)])
        super().__init__(
            uvicorn.Config(
                app,
                log_level="warning",
                lifespan="off",
                ws="none",
                proxy_headers=False,
                limit_concurrency=_MOST_CONNECTIONS,
                timeout_graceful_shutdown=2,
            )
        )

    def _compute_response(self, request: Request, state_texts: dict[str, str], unwanted: Event) -> Response:
        """Return the explorer's answer as a response. Give up if it is `unwanted` or late, or the server stops."""
        deadline = time.monotonic() + limits.EXPLORED_SECONDS

        def checkpoint() -> None:
            if unwanted.is_set() or self.should_exit or time.monotonic() > deadline:
                raise _Stopped

        try:
            checkpoint()
            if request.url.path == "/controls":
                answer = self._explorer.controls(state_texts, checkpoint)
            else:
                answer = self._explorer.answer(state_texts, "first" in request.query_params, checkpoint)
        except (InputError, RunError) as error:
            return PlainTextResponse(str(error), 500)
        except _Stopped:
            if self.should_exit:
                return Response(status_code=503)
            return PlainTextResponse(
                f"This was stopped: the page's limit is {limits.EXPLORED_SECONDS} seconds for an answer. Ask for less, "
                "or use `stablepop run`.",
                503,
            )
        return Response(json.dumps(answer, separators=(",", ":"), allow_nan=False), media_type="application/json")

    async def _answer(self, request: Request) -> Response:
        """Read the page state from a request, and answer it on the thread that does all the computing."""
        try:
            body = await _read_body(request)
        except ClientDisconnect:
            return Response(status_code=400)
        if body is None:
            return PlainTextResponse(
                f"The page's address is longer than {limits.EXPLORED_STATE_SIZE:,} bytes. Reset some controls.", 413
            )
        state_texts = dict(parse_qsl(body.decode(errors="replace")))
        unwanted = Event()
        disconnection = asyncio.ensure_future(request.receive())  # after the body, only a disconnection can come
        disconnection.add_done_callback(lambda _: unwanted.set())
        try:
            job = self._executor.submit(self._compute_response, request, state_texts, unwanted)
            return await asyncio.wrap_future(job)
        finally:
            disconnection.cancel()

    def serve_until_stopped(self) -> None:
        """Serve the page until Ctrl-C is pressed or `should_exit` is set, and then close the socket."""
        with self.socket, self._executor:
            self.run([self.socket])


def _listening_socket(port: int | None) -> socket.socket:
    """Return a socket that listens on `port`. With None, take the usual port, or any free one if that fails."""
    try:
        listener = socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listening_socket(0)
        why = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({os.strerror(error.errno or 0)})"
        raise InputError(f"--port: {port} {why}. Choose another, or leave it out.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
