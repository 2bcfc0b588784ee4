"""One open recording: its edits, their saving, and the work that goes on beside its page."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from vinyljax.album.tracks import Track, check_tracks, named_after
from vinyljax.app.batch.mapping import passes_for
from vinyljax.app.listen.album_sound import AlbumSound
from vinyljax.app.listen.cuts import Recut, Tracks
from vinyljax.app.listen.edits import Clicks, Draft, Edit, Journal, Saved
from vinyljax.app.listen.pictures import Pictures
from vinyljax.app.listen.preview import Preview
from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.task import Task
from vinyljax.app.report.overview import Strip, harm, rank_events
from vinyljax.damage import ALL_CHANNELS, is_on
from vinyljax.errors import InputError
from vinyljax.noise.settings import Cleanup
from vinyljax.regimes import Kind
from vinyljax.runtime.windows import Progress
from vinyljax.spans import Spans, event_spans, in_frames, moved, overlapped, touching
from vinyljax.store.cache import read_cached_damage
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import MAP_SUFFIX, locked
from vinyljax.store.receipt import Receipt
from vinyljax.store.recordings import settled

_CLOSE_SECONDS = 0.005  # a selection this short is the click itself
_LONGEST_REBUILT_SECONDS, _LONGEST_SEARCHED_SECONDS = 0.5, 10.0
_CONTEXT_SECONDS = 2.0  # on each side of a selection, for the detector to tell clicks from notes
# A strong search lists doubtful events in any music, and the one picked is repaired in full.
_LEAST_CONFIDENCE = 0.4  # chosen on eight clean test pieces
_LEAST_CHANGE = 2.0**-16  # less than this is only the rounding of the saved sound


class Side:
    """A recording that is open for editing. Any thread may call it.

    Args:
        listed: Gives its tracks as its record has them, or None while they are looked for.
    """

    def __init__(self, recording: Recording, listed: Callable[[], Tracks | None]) -> None:
        self.recording, self._listed, self._lock = recording, listed, threading.RLock()
        self._revision = 0  # grows whenever the sound may have changed
        self._saving, self._surveying, self._is_prepared = Task(), Task(), False
        self._being_saved = 0  # how many edits are being saved; those cannot be undone
        self._notes: tuple[str, ...] = ()  # on the steady-noise settings that were last tried
        with suppress(OSError):  # on a read-only disk one can still listen
            recording.claim.take()
        self._take_up(*self._load())
        self.album_sound = AlbumSound(recording, self.draft.source)

    @property
    def is_saving(self) -> bool:
        return self._saving.is_running

    def state(self) -> dict[str, Any]:
        """Return what the page shows of the side, apart from its pictures and its events."""
        with self._lock:
            draft, journal, summary = self.draft, self.draft.journal, self.recording.summary
            # This is read before the failure, or a save that fails in between would seem done.
            saving = self._saving.share if self.is_saving else None
            failure = self._saving.problem
            unsaved = failure and f"Not saved: {failure}. Your edits are kept."
            tracks, listed = self._tracks(), self._listed() or ()
            clicks = Decisions(**draft.clicks._asdict()).in_force
            return {
                "revision": self._revision,
                "keep": sorted(draft.decisions.keep + draft.decisions.spare),
                "cleanup": asdict(draft.cleanup),
                "clicks": draft.clicks._asdict(),
                "flags": f"{clicks} {draft.cleanup.flags}".strip(),
                "notes": self._notes,
                "unsaved": len(journal.done) + draft.settings_tried,
                "edits": [edit._asdict() | {"tracks": None} for edit in journal.done],
                "tracks": tracks and [one._asdict() for one in named_after(tracks, listed)],
                "canUndo": len(journal.done) > self._being_saved,
                "canRedo": bool(journal.undone),
                "saving": saving,
                "surveyed": 1 if self.pictures.is_surveyed else self._surveying.share,
                "problem": unsaved or self._surveying.problem or self.album_sound.problem,
                "warnings": self._saving.result or (),
                "findings": summary.findings,
                "advice": [advice._asdict() for advice in summary.advice],
            }

    def refresh(self) -> None:
        """Take up the decisions and the products that another program has written meanwhile."""
        with self._lock:
            if not self.is_saving and self._stamps() != self._loaded:
                self._take_up(*self._load())

    def prepare(self) -> None:
        """Start to survey the side and to load the repair. The page asks once it is drawn."""
        with self._lock:
            if not self._is_prepared:
                self._is_prepared = True
                Task(lambda _: self.preview.warm_up(self.draft))
                self._surveying = Task(self.pictures.survey)

    def edit(self, edit: Edit, *, as_drawn: bool = False) -> None:
        """Edit the sound. A rough repair is narrowed to the click in it, unless `as_drawn`."""
        source, rate = self.draft.source, self.draft.source.sample_rate
        start, stop = (round(min(time, source.seconds) * rate) for time in edit[1:3])
        if not 0 <= start < stop:
            raise InputError("Select a stretch of the recording first.")
        seconds, channel, is_repair = (stop - start) / rate, edit.channel, edit.action == "repair"
        if is_repair and as_drawn and seconds > _LONGEST_REBUILT_SECONDS:
            raise InputError(f"At most {_LONGEST_REBUILT_SECONDS} s can be rebuilt whole.")
        if is_repair and not as_drawn and seconds > _CLOSE_SECONDS:
            start, stop, channel = self._click_in(start, stop)
        exact = Edit(edit.action, start / rate, stop / rate, channel)
        if is_repair:
            drafts = self.draft, self.draft.after(exact)
            before, after = (self.preview.read(draft, start, stop)[1] for draft in drafts)
            if abs(after - before).max() <= _LEAST_CHANGE:
                raise InputError(
                    "Nothing changed, since no flaw is left that stands out from the music. "
                    "If you hear one, select at most 50 ms around it."
                )
        with self._lock:
            self._store(self.draft.after(exact))

    def recut(self, edit: Callable[[Tracks], Recut]) -> None:
        """Edit the tracks, with one of the functions of `cuts`."""
        with self._lock:
            if (tracks := self._tracks()) is None:
                raise InputError("The tracks are still being looked for.")
            step = edit(tracks)
            if all(track.is_dropped for track in step.tracks):
                raise InputError("A side needs a track. Leave the side out on the record's page.")
            check_tracks(step.tracks, self.draft.source.seconds)
            self._store(self.draft.after(step))

    def try_cleanup(self, cleanup: Cleanup) -> None:
        """Try other steady-noise settings. The old sound plays on while the noise is measured."""
        trial = self.draft.trying(cleanup, self.draft.clicks)
        self._notes = tuple(self.preview.passes(trial).warnings)
        with self._lock:
            self._store(self.draft.trying(cleanup, self.draft.clicks))

    def try_clicks(self, clicks: Clicks) -> None:
        """Try another sensitivity or strength."""
        with self._lock:
            if self.draft.decisions.damage and clicks.sensitivity != self.draft.clicks.sensitivity:
                raise InputError("The events are those of your own map, so no sensitivity applies.")
            self._store(self.draft.trying(self.draft.cleanup, clicks))

    def undo(self) -> None:
        with self._lock:
            done, undone = self.draft.journal.done, self.draft.journal.undone
            if len(done) > self._being_saved:
                self._store(self.draft.with_history(done[:-1], undone + done[-1:]))

    def redo(self) -> None:
        with self._lock:
            done, undone = self.draft.journal.done, self.draft.journal.undone
            self._store(self.draft.with_history(done + undone[-1:], undone[:-1]))

    def save(self) -> None:
        """Start to save, and return at once. Listening and editing go on meanwhile."""
        with self._lock:
            self.refresh()
            if not self.is_saving:
                draft, self._being_saved = self.draft, len(self.draft.journal.done)
                self._saving = Task(partial(self._save, draft))

    def save_and_wait(self, progress: Progress) -> None:
        """Save everything, even what is edited meanwhile. Raises InputError if that fails."""
        while self.is_saving or self.draft.journal.done or self.draft.settings_tried:
            self.save()
            while not self._saving.wait(0.05):
                progress(self._saving.share)
            if self._saving.problem:
                raise InputError(self._saving.problem)

    def close(self) -> None:
        """Give up a save that is under way. That leaves the old files, and the edits."""
        self._saving.stop()
        self._surveying.stop()

    def _tracks(self) -> Tracks | None:
        """Return the tracks with only their typed titles, or None while they are looked for."""
        if (spans := self.draft.decisions.cuts or self._listed()) is None:
            return None
        return tuple(self.draft.decisions.titled([Track(*one[:2]) for one in spans]))

    def _stamps(self) -> list[int]:
        place = self.recording.place
        paths = place.decisions, place.path(MAP_SUFFIX), *self.recording.pair
        return [path.stat().st_mtime_ns if path.exists() else 0 for path in paths]

    def _load(self) -> tuple[Saved, list[int]]:
        place = self.recording.place
        with locked(place):
            decisions = settled(place, lambda note: None)
            damage = read_cached_damage(place.path(MAP_SUFFIX), place.hidden(".map"))
            cleanup = Cleanup(**Receipt.load(place).result.get("cleanup", {}))
            # A map that was given to `--damage` is left as it is, and so may lack the marks.
            return Saved(decisions, decisions.shown_on(damage), cleanup), self._stamps()

    def _take_up(self, saved: Saved, stamps: list[int], renewed: Spans | None = None) -> None:
        """Show a saved state. If it differs from the last in only some frames, give those."""
        source = saved.damage.source
        self.draft = Draft(saved, Journal.load(self.recording.place.journal, source))
        self.strip, self.rankings = Strip(saved.damage), rank_events(saved.damage)
        self.preview = Preview(self.recording)
        pictures = Pictures(self.recording, source, self.preview)
        if renewed is not None:
            pictures.take_over(self.pictures, renewed)
        self.pictures: Pictures = pictures
        self._loaded, self._revision = stamps, self._revision + 1
        if self._is_prepared:
            self._surveying.stop()
            self._surveying = Task(self.pictures.survey)

    def _store(self, draft: Draft) -> None:
        """Make this the side's draft, once its journal is on the disk."""
        try:
            self.recording.claim.take()
            draft.journal.write(self.recording.place.journal)
        except OSError as error:
            cause = f"{self.recording.place.folder} cannot be written to: {error.strerror or error}"
            raise InputError(f"Nothing is changed: {cause}") from error
        before, after = ((one.edits, one.cleanup, one.clicks) for one in (self.draft, draft))
        self.draft, self._revision = draft, self._revision + (before != after)

    def _save(self, draft: Draft, progress: Progress) -> tuple[str, ...]:
        """Save a draft, keep in the journal what was edited meanwhile, and return any warnings."""
        recording = self.recording
        try:
            recording.claim.take()
            outcome = recording.save(draft.applied_to, progress, recording.lock)
            saved, stamps = self._load()
            with self._lock:
                now = self.draft
                left = now.journal.changed(done=now.journal.done[self._being_saved :])
                left = Draft(saved, left).trying(now.cleanup, now.clicks).journal
                left.write(recording.place.journal)
                self._take_up(saved, stamps, outcome.renewed)
                recording.summary, self._being_saved = outcome.summary or recording.summary, 0
            return (*outcome.warnings, *outcome.notes)
        finally:
            self._being_saved = 0

    def _click_in(self, start: int, stop: int) -> tuple[int, int, int]:
        """Find the click that a rough selection means, in the sound as it is repaired so far."""
        draft, (_, rate, channels, frames) = self.draft, self.draft.source
        if stop - start > _LONGEST_SEARCHED_SECONDS * rate:
            raise InputError(f"Select at most {_LONGEST_SEARCHED_SECONDS:g} s around the click.")
        context = round(_CONTEXT_SECONDS * rate)
        low, high = max(start - context, 0), min(stop + context, frames)
        sound = self.preview.read(draft, low, high)[1].T.astype(float)
        found = passes_for(draft.decisions, draft.source).search([sound], "strong").events.table
        found = moved(found, low)
        # Pass over what lies under a repair in its channel. A thump's repair leaves its clicks.
        listed = [
            touching(one, low, high) for one in (draft.saved.damage.events.table, draft.added)
        ]
        repairs = np.concatenate([events[events["kind"] != Kind.THUMP] for events in listed])
        spans, is_covered = event_spans(found), np.zeros(len(found), bool)
        for channel in range(channels):
            own = event_spans(repairs[is_on(repairs, channel)])
            is_covered |= is_on(found, channel) & overlapped(spans, own)
        is_covered &= ~overlapped(
            spans, in_frames(draft.decisions.keep + draft.decisions.spare, rate)
        )
        if spot := worst_click(found[~is_covered], start, stop):
            return spot
        is_repaired = worst_click(found, start, stop)
        cause = "That spot is repaired already" if is_repaired else "No click stands out there"
        raise InputError(
            f"{cause}. If you hear a click, zoom in, select it closely, and press Rebuild."
        )


def worst_click(events: np.ndarray, start: int, stop: int) -> tuple[int, int, int] | None:
    """Return the span and channel of the worst click here, joined with those that overlap it."""
    clicks = events[(events["kind"] != Kind.THUMP) & (events["confidence"] >= _LEAST_CONFIDENCE)]
    if not len(selected := touching(clicks, start, stop)):
        return None
    worst = selected[np.argmax(harm(selected) * selected["confidence"])]
    flaw = touching(clicks, int(worst["start"]), int(worst["end"]))
    channel = worst["channel"] if (flaw["channel"] == worst["channel"]).all() else ALL_CHANNELS
    return int(flaw["start"].min()), int(flaw["end"].max()), int(channel)
