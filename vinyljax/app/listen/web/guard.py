"""Let in only the page that this run has opened.

Other users of the machine lack the token. A site that the listener visits lacks it too, and is
also told by its `Host` if it has pointed its name at this machine, and by its `Origin` if it
writes. The token is in the path, since a cookie would go to every other port as well.
"""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

__all__ = ["ADDRESS", "MAX_REQUEST_BYTES", "UPLOAD_BYTES", "Guard"]

ADDRESS = "127.0.0.1"
MAX_REQUEST_BYTES = 4096
UPLOAD_BYTES = {"cover": 15 << 20, "list": 1 << 20}  # by the last part of the path
_HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": "frame-ancestors 'none'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


class Guard:
    """Serves `app` under `url`.

    `invitation` leads there once. It is what a browser is started with, since other users can
    read a program's arguments.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app, self._host = app, ADDRESS if port == 80 else f"{ADDRESS}:{port}"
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
