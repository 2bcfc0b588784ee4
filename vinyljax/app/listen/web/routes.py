"""Where each page is. No request names a file: a recording is known by its number."""

from collections.abc import Callable
from typing import Any

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, Response

from vinyljax.app.listen.web.asking import Query, refuse, route
from vinyljax.app.listen.web.record_routes import Write, record_calls
from vinyljax.app.listen.web.shelf import Shelf
from vinyljax.app.listen.web.side_routes import side_calls
from vinyljax.app.report.index import Entry, RecordLink, index_page
from vinyljax.errors import InputError

__all__ = ["Listing", "make_app"]

Listing = Callable[[], list[Entry]]  # a recording's link is its number


def make_app(shelf: Shelf, listing: Listing | None, write: Write) -> Starlette:
    """With a `listing`, the first page is the list of recordings; without, the first one's own."""
    ranked = listing is not None

    def known(answer: Callable[[int, Any], Any]) -> Callable[[int, Any], Any]:
        def checked(number: int, asked: object) -> Any:
            if number >= len(shelf.recordings):
                raise HTTPException(404)
            return answer(number, asked)

        return checked

    def first_page(number: int, asked: Query) -> Response:
        names = [one.job.source.name for one in shelf.recordings]
        records = [
            RecordLink(name, f"record/{numbers[0]}/", [names[one] for one in numbers])
            for name, numbers in shelf.groups()
            if shelf.record(numbers[0]).numbers == [*numbers]
        ]
        return HTMLResponse("".join(index_page(listing() if listing else [], records)))

    calls = {
        "/{number:int}/": side_calls(shelf, "../", ranked),
        "/record/{number:int}/": record_calls(shelf, write, ranked),
        "/": [("", "GET", Query, first_page)] if ranked else side_calls(shelf, "", ranked),
    }
    routes = [
        route(base + name, method, shape, known(answer))
        for base, rows in calls.items()
        for name, method, shape, answer in rows
    ]
    refusals = dict.fromkeys((InputError, OSError, ValidationError, HTTPException), refuse)
    return Starlette(routes=routes, exception_handlers=refusals)
