"""What a record's page can ask. The cover and the list come as bytes, and never as a path."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.responses import Response

from vinyljax.album.formats import FORMATS
from vinyljax.app.batch.album import Edition
from vinyljax.app.listen.record.record import Record, Step
from vinyljax.app.listen.side.journal import Journal
from vinyljax.app.listen.web.asking import Query, page
from vinyljax.app.listen.web.guard import UPLOAD_BYTES
from vinyljax.app.listen.web.shelf import Shelf
from vinyljax.app.report.style import displayable
from vinyljax.errors import InputError
from vinyljax.store.albums import AlbumDecisions
from vinyljax.text import read_text

__all__ = ["Write", "record_calls"]

Write = Callable[[Record, Step], str]


class _Tags(Query):
    artist: str = Field("", max_length=300)
    album: str = Field("", max_length=300)
    date: str = Field("", max_length=10)


class _Format(Query):
    format: str


class _Sides(Query):
    numbers: list[int] = Field(min_length=1)


class _Cover(Query):
    stamp: str = ""  # only so that the browser asks for another cover again


def _page(shelf: Shelf, number: int, ranked: bool) -> Response:
    limits = {"mostCoverBytes": UPLOAD_BYTES["cover"], "mostListBytes": UPLOAD_BYTES["list"]}
    return page("record.html", ranked=ranked, formats=list(FORMATS), data=limits)


def _state(shelf: Shelf, number: int) -> dict[str, Any]:
    record = shelf.record(number)
    record.look()
    # These first: whatever ends after them is then asked for once more.
    writing, is_looking, outline = record.writing, record.is_looking, record.outline()
    edition, chosen, sides = outline.edition, outline.chosen, []
    for index, (side, tracks) in enumerate(zip(record.sides, outline.titled, strict=True)):
        numbers = count(outline.number_of_first(index))
        rows = [
            {"number": None if one.is_dropped else next(numbers), "start": one.start}
            | {"title": one.title, "artist": one.artist}
            | {"seconds": (one.end - one.start) / chosen.speed_factor}
            for one in tracks or ()
        ]
        is_unsaved = Journal.is_pending(side.place.journal)
        sides.append(
            {"number": record.numbers[index], "name": displayable(side.job.source.name)}
            | {"tracks": None if tracks is None else rows, "isUnsaved": is_unsaved}
        )
    others = [(n, one) for n, one in enumerate(shelf.recordings) if n not in record.numbers]
    return {
        "sides": sides,
        "others": [{"number": n, "name": displayable(one.name)} for n, one in others],
        "tags": {name: displayable(text) for name, text in chosen.tags.items()},
        "isCoverChosen": chosen.cover is not None,
        "format": chosen.format,
        "sound": _sound(chosen),
        "doubts": list(map(displayable, outline.doubts)),
        "obstacle": outline.obstacle and displayable(outline.obstacle),
        "problem": record.problem and displayable(record.problem),
        "writing": writing and {"step": displayable(writing[0]), "share": writing[1]},
        "written": (written := record.written) and displayable(written),
        "isLooking": is_looking,
    } | (_sleeve(edition) if edition else {})


def _sleeve(edition: Edition) -> dict[str, Any]:
    albums, chosen, album, texts = edition.albums, edition.decisions, edition.album, []
    for given in chosen.tracks:
        with suppress(InputError, OSError):  # the obstacle says why
            texts.append(
                read_text(albums.follow(given, lambda note: None)[1], UPLOAD_BYTES["list"])
            )
    folder = albums.real_path(chosen.library) / albums.folder_for(
        chosen, (album.artist, album.title)
    )
    usual = {"artist": album.artist, "album": album.title, "date": album.tags.get("date", "")}
    return {
        "usual": {name: displayable(text) for name, text in usual.items()},
        "cover": album.cover and f"{zlib.crc32(album.cover.data):x}",
        "list": "\n\n".join(texts),
        "entries": [
            {"position": one.position or place, "title": one.title}
            | {"artist": one.artist, "composer": one.composer, "seconds": one.seconds}
            for place, one in enumerate(edition.entries, 1)
        ],
        "folder": displayable(folder),
    }


def _sound(chosen: AlbumDecisions) -> str:
    parts = [
        chosen.played_at
        and chosen.rpm
        and f"Played at {chosen.played_at:.4g} rpm, and put right to {chosen.rpm:.4g}.",
        chosen.speed and f"{abs(chosen.speed):g} % {'faster' if chosen.speed > 0 else 'slower'}.",
        f"Curve: {chosen.curve or 'riaa'}. Preamplifier: {chosen.preamp}.",
        chosen.wow and "Wow is taken out.",
        not chosen.declip and "Clipping is left as it is.",
    ]
    return " ".join(part for part in parts if isinstance(part, str))


def _cover(shelf: Shelf, number: int, _: _Cover) -> Response:
    if not (edition := shelf.record(number).outline().edition) or not edition.album.cover:
        raise HTTPException(404)
    mime = "image/png" if edition.album.cover.mime == "image/png" else "image/jpeg"
    return Response(edition.album.cover.data, media_type=mime)


def _tag(record: Record, asked: _Tags) -> None:
    tags = {
        name: " ".join(text.split()) for name, text in asked.model_dump(exclude_unset=True).items()
    }
    if (year := tags.get("date")) and not (len(year) == 4 and year.isascii() and year.isdigit()):
        raise InputError("Give the year in four digits, such as 1959.")
    record.change({"tags": tags})


def _upload(name: str, record: Record, data: bytes) -> None:
    """With no bytes, it is taken back."""
    flags = {name: [data] if name == "tracks" else data} if data.strip() else {}
    record.change(flags, () if flags else (name,))


def _order(shelf: Shelf, number: int, asked: _Sides) -> dict[str, Any]:
    numbers = asked.numbers
    if len({*numbers}.intersection(range(len(shelf.recordings)))) < len(numbers):
        raise InputError("Those are not different sides of this folder.")
    shelf.record(number).change({}, sides=[shelf.recordings[one] for one in numbers])
    return _state(shelf, numbers[0])


def record_calls(shelf: Shelf, write: Write, ranked: bool) -> list[tuple[str, str, type, Callable]]:
    """Each has its name, its method, the shape of what is asked, and the answer."""

    def changing(change: Callable[[Record, Any], None]) -> Callable[[int, Any], dict[str, Any]]:
        def answer(number: int, asked: object) -> dict[str, Any]:
            change(shelf.record(number), asked)
            return _state(shelf, number)

        return answer

    def save_and_write(record: Record, step: Step) -> str:
        """The tracks must be what the page has played."""
        for number, side in zip(record.numbers, record.sides, strict=True):
            if Journal.is_pending(side.place.journal):
                shelf.side(number).save_and_wait(partial(step, f"Saving {side.job.source.name}"))
        return write(record, step)

    return [
        ("", "GET", Query, lambda number, _: _page(shelf, number, ranked)),
        ("state", "GET", Query, lambda number, _: _state(shelf, number)),
        ("cover", "GET", _Cover, partial(_cover, shelf)),
        ("cover", "POST", bytes, changing(partial(_upload, "cover"))),
        ("list", "POST", bytes, changing(partial(_upload, "tracks"))),
        ("tags", "POST", _Tags, changing(_tag)),
        ("format", "POST", _Format, changing(lambda record, asked: record.change(dict(asked)))),
        ("sides", "POST", _Sides, partial(_order, shelf)),
        ("write", "POST", Query, changing(lambda record, _: record.write(save_and_write))),
    ]
