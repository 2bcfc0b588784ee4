"""One open recording: its edits, and the work that goes on beside the page."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from vinyljax.album.tracks import Track, check_tracks, named_after
from vinyljax.app.batch.mapping import passes_for
from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.side.album_sound import AlbumSound
from vinyljax.app.listen.side.cuts import Recut, Tracks
from vinyljax.app.listen.side.draft import Clicks, Draft
from vinyljax.app.listen.side.edits import Edit, decided
from vinyljax.app.listen.side.journal import Journal
from vinyljax.app.listen.side.pinpoint import CONTEXT_SECONDS, pinpoint, unrepaired
from vinyljax.app.listen.side.preview import Preview
from vinyljax.app.listen.side.steady import Planner
from vinyljax.app.listen.side.survey import Survey
from vinyljax.app.listen.side.views import Views
from vinyljax.app.report.examples import rank_events
from vinyljax.damage import DamageMap
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.noise.settings import Cleanup
from vinyljax.store.albums import AlbumDecisions
from vinyljax.store.cache import read_cached_damage
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import MAP_SUFFIX, locked
from vinyljax.store.receipt import Receipt
from vinyljax.store.recordings import settled

__all__ = ["Side"]

_LONGEST_REPAIR_SECONDS = 0.5
_CLOSE_SECONDS = 0.005  # a selection this short is the click itself
_LONGEST_SEARCH_SECONDS = 10.0
_LEAST_CHANGE = 2.0**-16  # the saved sound is rounded, and the preview is not


class Side:
    """Any thread may call it. `revision` grows whenever the sound may have changed."""

    def __init__(self, recording: Recording, listed: Callable[[], Tracks | None]) -> None:
        """`listed` gives its tracks as its record has them, or None while they are looked for."""
        self.recording, self.summary, self._listed = recording, recording.summary, listed
        self.revision = 0
        self._pair = recording.pair
        self._lock, self._closing = threading.RLock(), threading.Event()
        self._workers: list[threading.Thread] = []
        self._saving: float | None = None  # the share done
        self._being_saved = 0  # edits, which can no longer be undone
        self._problem: str | None = None
        self._warnings: tuple[str, ...] = ()  # of the last save
        self._notes: tuple[str, ...] = ()  # on the steady-noise settings last tried
        self._prepared = False
        self._measuring, self._to_measure = threading.Lock(), AlbumDecisions()
        with suppress(OSError):  # on a read-only disk one can still listen
            recording.claim.take()
        with open_audio(recording.pair.paths[0]) as reader:
            self.tags = reader.tags
        self._take_up(*self._load())
        self.album_sound = AlbumSound(self._pair, self.draft.saved.source)

    @property
    def is_saving(self) -> bool:
        return self._saving is not None

    def state(self) -> dict[str, Any]:
        with self._lock:
            draft, tracks, listed = self.draft, self._tracks(), self._listed() or ()
            grade, _, findings = self.summary.findings.partition(". ")
            clicks = Decisions(**draft.clicks._asdict()).in_force
            return {
                "revision": self.revision,
                "keep": sorted(draft.changes.keep + draft.changes.spare),
                "spare": draft.changes.spare,
                "cleanup": asdict(draft.cleanup),
                "clicks": draft.clicks._asdict(),
                "flags": f"{clicks} {draft.cleanup.flags}".strip(),
                "notes": self._notes,
                "unsaved": len(self._journal.done) + draft.settings_tried,
                "edits": [_told(edit) for edit in self._journal.done],
                "tracks": tracks and [one._asdict() for one in named_after(tracks, listed)],
                "canUndo": len(self._journal.done) > self._being_saved,
                "canRedo": bool(self._journal.undone),
                "saving": self._saving,
                "surveyed": self.views.survey.done,
                "problem": self._problem,
                "warnings": self._warnings,
                "grade": grade.removesuffix("."),
                "findings": findings,
                "advice": [advice._asdict() for advice in self.summary.advice],
            }

    def refresh(self) -> None:
        """Take up the decisions and the products that another program has written meanwhile."""
        with self._lock:
            if not self.is_saving and self._stamps() != self._loaded:
                self._take_up(*self._load())

    def prepare(self) -> None:
        """Start what the page can do without at first. It asks for this once it is up."""
        with self._lock:
            if not self._prepared:
                self._prepared = True
                self._beside(lambda: self.views.preview.warm_up(self.draft), writes=False)
                self._beside(self.views.survey.fill)

    def measure(self, chosen: AlbumDecisions) -> None:
        """Start to measure what the album's sound needs, unless that is done or under way."""

        def work() -> None:
            try:
                while not self.album_sound.is_measured(self._to_measure):
                    self.album_sound.measure(self._to_measure)
            finally:
                self._measuring.release()

        self._to_measure = chosen
        if not self.album_sound.is_measured(chosen) and self._measuring.acquire(blocking=False):
            self._beside(work, writes=False)

    @property
    def is_measuring(self) -> bool:
        return self._measuring.locked()

    def edit(self, edit: Edit, *, as_drawn: bool = False) -> None:
        """A rough repair is narrowed to the click in it, unless it is to be taken as drawn."""
        source = self.draft.saved.source
        start, stop = (round(min(t, source.seconds) * source.sample_rate) for t in edit[1:3])
        if not 0 <= start < stop:
            raise InputError("Select a stretch of the recording first.")
        seconds, channel = (stop - start) / source.sample_rate, edit.channel
        if edit.action == "repair" and as_drawn and seconds > _LONGEST_REPAIR_SECONDS:
            raise InputError(f"At most {_LONGEST_REPAIR_SECONDS} s can be rebuilt whole.")
        if edit.action == "repair" and not as_drawn and seconds > _CLOSE_SECONDS:
            start, stop, channel = self._click_in(start, stop)
        exact = Edit(edit.action, start / source.sample_rate, stop / source.sample_rate, channel)
        if edit.action == "repair" and not self._would_change(exact, start, stop):
            raise InputError(
                "Nothing changed: nothing more stands out from the music there. "
                "Select the flaw closely, in 50 ms or less."
            )
        self._change(lambda journal: journal.after(exact))

    def recut(self, edit: Callable[[Tracks], Recut]) -> None:
        with self._lock:
            if (tracks := self._tracks()) is None:
                raise InputError("The tracks are still being looked for.")
            step = edit(tracks)
            if all(track.is_dropped for track in step.tracks):
                raise InputError(
                    "A side keeps one track at least. Leave it out on the record's page."
                )
            check_tracks(step.tracks, self.draft.saved.source.seconds)
            self._change(lambda journal: journal.after(step))

    def try_cleanup(self, cleanup: Cleanup) -> None:
        """This may have to measure the whole side, and the old sound plays on meanwhile."""
        self._notes = self._planner.plan(self.draft._replace(cleanup=cleanup)).notes
        self._change(lambda journal: journal.trying(self.draft._replace(cleanup=cleanup)))

    def try_clicks(self, clicks: Clicks) -> None:
        if self.draft.decisions.damage and clicks.sensitivity != self.draft.clicks.sensitivity:
            raise InputError("The events are those of your own map, so no sensitivity applies.")
        self._change(lambda journal: journal.trying(self.draft._replace(clicks=clicks)))

    def undo(self) -> None:
        self._change(lambda now: now.undo() if len(now.done) > self._being_saved else now)

    def redo(self) -> None:
        self._change(Journal.redo)

    def save(self) -> None:
        """Returns at once. Listening and editing go on meanwhile."""
        with self._lock:
            self.refresh()
            if not self.is_saving:
                draft, journal = self.draft, self._journal
                self._saving, self._being_saved, self._problem = 0.0, len(journal.done), None
                self._beside(lambda: self._save(draft, journal))

    def save_and_wait(self, progress: Callable[[float], None]) -> None:
        """Also for what was edited during a save that is under way. Raises InputError."""
        while self.is_saving or self._journal.done or self.draft.settings_tried:
            self.save()
            while (share := self._saving) is not None:
                progress(share)
                time.sleep(0.05)
            if self._problem:
                raise InputError(f"{self.recording.name}: {self._problem}")

    def close(self) -> None:
        """A save that is under way is given up, and leaves the old files and the edits."""
        self._closing.set()
        while self._workers:
            self.views.survey.abandoned.set()
            self._workers.pop().join()

    def _tracks(self) -> Tracks | None:
        """With the typed titles alone. None while they have yet to be found."""
        decisions = self._journal.with_tracks(self.draft.decisions)
        if (spans := decisions.cuts or self._listed()) is None:
            return None
        return tuple(decisions.titled([Track(*one[:2]) for one in spans]))

    def _stamps(self) -> list[int]:
        place = self.recording.place
        paths = place.decisions, place.path(MAP_SUFFIX), *self._pair.paths
        return [path.stat().st_mtime_ns if path.exists() else 0 for path in paths]

    def _load(self) -> tuple[list[int], Decisions, DamageMap, Cleanup]:
        """The map lacks the marks if it was given to `--damage`, since it is then left as it is."""
        place = self.recording.place
        with locked(place):
            decisions = settled(place, lambda note: None)
            damage = read_cached_damage(place.path(MAP_SUFFIX), place.hidden(".map"))
            cleanup = Cleanup(**Receipt.load(place).result.get("cleanup", {}))
            return self._stamps(), decisions, decisions.shown_on(damage), cleanup

    def _take_up(
        self, stamps: list[int], decisions: Decisions, saved: DamageMap, cleanup: Cleanup
    ) -> None:
        journal = Journal.load(self.recording.place.journal, saved.source)
        survey = Survey(self._pair, saved.source, self.recording.place.hidden(".pictures"))
        draft = Draft.of(decisions, saved, cleanup).with_edits(journal.sound_edits)
        draft = draft.trying(journal.cleanup, journal.clicks)
        if self._prepared:
            self.views.survey.abandoned.set()
            self._beside(survey.fill)
        self._planner = Planner(self._pair)
        self.views: Views = Views(Preview(self._pair, self._planner), survey)
        self.draft, self.orders = draft, rank_events(saved)
        self._journal, self._loaded = journal, stamps
        self.revision += 1

    def _change(self, step: Callable[[Journal], Journal]) -> None:
        with self._lock:
            journal = step(self._journal)
            try:
                self.recording.claim.take()
                journal.write(self.recording.place.journal)
            except OSError as error:
                raise InputError(f"Nothing is changed: {self._unwritable(error)}") from error
            before, self._journal = self._journal, journal
            if journal.tracks == before.tracks:  # or else only they have changed, and not the sound
                draft = self.draft.with_edits(journal.sound_edits)
                self.draft = draft.trying(journal.cleanup, journal.clicks)
                self.revision += 1

    def _would_change(self, edit: Edit, start: int, stop: int) -> bool:
        """The preview keeps what is repaired for this, so it is not repaired again to be heard."""
        drafts = self.draft, self.draft.with_edits((*self.draft.edits, edit))
        before, after = (self.views.preview.read(draft, start, stop)[1] for draft in drafts)
        return bool(abs(after - before).max() > _LEAST_CHANGE)

    def _click_in(self, start: int, stop: int) -> tuple[int, int, int]:
        """It is looked for in the repaired sound, where it is what is left to hear."""
        source = self.draft.saved.source
        if stop - start > _LONGEST_SEARCH_SECONDS * source.sample_rate:
            raise InputError(f"Select at most {_LONGEST_SEARCH_SECONDS:g} s around the click.")
        context = round(CONTEXT_SECONDS * source.sample_rate)
        low, high = max(start - context, 0), min(stop + context, source.frames)
        sound = self.views.preview.read(self.draft, low, high)[1].T.astype(float)
        found = passes_for(self.draft.decisions, source).search([sound], "strong")
        left = unrepaired(found.events.table, low, self.draft)
        if (spot := pinpoint(left, start - low, stop - low)) is None:
            is_repaired = pinpoint(found.events.table, start - low, stop - low)
            cause = "That spot is repaired already" if is_repaired else "No click stands out there"
            raise InputError(
                f"{cause}. If you hear a click, zoom in, select it closely, and press Rebuild."
            )
        return low + spot.start, low + spot.stop, spot.channel

    def _save(self, draft: Draft, journal: Journal) -> None:
        def edit(decisions: Decisions) -> Decisions:
            decisions = decided(journal.sound_edits, journal.with_tracks(decisions))
            if journal.clicks:
                decisions = decisions.changed(**journal.clicks._asdict())
            return decisions.with_cleanup(draft.cleanup, draft.saved_cleanup)

        try:
            self.recording.claim.take()
            result = self.recording.save(edit, self._note, self._pair.lock)
            loaded = self._load()
            with self._lock:
                left = self._journal.without_first(len(journal.done))
                tried = self.draft._replace(decisions=loaded[1], saved_cleanup=loaded[-1])
                left.trying(tried).write(self.recording.place.journal)
                self._take_up(*loaded)
                self.summary, self._warnings = result
        except Exception as error:  # whatever it is, the page must not take it for a save
            cause = self._unwritable(error) if isinstance(error, OSError) else error
            self._problem = f"Not saved: {cause}. Your edits are kept."
        finally:
            self._being_saved, self._saving = 0, None

    def _unwritable(self, error: OSError) -> str:
        return f"{self.recording.place.folder} cannot be written to: {error.strerror or error}"

    def _note(self, share: float) -> None:
        if self._closing.is_set():
            raise InputError("stopped")
        self._saving = share

    def _beside(self, work: Callable[[], None], *, writes: bool = True) -> None:
        """`close` waits only for work that writes, since that has files to clear away."""

        def run() -> None:
            try:
                work()
            except (InputError, OSError) as error:
                self._problem = str(error)

        worker = threading.Thread(target=run, daemon=True)
        worker.start()
        if writes:
            self._workers = [*(one for one in self._workers if one.is_alive()), worker]


def _told(edit: Edit | Recut) -> dict[str, Any]:
    told = {name: value for name, value in edit._asdict().items() if name != "tracks"}
    return told | {"action": "mark"} if edit.action == "spare" else told
