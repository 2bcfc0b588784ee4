"""What a side's page and a record's page can ask. No request names a file.

A method's name gives its request: `get_album_sound` answers `GET album-sound`, and `get_page` the
empty path. Its arguments are the query or the JSON body, which pydantic checks against the
annotations. A method that returns nothing is answered with the page's state.
"""

import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, Json, TypeAdapter
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, Response

from vinyljax.album.curves import CURVES
from vinyljax.album.formats import FORMATS
from vinyljax.app.batch.edition import Edition
from vinyljax.app.listen import cuts
from vinyljax.app.listen.album_sound import CHOICES
from vinyljax.app.listen.edits import Clicks, Edit, Journal
from vinyljax.app.listen.pictures import MOST_READ
from vinyljax.app.listen.record import without_upload_name
from vinyljax.app.listen.shelf import Shelf
from vinyljax.app.report.overview import describe_event, harm, paint
from vinyljax.app.report.pages import render
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.limits import MAX_STRENGTH
from vinyljax.noise import settings
from vinyljax.regimes import SENSITIVITIES, Kind
from vinyljax.spans import touching
from vinyljax.text import read_text

UPLOAD_BYTES = {"cover": 15 << 20, "list": 1 << 20}  # the paths that are sent bytes, and not JSON
_MOST_FRAMES = 1 << 17  # of sound in one answer
_MOST_EVENTS, _EVENTS_A_PAGE = 1500, 20
_PICTURE_QUALITY = 90

Index = Annotated[int, Field(ge=0, lt=2**40)]
Seconds = Annotated[float, Field(ge=0)]
Columns = Annotated[int, Field(gt=0, le=8192)]
Order = Literal["worst", "unsure"]
Tag = Annotated[str, Field(max_length=300)] | None


