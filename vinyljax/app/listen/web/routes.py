"""What the page can ask. No request names a file: a recording is known by its number."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from vinyljax.app.listen.side import cuts, views
from vinyljax.app.listen.side.edits import Edit
from vinyljax.app.listen.side.side import Side
from vinyljax.app.listen.web.shelf import Shelf
from vinyljax.app.report.index import Entry, index_page
from vinyljax.app.report.style import display_name, displayable, shown_tags
from vinyljax.app.report.templates import render
from vinyljax.errors import InputError
from vinyljax.noise.settings import USUAL_RUMBLE_HZ, Cleanup

__all__ = ["Listing", "make_app"]

Listing = Callable[[], list[Entry]]  # a recording's link is its number

_ASSETS = Path(__file__).parents[1] / "assets"
_MOST_FRAMES = 1 << 17  # of sound in one answer
_EVENTS_A_PAGE = 20
_BYTES = "application/octet-stream"


class _Query(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Frames(_Query):
    start: int = Field(ge=0)
    stop: int = Field(gt=0)

    def check(self, side: Side) -> None:
        if not self.start < self.stop <= side.draft.saved.source.frames:
            raise InputError("these frames are not in the recording")


class _View(_Frames):
    columns: int = Field(gt=0, le=8192)
    sound: int = Field(0, ge=0, le=2)


class _Page(_Query):
    order: Literal["worst", "unsure"]
    page: int = Field(ge=0)


class _Near(_Query):
    frame: int = Field(ge=0, lt=2**53)
    direction: int = Field(ge=-1, le=1)


class _Edit(_Query):
    action: Literal["mark", "keep", "unmark", "repair"]
    start: float = Field(ge=0)
    end: float = Field(ge=0)
    as_drawn: bool = False


class _Cut(_Query):
    start: float = Field(ge=0)
    end: float = Field(ge=0)


class _Join(_Query):
    time: float


class _Move(_Query):
    edge: int = Field(ge=0)
    times: list[float] = Field(min_length=1, max_length=2)


class _Title(_Query):
    index: int = Field(ge=0)
    title: str


class _Cleanup(_Query):
    """`Cleanup` checks the values."""

    hum: bool = False
    hum_hz: float | None = None
    hiss: float = 0.0
    noise: tuple[float, float] | None = None
    rumble: bool = False
    rumble_hz: float | None = None
    mono: bool = False
    highcut: float | None = None


def _page(side: Side, ranked: bool) -> Response:
    side.refresh()
    source = side.draft.saved.source._replace(path=side.recording.name)
    page = render(
        "listen.html",
        _ASSETS,
        name=display_name(source),
        source=source,
        tags=shown_tags(side.tags),
        ranked=ranked,
        usual_rumble_hz=USUAL_RUMBLE_HZ,
        data={
            "sampleRate": source.sample_rate,
            "channels": source.channels,
            "frames": source.frames,
            "seconds": source.seconds,
            "folder": displayable(side.recording.repaired.parent),
            "mostRead": views.MOST_READ,
            "eventsAPage": _EVENTS_A_PAGE,
        },
    )
    return HTMLResponse("".join(page))


def _sound(side: Side, asked: _Frames) -> np.ndarray:
    if asked.stop - asked.start > _MOST_FRAMES:
        raise InputError(f"at most {_MOST_FRAMES} frames can be had at once")
    return side.views.preview.read(side.draft, asked.start, asked.stop)


def _waveform(side: Side, asked: _View) -> views.Picture:
    return side.views.waveform(side.draft, asked.start, asked.stop, asked.columns)


def _spectrogram(side: Side, asked: _View) -> views.Picture:
    picture = side.views.spectrogram(side.draft, asked.start, asked.stop, asked.columns)
    return picture._replace(values=picture.values[asked.sound].T)


def _marks(side: Side, asked: _View) -> dict[str, Any]:
    return views.marks(side.draft, asked.start, asked.stop, asked.columns)


def _events(side: Side, asked: _Page) -> dict[str, Any]:
    damage, order = side.draft.saved, side.orders[asked.order]
    rows = order[asked.page * _EVENTS_A_PAGE :][:_EVENTS_A_PAGE]
    return {"count": len(order), "events": [views.describe(damage, int(row)) for row in rows]}


def _neighbour(side: Side, asked: _Near) -> dict[str, Any]:
    damage = side.draft.saved
    index = views.neighbour(damage, asked.frame, asked.direction)
    return {"event": None if index is None else views.describe(damage, index)}


def _edit(side: Side, asked: _Edit) -> None:
    action: Any = {"mark": "spare", "keep": "mark"}.get(asked.action, asked.action)
    side.edit(Edit(action, asked.start, asked.end), as_drawn=asked.as_drawn)


def _cut(side: Side, asked: _Cut) -> None:
    side.recut(lambda now: cuts.cut(now, asked.start, asked.end, side.draft.saved.source.seconds))


def _join(side: Side, asked: _Join) -> None:
    side.recut(lambda now: cuts.joined(now, asked.time))


def _move(side: Side, asked: _Move) -> None:
    side.recut(lambda now: cuts.moved(now, asked.edge, asked.times))


def _title(side: Side, asked: _Title) -> None:
    side.recut(lambda now: cuts.titled(now, asked.index, asked.title))


# Each path has its method, the shape of what is asked, and the answer. None stands for the state.
_CALLS: dict[str, tuple[str, type[_Query], Callable[[Side, Any], Any]]] = {
    "state": ("GET", _Query, lambda side, _: None),
    "sound": ("GET", _Frames, _sound),
    "waveform": ("GET", _View, _waveform),
    "spectrogram": ("GET", _View, _spectrogram),
    "marks": ("GET", _View, _marks),
    "events": ("GET", _Page, _events),
    "neighbour": ("GET", _Near, _neighbour),
    "prepare": ("POST", _Query, lambda side, _: side.prepare()),
    "edit": ("POST", _Edit, _edit),
    "cut": ("POST", _Cut, _cut),
    "join": ("POST", _Join, _join),
    "move": ("POST", _Move, _move),
    "title": ("POST", _Title, _title),
    "cleanup": ("POST", _Cleanup, lambda side, asked: side.try_cleanup(Cleanup(**dict(asked)))),
    "undo": ("POST", _Query, lambda side, _: side.undo()),
    "redo": ("POST", _Query, lambda side, _: side.redo()),
    "save": ("POST", _Query, lambda side, _: side.save()),
}


def make_app(shelf: Shelf, listing: Listing | None) -> Starlette:
    """With a `listing`, the first page is the list of recordings; without, the one recording's."""
    ranked = listing is not None
    base = "/{number:int}/" if ranked else "/"

    def side_of(request: Request) -> Side:
        number = request.path_params.get("number", 0)
        if number >= len(shelf):
            raise HTTPException(404)
        return shelf.side(number)

    def route(name: str, method: str, shape: type[_Query], answer: Callable) -> Route:
        def respond(request: Request, asked: _Query) -> Response:
            side = side_of(request)
            if isinstance(asked, _Frames):
                asked.check(side)
            result = answer(side, asked)
            if isinstance(result, np.ndarray):
                return Response(result.tobytes(), media_type=_BYTES)
            if isinstance(result, views.Picture):
                headers = {} if result.finished else {"unfinished": "true"}
                return Response(result.values.tobytes(), headers=headers, media_type=_BYTES)
            return JSONResponse(_showable(side.state()) if result is None else result)

        async def endpoint(request: Request) -> Response:
            if method == "POST":
                asked = shape.model_validate_json(await request.body() or b"{}")
            else:
                asked = shape.model_validate(dict(request.query_params))
            return await run_in_threadpool(respond, request, asked)

        return Route(base + name, endpoint, methods=[method])

    routes = [Route("/", lambda _: HTMLResponse("".join(index_page(listing()))))] if listing else []
    routes.append(Route(base, lambda request: _page(side_of(request), ranked)))
    routes += [route(name, *call) for name, call in _CALLS.items()]
    refusals = dict.fromkeys((InputError, OSError, ValidationError), _refuse)
    return Starlette(routes=routes, exception_handlers=refusals)


def _showable(state: dict[str, Any]) -> dict[str, Any]:
    return state | {
        "problem": state["problem"] and displayable(state["problem"]),
        "warnings": list(map(displayable, state["warnings"])),
    }


def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, ValidationError):
        fault = error.errors()[0]
        text = f"{'.'.join(map(str, fault['loc'])) or 'the request'}: {fault['msg']}"
        return PlainTextResponse(displayable(text), 400)
    return PlainTextResponse(displayable(error), 500 if isinstance(error, OSError) else 422)
