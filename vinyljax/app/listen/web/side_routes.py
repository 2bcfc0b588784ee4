"""What a side's page can ask."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from pydantic import Field
from starlette.responses import Response

from vinyljax.album.curves import CURVES
from vinyljax.app.listen.record.record import Record
from vinyljax.app.listen.side import cuts, views
from vinyljax.app.listen.side.draft import Clicks
from vinyljax.app.listen.side.edits import Edit
from vinyljax.app.listen.side.side import Side
from vinyljax.app.listen.web.asking import Query, bytes_of, page
from vinyljax.app.listen.web.shelf import Shelf
from vinyljax.app.report.examples import rank_of, standings_of
from vinyljax.app.report.style import display_name, displayable, shown_tags
from vinyljax.errors import InputError
from vinyljax.limits import MAX_STRENGTH
from vinyljax.noise.settings import USUAL_HISS_DB, USUAL_RUMBLE_HZ, Cleanup
from vinyljax.regimes import SENSITIVITIES

__all__ = ["side_calls"]

_MOST_FRAMES = 1 << 17  # of sound in one answer
_EVENTS_A_PAGE = 20
_TURNTABLE_RPM = (50 / 3, 100 / 3, 45, 78)
_RECORD_RPM = (50 / 3, 100 / 3, 45, 71.29, 76.59, 77.92, 78, 78.26, 80)


class _Frames(Query):
    start: int = Field(ge=0)
    stop: int = Field(gt=0)

    def check(self, side: Side) -> None:
        if not self.start < self.stop <= side.draft.saved.source.frames:
            raise InputError("these frames are not in the recording")


class _View(_Frames):
    columns: int = Field(gt=0, le=8192)
    sound: int = Field(0, ge=0, le=2)


class _Page(Query):
    order: Literal["worst", "unsure"]
    page: int = Field(ge=0)


class _Standing(Query):
    order: Literal["worst", "unsure"]
    harms: float
    confidence: float = Field(ge=0, le=1)
    start: int = Field(ge=0, lt=2**53)


class _Passage(Query):
    """In frames of the corrected side."""

    start: int = Field(ge=0, lt=2**40)
    stop: int = Field(gt=0)


class _Near(Query):
    frame: int = Field(ge=0, lt=2**53)
    direction: int = Field(ge=-1, le=1)


class _Edit(Query):
    action: Literal["mark", "keep", "unmark", "repair"]
    start: float = Field(ge=0)
    end: float = Field(ge=0)
    as_drawn: bool = False


class _Cut(Query):
    start: float = Field(ge=0)
    end: float = Field(ge=0)


class _Join(Query):
    time: float


class _Move(Query):
    edge: int = Field(ge=0)
    times: list[float] = Field(min_length=1, max_length=2)


class _Track(Query):
    index: int = Field(ge=0)


class _Title(_Track):
    title: str


class _Clicks(Query):
    sensitivity: Literal["gentle", "normal", "strong"]
    strength: float = Field(ge=0, le=MAX_STRENGTH)


class _Album(Query):
    """Only what is given changes. `AlbumDecisions` checks the values."""

    played_at: float | None = None
    rpm: float | None = None
    speed: float = 0
    preamp: str = ""
    curve: str = ""
    wow: bool = False
    declip: bool = True


class _Cleanup(Query):
    """`Cleanup` checks the values."""

    hum: bool = False
    hum_hz: float | None = None
    hiss: float = 0.0
    noise: tuple[float, float] | None = None
    rumble: bool = False
    rumble_hz: float | None = None
    mono: bool = False
    highcut: float | None = None


def _page(shelf: Shelf, up: str, ranked: bool, number: int, _: Query) -> Response:
    side = shelf.side(number)
    side.refresh()
    source = side.draft.saved.source._replace(path=side.recording.name)
    return page(
        "listen.html",
        name=display_name(source),
        source=source,
        tags=shown_tags(side.tags),
        ranked=ranked,
        record=f"{up}record/{number}/",
        usual_rumble_hz=USUAL_RUMBLE_HZ,
        usual_hiss_db=USUAL_HISS_DB,
        sensitivities=SENSITIVITIES,
        most_strength=MAX_STRENGTH,
        curves=list(CURVES),
        turntable_speeds=_TURNTABLE_RPM,
        record_speeds=_RECORD_RPM,
        data={
            "sampleRate": source.sample_rate,
            "channels": source.channels,
            "frames": source.frames,
            "seconds": source.seconds,
            "folder": displayable(side.recording.place.folder),
            "mostRead": views.MOST_READ,
            "eventsAPage": _EVENTS_A_PAGE,
        },
    )


def _check_length(asked: _Frames | _Passage) -> None:
    if not 0 < asked.stop - asked.start <= _MOST_FRAMES:
        raise InputError(f"at most {_MOST_FRAMES} frames can be had at once")


def _sound(side: Side, asked: _Frames) -> Response:
    _check_length(asked)
    return bytes_of(side.views.preview.read(side.draft, asked.start, asked.stop))


def _waveform(side: Side, asked: _View) -> Response:
    values, caveat = side.views.waveform(side.draft, asked.start, asked.stop, asked.columns)
    return bytes_of(values, caveat=caveat)


def _spectrogram(side: Side, asked: _View) -> Response:
    values, caveat = side.views.spectrogram(
        side.draft, asked.start, asked.stop, asked.columns, asked.sound
    )
    return bytes_of(values.T, caveat=caveat)


def _marks(side: Side, asked: _View) -> dict[str, Any]:
    return views.marks(side.draft, asked.start, asked.stop, asked.columns)


def _events(side: Side, asked: _Page) -> dict[str, Any]:
    damage, order = side.draft.saved, side.orders[asked.order]
    rows = order[asked.page * _EVENTS_A_PAGE :][:_EVENTS_A_PAGE]
    both = zip(rows.tolist(), standings_of(damage, rows), strict=True)
    events = [views.describe(damage, row) | {"standing": standing} for row, standing in both]
    return {"count": len(order), "events": events}


def _rank(side: Side, asked: _Standing) -> dict[str, Any]:
    order, standing = side.orders[asked.order], asked.model_dump(exclude={"order"})
    return {"count": len(order), "rank": rank_of(side.draft.saved, asked.order, order, standing)}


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


def _drop(side: Side, asked: _Track) -> None:
    side.recut(lambda now: cuts.dropped(now, asked.index))


def _title(side: Side, asked: _Title) -> None:
    side.recut(lambda now: cuts.titled(now, asked.index, asked.title))


# Each path has its method, the shape of what is asked, and the answer. None stands for the state.
_CALLS: dict[str, tuple[str, type[Query], Callable[[Side, Any], Any]]] = {
    "state": ("GET", Query, lambda side, _: None),
    "sound": ("GET", _Frames, _sound),
    "waveform": ("GET", _View, _waveform),
    "spectrogram": ("GET", _View, _spectrogram),
    "marks": ("GET", _View, _marks),
    "events": ("GET", _Page, _events),
    "rank": ("GET", _Standing, _rank),
    "neighbour": ("GET", _Near, _neighbour),
    "edit": ("POST", _Edit, _edit),
    "cut": ("POST", _Cut, _cut),
    "join": ("POST", _Join, _join),
    "move": ("POST", _Move, _move),
    "title": ("POST", _Title, _title),
    "drop": ("POST", _Track, _drop),
    "clicks": ("POST", _Clicks, lambda side, asked: side.try_clicks(Clicks(**dict(asked)))),
    "cleanup": ("POST", _Cleanup, lambda side, asked: side.try_cleanup(Cleanup(**dict(asked)))),
    "undo": ("POST", Query, lambda side, _: side.undo()),
    "redo": ("POST", Query, lambda side, _: side.redo()),
    "save": ("POST", Query, lambda side, _: side.save()),
}


def _state(shelf: Shelf, number: int) -> dict[str, Any]:
    side, record = shelf.side(number), shelf.record(number)
    is_busy = record.is_looking or side.is_measuring  # first, or its end could be missed
    outline, state = record.outline(), side.state()
    return state | {
        "isBusy": is_busy,
        "firstNumber": outline.number_of_first(record.numbers.index(number)),
        "album": side.album_sound.state(outline.chosen),
        "problem": state["problem"] and displayable(state["problem"]),
        "warnings": list(map(displayable, state["warnings"])),
    }


def _prepare(side: Side, record: Record, number: int, _: Query) -> None:
    side.prepare()
    record.look(number)


def _album(side: Side, record: Record, number: int, asked: _Album) -> None:
    if choices := asked.model_dump(exclude_unset=True):
        record.change(choices)
    record.look(number)
    side.measure(record.outline().chosen)


def _album_sound(side: Side, record: Record, number: int, asked: _Passage) -> Response:
    _check_length(asked)
    chosen, preview = record.outline().chosen, side.views.preview
    return bytes_of(side.album_sound.read(preview, side.draft, chosen, asked.start, asked.stop))


# These need the side's record too.
_RECORD_CALLS: dict[str, tuple[str, type[Query], Callable[[Side, Record, int, Any], Any]]] = {
    "prepare": ("POST", Query, _prepare),
    "album": ("POST", _Album, _album),
    "album-sound": ("GET", _Passage, _album_sound),
}


def side_calls(shelf: Shelf, up: str, ranked: bool) -> list[tuple[str, str, type, Callable]]:
    """As `record_calls`. `up` is the path from these to the first page."""

    def answer(name: str, call: Callable, number: int, asked: Query) -> Any:
        side = shelf.side(number)
        if isinstance(asked, _Frames):
            asked.check(side)
        record = (shelf.record(number), number) if name in _RECORD_CALLS else ()
        result = call(side, *record, asked)
        return _state(shelf, number) if result is None else result

    every: dict[str, tuple[str, type[Query], Callable]] = {**_CALLS, **_RECORD_CALLS}
    calls = [
        (name, method, shape, partial(answer, name, call))
        for name, (method, shape, call) in every.items()
    ]
    return [("", "GET", Query, partial(_page, shelf, up, ranked)), *calls]