class SidePage:
    """The page of one side. `home` is the path of the first page."""

    def __init__(self, shelf: Shelf, number: int, home: str) -> None:
        self._number, self._home, self._index = number, home, shelf.listing and home
        self._side, self._record = shelf.side(number), shelf.record(number)

    def get_page(self) -> Response:
        self._side.refresh()
        recording, source = self._side.recording, self._side.draft.source
        with recording.lock, open_audio(recording.pair[0]) as reader:
            tags = reader.tags
        data = {
            "sampleRate": source.sample_rate,
            "channels": source.channels,
            "frames": source.frames,
            "seconds": source.seconds,
            "folder": str(recording.place.folder),
            "mostRead": MOST_READ,
            "eventsAPage": _EVENTS_A_PAGE,
        }
        page = render(
            "listen.html",
            source=source._replace(path=recording.name),
            tags=tags,
            index=self._index,
            record=f"{self._home}record/{self._number}/",
            noise=settings,
            sensitivities=SENSITIVITIES,
            most_strength=MAX_STRENGTH,
            curves=CURVES,
            data=data,
        )
        return HTMLResponse(page)

    def get_state(self) -> dict[str, Any]:
        side, record = self._side, self._record
        # This comes first, so that whatever ends after it is asked for once more.
        is_busy = record.looking.is_running or side.album_sound.is_measuring
        outline = record.outline()
        return side.state() | {
            "isBusy": is_busy,
            "firstNumber": outline.first_numbers[record.numbers.index(self._number)],
            "album": side.album_sound.state(outline.chosen),
        }

    def post_prepare(self) -> None:
        self._side.prepare()
        self._record.look(self._side.recording)

    def get_sound(self, start: Index, stop: Index) -> Response:
        self._check(start, stop, _MOST_FRAMES)
        return Response(self._side.preview.read(self._side.draft, start, stop).tobytes())

    def get_album_sound(self, start: Index, stop: Index) -> Response:
        """Play frames of the corrected side, which can be longer than the transfer."""
        if not 0 < stop - start <= _MOST_FRAMES:
            raise InputError(f"at most {_MOST_FRAMES} frames can be had at once")
        side, chosen = self._side, self._record.outline().chosen
        sound = side.album_sound.read(side.preview, side.draft, chosen, start, stop)
        return Response(sound.tobytes())

    def get_waveform(self, start: Index, stop: Index, columns: Columns) -> Response:
        self._check(start, stop)
        values, caveat = self._side.pictures.waveform(self._side.draft, start, stop, columns)
        return Response(values.tobytes(), headers={"caveat": caveat})

    def get_spectrogram(
        self, start: Index, stop: Index, columns: Columns, sound: Annotated[Index, Field(le=2)] = 0
    ) -> Response:
        self._check(start, stop)
        side = self._side
        levels, caveat = side.pictures.spectrogram(side.draft, start, stop, columns, sound)
        return Response(paint(levels, _PICTURE_QUALITY), headers={"caveat": caveat})

    def get_marks(self, start: Index, stop: Index, columns: Columns) -> dict[str, Any]:
        """Give the regimes' shares and the events. Of too many events, give each part's worst."""
        self._check(start, stop)
        draft, rate = self._side.draft, self._side.draft.source.sample_rate
        found = touching(draft.saved.damage.events.table, start, stop)
        added = touching(draft.added, start, stop)
        total = len(found) + len(added)
        if len(found) > _MOST_EVENTS:
            worst_first = found[np.argsort(-harm(found), kind="stable")]
            parts = (worst_first["start"] - start) * _MOST_EVENTS // (stop - start)
            found = worst_first[np.unique(parts, return_index=True)[1]]
        shown = np.concatenate([found, added])
        fields = shown["start"] / rate, shown["end"] / rate, shown["channel"], shown["size"]
        return {
            "shares": self._side.strip.shares(start / rate, stop / rate, columns).round(6).tolist(),
            "count": total,
            "events": np.nan_to_num(np.column_stack(fields), nan=-1).tolist(),
        }

    def get_events(self, order: Order, page: Index) -> dict[str, Any]:
        damage, (rows, keys) = self._side.draft.saved.damage, self._side.rankings[order]
        ranks = range(len(rows))[page * _EVENTS_A_PAGE :][:_EVENTS_A_PAGE]
        events = [describe_event(damage, int(rows[n])) | {"key": keys[n].tolist()} for n in ranks]
        return {"count": len(rows), "events": events}

    def get_rank(self, order: Order, key: Json[list[float]]) -> dict[str, Any]:
        """Find an event's place in the list again, after a save has changed the list."""
        ranking = self._side.rankings[order]
        return {"count": len(ranking.rows), "rank": ranking.rank_of(key)}

    def get_neighbour(self, frame: Index, direction: int) -> dict[str, Any]:
        """Give the next event after the frame (1), the one before (-1), or the nearest (0)."""
        damage = self._side.draft.saved.damage
        offsets, kinds = damage.events.table["start"] - frame, damage.events.table["kind"]
        is_that_way = (offsets > 0 if direction > 0 else offsets < 0) | (direction == 0)
        if not len(rows := np.flatnonzero(is_that_way & (kinds != Kind.THUMP))):
            return {"event": None}
        return {"event": describe_event(damage, int(rows[abs(offsets[rows]).argmin()]))}

    def post_edit(
        self,
        action: Literal["spare", "mark", "unmark", "repair"],
        start: Seconds,
        end: Seconds,
        as_drawn: bool = False,
    ) -> None:
        self._side.edit(Edit(action, start, end), as_drawn=as_drawn)

    def post_cut(self, start: Seconds, end: Seconds) -> None:
        self._side.recut(lambda now: cuts.cut(now, start, end, self._side.draft.source.seconds))

    def post_join(self, time: float) -> None:
        self._side.recut(lambda now: cuts.joined(now, time))

    def post_move(self, edge: Index, times: tuple[float] | tuple[float, float]) -> None:
        self._side.recut(lambda now: cuts.moved(now, edge, times))

    def post_title(self, index: Index, title: str) -> None:
        self._side.recut(lambda now: cuts.titled(now, index, title))

    def post_drop(self, index: Index) -> None:
        self._side.recut(lambda now: cuts.dropped(now, index))

    def post_clicks(
        self,
        sensitivity: Literal["gentle", "normal", "strong"],
        strength: Annotated[float, Field(ge=0, le=MAX_STRENGTH)],
    ) -> None:
        self._side.try_clicks(Clicks(sensitivity, strength))

    def post_cleanup(self, **fields: Any) -> None:
        self._side.try_cleanup(TypeAdapter(settings.Cleanup).validate_python(fields))

    def post_album(self, **choices: float | str | bool | None) -> None:
        """Change the album's sound, and have the side measured for it."""
        if others := choices.keys() - CHOICES:
            raise HTTPException(400, f"{min(others)} is no choice of the album's sound")
        if choices:
            self._record.change(choices)
        self._record.look(self._side.recording)
        self._side.album_sound.measure(self._record.outline().chosen)

    def post_undo(self) -> None:
        self._side.undo()

    def post_redo(self) -> None:
        self._side.redo()

    def post_save(self) -> None:
        self._side.save()

    def _check(self, start: int, stop: int, most: float = np.inf) -> None:
        if not start < stop <= min(self._side.draft.source.frames, start + most):
            raise InputError("these frames are not in the recording, or are too many")


