"""Edits belong to the recording: a run goes on from those in its stored map, unless it is forced.

A map holds edits if the page saved it, if --damage, --keep or --add shaped it, or if someone has
changed it by hand. Its receipt has a `History`, which tells a later run what is in it already.
"""

import zlib
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from vinyljax.app.batch.outputs import detection_stamp, map_recipe
from vinyljax.app.batch.plan import MAP_SUFFIX, Job
from vinyljax.app.batch.receipt import Receipt, State, digest, quick_stamp, stamp
from vinyljax.app.batch.settings import Settings
from vinyljax.damage import is_drawn
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import AudioReader
from vinyljax.io.markers.files import read_damage
from vinyljax.noise.settings import Cleanup

__all__ = ["History", "Resumed", "history_after", "resume"]


class History(NamedTuple):
    """How the stored map came about."""

    map: str = ""  # its stamp
    detection: str | None = None  # set while the map is only that, with marks and drawn events
    given: tuple[str, ...] = ()  # a digest of each option that it has taken in or overruled
    cleanup: dict[str, Any] | None = None  # the steady-noise settings saved from the page
    samples: int | None = None  # a checksum of the recording that was edited


class Resumed(NamedTuple):
    job: Job
    history: History
    notes: tuple[str, ...] = ()


def resume(job: Job, receipt: Receipt, reader: AudioReader) -> Resumed:
    """The job as it has to run so that no edit is lost. Raises InputError if it cannot."""
    own, settings, history = job.output(MAP_SUFFIX), job.settings, _history(job, receipt)
    if job.edited:
        return Resumed(job, history)
    if not (receipt.holds_edits(own) or _holds_unrecorded_edits(job, receipt)):
        return Resumed(job, History())
    is_given = MAP_SUFFIX in job.inputs
    if settings.force and not is_given:
        return Resumed(job, History(), (f"--force drops the edits in {own}",))
    is_open = not settings.cleanup or digest(asdict(settings.cleanup)) in history.given
    if is_open and history.cleanup is not None:  # which overrules --auto, as a flag does
        settings = settings._replace(cleanup=Cleanup(**history.cleanup), auto=())
    if is_given:
        return Resumed(job._replace(settings=settings), history)

    if receipt.source_stamp != quick_stamp(job.source):  # new tags or a copy change that too
        if history.samples != _checksum(reader):
            raise InputError(
                f"{own} holds edits to {receipt.source} as it was before; repair this file alone, "
                "with that map as --damage to use them, or with --force to drop them"
            )
        receipt.source = str(job.source.resolve())
    if settings.damage and digest(stamp(settings.damage)) not in history.given:
        raise InputError(
            f"{own} holds edits; leave out --damage to go on from them, or add --force to drop them"
        )
    is_outdated = history.detection not in (None, detection_stamp(settings))
    settings = settings._replace(
        damage=None if is_outdated else own,
        keep=tuple(span for span in settings.keep if digest(span) not in history.given),
        add=tuple(path for path in settings.add if digest(stamp(path)) not in history.given),
    )
    stands = not (is_outdated or settings.keep or settings.add)
    inputs = job.inputs | {MAP_SUFFIX} if stands else job.inputs
    resumed = job._replace(settings=settings, inputs=inputs, resumed=True)
    return Resumed(resumed, history, tuple(_notes(job.settings, resumed, history)))


def history_after(
    job: Job, before: History, map_stamp: str, reader: AudioReader, *, has_edits: bool
) -> History:
    """For the map that `job` leaves."""
    settings, given = job.settings, set(before.given)
    is_left = MAP_SUFFIX in job.inputs
    if not is_left:
        is_stored = job.resumed or job.edited
        files = (*settings.add, *([settings.damage] if settings.damage and not is_stored else []))
        given |= {*map(digest, settings.keep), *(digest(stamp(path)) for path in files)}
        if files:
            before = before._replace(detection=None)
        elif not settings.damage:
            before = before._replace(detection=detection_stamp(settings))
    if job.edited:
        given.add(digest(asdict(job.overruled)))
        before = before._replace(cleanup=asdict(settings.cleanup))
    is_known = before.samples is not None and (job.resumed or job.edited)
    samples = before.samples if is_known else _checksum(reader) if has_edits else None
    return before._replace(map=map_stamp, given=tuple(sorted(given)), samples=samples)


def _history(job: Job, receipt: Receipt) -> History:
    """Of a map that was changed by hand, nothing is known but what it was changed from."""
    own, history = job.output(MAP_SUFFIX), History(**receipt.result.get("history", {}))
    if own.exists() and history.map == stamp(own):
        return history
    return history._replace(detection=None, given=())


def _holds_unrecorded_edits(job: Job, receipt: Receipt) -> bool:
    """An early receipt has no history, so a map that is about to be replaced is looked into."""
    own = job.output(MAP_SUFFIX)
    if "history" in receipt.result or receipt.state(own, map_recipe(job)) is not State.OUTDATED:
        return False
    with suppress(InputError):
        damage = read_damage(own)
        events = damage.events.table
        has_added = np.isfinite(events["size"]).any() and is_drawn(events).any()
        return bool(damage.keep or has_added or damage.model is None)
    return False


def _notes(asked: Settings, job: Job, history: History) -> list[str]:
    notes = [f"going on from your edits in {job.output(MAP_SUFFIX)}; only --force drops them"]
    if history.detection is None and (asked.model or asked.sensitivity != Settings().sensitivity):
        notes.append("its events stay as you left them, whatever the model and the sensitivity")
    if history.cleanup is not None and asked.repair:
        saved = Cleanup(**history.cleanup)
        if job.settings.cleanup != saved:
            notes.append("the steady-noise flags take the place of the settings that you saved")
        elif saved != asked.cleanup or asked.auto:
            notes.append("steady noise is treated as you saved it on the page")
    return notes


def _checksum(reader: AudioReader) -> int:
    checksum = 0
    for block in reader.blocks():
        checksum = zlib.crc32(np.ascontiguousarray(block).data, checksum)
    return checksum
