"""Serve the pages on this machine until Ctrl-C, and only to the browser that this run has opened.

Other users of the machine lack the address's token. So does a site that the listener visits, which
is also refused by its `Host` or its `Origin`. The token is in the path, since a cookie would go to
every other port as well.
"""

import json
import os
import secrets
import socket
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import uvicorn
from pydantic import ConfigDict, TypeAdapter, ValidationError, validate_call
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from vinyljax.app.listen.record import without_upload_name
from vinyljax.app.listen.routes import UPLOAD_BYTES, RecordPage, SidePage
from vinyljax.app.listen.shelf import Shelf
from vinyljax.app.report.pages import index_page, render
from vinyljax.app.report.style import displayable
from vinyljax.errors import InputError

MAX_REQUEST_BYTES = 4096
_MOST_HEADER_BYTES = 64 << 10  # a browser sends the cookies of every other local port too
_ADDRESS = "127.0.0.1"
_HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": "frame-ancestors 'none'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}
_FIELDS = TypeAdapter(dict[str, Any])


def claim_port(port: int) -> socket.socket:
    """Listen on this port, or with 0 on any free one."""
    try:
        listener = socket.create_server((_ADDRESS, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"port {port}: {cause}; leave out --port to get a free one") from error
    # Connections inherit this. Without it, each answer's body would be held back for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(listener: socket.socket, shelf: Shelf, announce: Callable[[str, str], None]) -> None:
    """Serve a shelf. `announce` is given the page's address, and one that leads to it only once."""
    with closing(shelf):
        if not shelf.listing:
            shelf.side(0)  # what is wrong with it belongs in the terminal
        guard = Guard(make_app(shelf), listener.getsockname()[1])
        config = uvicorn.Config(
            guard,
            http="h11",
            ws="none",
            loop="asyncio",
            lifespan="off",
            log_config=None,
            log_level="error",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=5,
            h11_max_incomplete_event_size=_MOST_HEADER_BYTES,
        )
        with suppress(KeyboardInterrupt):
            announce(guard.url, guard.invitation)
            uvicorn.Server(config).run([listener])


def make_app(shelf: Shelf) -> Starlette:
    """Route each path to its page. A recording is known by its number on the shelf."""

    def first_page(request: Request) -> Response:
        names = [one.job.source.name for one in shelf.recordings]
        records = [
            (name, f"record/{numbers[0]}/", [names[number] for number in numbers])
            for name, numbers in shelf.groups()
            if shelf.record(numbers[0]).numbers == [*numbers]
        ]
        return HTMLResponse(index_page(shelf.listing() if shelf.listing else [], records))

    def route(base: str, kind: type, name: str) -> Route:
        method, _, path = name.removesuffix("page").replace("_", "-").partition("-")
        answer = validate_call(config=ConfigDict(allow_inf_nan=False))(getattr(kind, name))

        def respond(request: Request, body: bytes) -> Response:
            if (number := request.path_params.get("number", 0)) >= len(shelf.recordings):
                raise HTTPException(404)
            page, fields = kind(shelf, number, _home(request)), dict[str, Any](request.query_params)
            if method == "post":
                is_upload = path in UPLOAD_BYTES
                fields = {"data": body} if is_upload else _FIELDS.validate_json(body or b"{}")
            if isinstance(result := answer(page, **fields) or page.get_state(), Response):
                return result
            # Starlette's own JSON cannot hold the stray bytes of a file's name.
            return Response(json.dumps(result), media_type="application/json")

        async def endpoint(request: Request) -> Response:
            return await run_in_threadpool(respond, request, await request.body())

        return Route(base + path, endpoint, methods=[method])

    pages: dict[str, type] = {"/{number:int}/": SidePage, "/record/{number:int}/": RecordPage}
    routes = [Route("/", first_page)] if shelf.listing else []
    for base, kind in (pages if shelf.listing else pages | {"/": SidePage}).items():
        routes += (
            route(base, kind, name) for name in vars(kind) if name.startswith(("get_", "post_"))
        )
    refusals = dict.fromkeys((InputError, OSError, ValidationError, HTTPException), _refuse)
    return Starlette(routes=routes, exception_handlers=refusals)


class Guard:
    """Serves `app` under `url`, and turns every other request away.

    `invitation` leads to `url` only once. The browser is started with that, since other users can
    read a program's arguments.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app, self._host = app, _ADDRESS if port == 80 else f"{_ADDRESS}:{port}"
        self._origin = f"http://{self._host}"
        self._token, self._once = secrets.token_urlsafe(24), [secrets.token_urlsafe(24)]
        self.url, self.invitation = (f"{self._origin}/{t}/" for t in (self._token, *self._once))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = self._turn_away(scope) or self._app
        await answer({**scope, "root_path": f"/{self._token}"}, receive, send_with_headers)

    def _turn_away(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        given = scope["path"].removeprefix("/").partition("/")[0].encode(errors="replace")
        if headers.getlist("host") != [self._host]:
            return PlainTextResponse("Open the address that vinyljax printed.", 403)
        if self._once and secrets.compare_digest(given, self._once[0].encode()):
            self._once.clear()
            return RedirectResponse(self.url, 303)
        if not secrets.compare_digest(given, self._token.encode()):
            return PlainTextResponse("Open the whole address that vinyljax printed.", 403)
        if any(origin != self._origin for origin in headers.getlist("origin")):
            return PlainTextResponse("Only vinyljax's own page may ask this.", 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("A request must state its length.", 411)
        limit = UPLOAD_BYTES.get(scope["path"].rpartition("/")[2], MAX_REQUEST_BYTES)
        if int(headers.get("content-length", 0)) > limit:
            return PlainTextResponse("The request is too large.", 413)
        if len(scope["path"]) + len(scope["query_string"]) > MAX_REQUEST_BYTES:
            return PlainTextResponse("The address is too long.", 414)
        return None


def _home(request: Request) -> str:
    return f"{request.scope['root_path']}/"


def _refuse(request: Request, error: Exception) -> Response:
    """Give a script the cause alone, and a person a page with the way back."""
    cause, status = without_upload_name(str(error)), 500 if isinstance(error, OSError) else 422
    if isinstance(error, ValidationError):
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "the request"
        cause, status = fault.get("ctx", {}).get("error") or f"{place}: {fault['msg']}", 400
    elif isinstance(error, HTTPException):
        cause, status = f"{error.detail}.", error.status_code
    if "text/html" in request.headers.get("accept", ""):
        return HTMLResponse(render("error.html", cause=cause, home=_home(request)), status)
    return PlainTextResponse(displayable(cause), status)