class RecordPage:
    """The page of the record that has this side. The cover and the list come as bytes."""

    def __init__(self, shelf: Shelf, number: int, home: str) -> None:
        self._shelf, self._record, self._index = shelf, shelf.record(number), shelf.listing and home

    def get_page(self) -> Response:
        page = render("record.html", index=self._index, formats=FORMATS, data=UPLOAD_BYTES)
        return HTMLResponse(page)

    def get_state(self) -> dict[str, Any]:
        record, task = self._record, self._record.writing
        record.look()
        # These come first, so that whatever ends after them is asked for once more.
        is_writing, is_looking = task.is_running, record.looking.is_running
        outline, sides = record.outline(), []
        for index, (side, tracks) in enumerate(zip(record.sides, outline.titled, strict=True)):
            numbers = count(outline.first_numbers[index])
            rows = tracks and [
                one._asdict() | {"number": None if one.is_dropped else next(numbers)}
                for one in tracks
            ]
            own = {"number": record.numbers[index], "name": side.job.source.name, "tracks": rows}
            sides.append(own | {"isUnsaved": Journal.is_pending(side.place.journal)})
        others = [
            (n, x.name) for n, x in enumerate(self._shelf.recordings) if n not in record.numbers
        ]
        return {
            "sides": sides,
            "others": others,
            "chosen": outline.chosen.model_dump(include={"tags", "cover", "format", *CHOICES}),
            "speed": outline.chosen.speed_factor,
            "doubts": outline.doubts,
            "obstacle": outline.obstacle,
            "problem": task.problem and f"Not written: {without_upload_name(task.problem)}",
            "writing": {"step": task.step, "share": task.share} if is_writing else None,
            "written": record.written,
            "isLooking": is_looking,
        } | (_sleeve(outline.edition) if outline.edition else {})

    def get_cover(self, stamp: str = "") -> Response:
        """Give the cover. The stamp only makes the browser ask again when the cover changes."""
        if not (edition := self._record.outline().edition) or not (cover := edition.album.cover):
            raise HTTPException(404)
        mime = "image/png" if cover.mime == "image/png" else "image/jpeg"
        return Response(cover.data, media_type=mime)

    def post_cover(self, data: bytes) -> None:
        """Set the cover. An empty upload takes it back."""
        self._record.change({"cover": data} if data.strip() else {}, ["cover"])

    def post_list(self, data: bytes) -> None:
        """Set the track list. An empty upload takes it back."""
        self._record.change({"tracks": [data]} if data.strip() else {}, ["tracks"])

    def post_tags(self, artist: Tag = None, album: Tag = None, date: Tag = None) -> None:
        given = {"artist": artist, "album": album, "date": date}
        tags = {name: " ".join(text.split()) for name, text in given.items() if text is not None}
        if not re.fullmatch("([0-9]{4})?", tags.get("date", "")):
            raise InputError("Give the year in four digits, such as 1959.")
        self._record.change({"tags": tags})

    def post_format(self, format: str) -> None:
        self._record.change({"format": format})

    def post_sides(self, numbers: list[int]) -> None:
        recordings = self._shelf.recordings
        if not 0 < len({*numbers}.intersection(range(len(recordings)))) == len(numbers):
            raise InputError("Those are not different sides of this folder.")
        self._record.change({}, sides=[recordings[number] for number in numbers])
        self._record = self._shelf.record(numbers[0])

    def post_write(self) -> None:
        """Save each side first, so that the tracks are what the page has played."""

        def work(report: Callable[..., None]) -> str:
            for number, side in zip(self._record.numbers, self._record.sides, strict=True):
                if Journal.is_pending(side.place.journal):
                    progress = partial(report, step=f"Saving {side.job.source.name}")
                    self._shelf.side(number).save_and_wait(progress)
            return self._shelf.write(self._record, report)

        self._record.write(work)


def _sleeve(edition: Edition) -> dict[str, Any]:
    """Describe an album's name, cover, list and folder to its page."""
    albums, chosen, album, texts = edition.albums, edition.decisions, edition.album, []
    for given in chosen.tracks:
        with suppress(InputError, OSError):  # the obstacle says why
            _, path = albums.follow(given, lambda note: None)
            texts.append(read_text(path, UPLOAD_BYTES["list"]))
    folder = albums.folder_for(chosen, (album.artist, album.title))
    return {
        "usual": {"artist": album.artist, "album": album.title, "date": album.tags.get("date", "")},
        "cover": album.cover and f"{zlib.crc32(album.cover.data):x}",
        "list": "\n\n".join(texts),
        "entries": [entry._asdict() for entry in edition.entries],
        "folder": str(albums.real_path(chosen.library) / folder),
    }
