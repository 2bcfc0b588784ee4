"""Serve the listening page on this machine until Ctrl-C."""

import os
import socket
from collections.abc import Callable
from contextlib import closing, suppress

import uvicorn

from vinyljax.app.listen.web.guard import ADDRESS, Guard
from vinyljax.app.listen.web.record_routes import Write
from vinyljax.app.listen.web.routes import Listing, make_app
from vinyljax.app.listen.web.shelf import Shelf
from vinyljax.errors import InputError

__all__ = ["claim_port", "serve"]

_MOST_HEADER_BYTES = 64 << 10  # a browser sends the cookies of every other local port too


def claim_port(port: int) -> socket.socket:
    """With 0, any free one."""
    try:
        listener = socket.create_server((ADDRESS, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"port {port}: {cause}; leave out --port to get a free one") from error
    # Connections inherit it. Without, an answer's body waits 40 ms for its head to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(
    listener: socket.socket,
    shelf: Shelf,
    announce: Callable[[str, str], None],
    listing: Listing | None,
    write: Write,
) -> None:
    """`announce` is given the page's address, and one that leads to it only once."""
    with closing(shelf):
        if not listing:
            shelf.side(0)  # what is wrong with it belongs in the terminal
        guard = Guard(make_app(shelf, listing, write), listener.getsockname()[1])
        config = uvicorn.Config(
            guard,
            http="h11",
            ws="none",
            loop="asyncio",
            lifespan="off",
            log_level="error",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=5,
            h11_max_incomplete_event_size=_MOST_HEADER_BYTES,
        )
        with suppress(KeyboardInterrupt):
            announce(guard.url, guard.invitation)
            uvicorn.Server(config).run([listener])
