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

LOOPBACK, USUAL_PORT = "127.0.0.1", 8765
_STATIC = Path(__file__).parent / "static"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}  # Windows may name others
_MOST_CONNECTIONS = 64
_HEADERS = {
    # Plotly styles what it draws inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class _Stopped(Exception):
    """Raised at a checkpoint, to give up an answer."""


class Answering(Protocol):
    """An `Explorer`, or one in a process of its own, which alone can be stopped in the middle of a step."""

    def answer(
        self, given: Mapping[str, str], needs_a_view: bool, checkpoint: Callable[[], None]
    ) -> dict[str, Any]: ...

    def controls(self, given: Mapping[str, str], checkpoint: Callable[[], None]) -> dict[str, Any]: ...


class _OwnPageOnly:
    """Another Host is a name that someone has pointed at this machine. Another Origin is someone else's page."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app, self._port = app, port
        self._hosts = {name + f":{port}" * (port != 80) for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        own = f"http://{(host := headers.get('host'))}"
        allowed = host in self._hosts and headers.get("origin", own) == own
        refusal = PlainTextResponse(f"This server answers only its own page: http://{LOOPBACK}:{self._port}/", 403)
        await (self._app if allowed else refusal)(scope, receive, send_with_headers)


def _file(path: Path) -> Callable[[Request], Awaitable[Response]]:
    async def send(request: Request) -> Response:
        response = FileResponse(path, media_type=_TYPES[path.suffix], stat_result=path.stat())
        return (
            Response(status_code=304) if request.headers.get("if-none-match") == response.headers["etag"] else response
        )

    return send


async def _body(request: Request) -> bytes | None:
    """None if it is past the limit."""
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > limits.EXPLORED_SETTINGS:
            return None
    return body


class Server(uvicorn.Server):
    """It works on one answer at a time, and drops any that its page no longer waits for."""

    def __init__(self, explorer: Answering, port: int | None) -> None:
        self._explorer, self._worker, self.socket = explorer, ThreadPoolExecutor(1), _listening(port)
        self.port = self.socket.getsockname()[1]
        self.address = f"http://{LOOPBACK}:{self.port}/"
        served = {f"/{path.name}": path for path in _STATIC.iterdir()} | {"/": _STATIC / "page.html"}
        served["/plotly.js"] = Path(str(files("plotly") / "package_data" / "plotly.min.js"))
        routes = [Route(name, _file(path)) for name, path in served.items()]
        routes += [Route(name, self._answer, methods=["POST"]) for name in ("/answer", "/controls")]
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

    def _work(self, request: Request, settings: dict[str, str], unwanted: Event) -> Response:
        deadline = time.monotonic() + limits.EXPLORED_SECONDS

        def checkpoint() -> None:
            if unwanted.is_set() or self.should_exit or time.monotonic() > deadline:
                raise _Stopped

        try:
            checkpoint()
            if request.url.path == "/controls":
                answer = self._explorer.controls(settings, checkpoint)
            else:
                answer = self._explorer.answer(settings, "first" in request.query_params, checkpoint)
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
        try:
            body = await _body(request)
        except ClientDisconnect:
            return Response(status_code=400)
        if body is None:
            return PlainTextResponse(f"The settings are past {limits.EXPLORED_SETTINGS:,} bytes. Use fewer.", 413)
        settings, unwanted = dict(parse_qsl(body.decode(errors="replace"))), Event()
        leaving = asyncio.ensure_future(request.receive())  # after the body, only a disconnection can come
        leaving.add_done_callback(lambda _: unwanted.set())
        try:
            job = self._worker.submit(self._work, request, settings, unwanted)
            return await asyncio.wrap_future(job)
        finally:
            leaving.cancel()

    def serve_until_stopped(self) -> None:
        with self.socket, self._worker:
            self.run([self.socket])


def _listening(port: int | None) -> socket.socket:
    """With no `port` asked for, the usual one, or any that is free."""
    try:
        listener = socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listening(0)
        why = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({os.strerror(error.errno or 0)})"
        raise InputError(f"--port: {port} {why}. Choose another, or leave it out.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
