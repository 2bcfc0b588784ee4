"""The work of `album`: repair, survey each side, plan the tracks, correct the sound, and write."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, nullcontext
from functools import partial
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from vinyljax.album.correction import Faults, corrected, faults_of, mended
from vinyljax.album.cutting import Plan, Side
from vinyljax.album.formats import COVER_NAME, track_name
from vinyljax.album.layout import Layout, layout_of
from vinyljax.album.library import Album, Cut, write_tracks
from vinyljax.album.profile import profile_of
from vinyljax.album.tagging import Tags
from vinyljax.album.tags import as_jpeg
from vinyljax.album.track_list import label_lines
from vinyljax.album.tracks import Track
from vinyljax.app.batch.edition import (
    LABELS_SUFFIX,
    Edition,
    decide,
    plan_tracks,
    playback_of,
    with_typed_titles,
)
from vinyljax.app.batch.inputs import Job, plan_jobs
from vinyljax.app.batch.job import rehearse, run_job
from vinyljax.app.batch.run_settings import Settings
from vinyljax.app.cli.terminal import Steps, complain, progress_bar, say, show
from vinyljax.atomic import flush_to_disk
from vinyljax.errors import InputError
from vinyljax.io.audio.pair import original_blocks
from vinyljax.io.audio.reader import open_audio
from vinyljax.io.timecodes import format_time
from vinyljax.runtime.streams import Spool
from vinyljax.runtime.windows import Audio, Progress, reported
from vinyljax.store.albums import AlbumDecisions
from vinyljax.store.cache import write_plan
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import Place, locked
from vinyljax.store.product_recipes import album_recipe, repair_recipe
from vinyljax.store.recordings import owner_of, settled
from vinyljax.store.shelving import Shelving, write_labels
from vinyljax.store.stamps import source_of, stamp, watched

_REPAIRED = ".repaired"
_OFFSET_WORTH_TELLING = 0.001
_warn, _note = partial(complain, level="warning"), partial(complain, level="note")


class _Master(NamedTuple):
    """A repaired side."""

    name: str
    place: Place
    decisions: Decisions  # with the cuts and titles that are not saved yet, which need no repair
    audio: Path
    transfer: Callable[[], Iterable[Audio]]  # reads it as it was before its repair
    recipe: str
    rehearsal: Iterable[Audio] | None = None  # in a dry run, the repair of `audio` as it is made


class _Surveyed(NamedTuple):
    """A repaired side that has been read, and what was found in it."""

    master: _Master
    spool: Spool
    rate: int
    side: Side
    faults: Faults  # those that are to be put right


def make_album(
    inputs: Sequence[Path], output: Path, settings: Settings, flags: dict[str, Any], dry_run: bool
) -> None:
    """Run the command. Its `--force` is for the tracks, and never reaches the repair."""
    forget = [name for name in settings.forget if name in AlbumDecisions.model_fields]
    rest = tuple(name for name in settings.forget if name not in forget)
    jobs, problems = plan_jobs(inputs, output, settings._replace(force=False, forget=rest))
    if problems:
        raise InputError(problems[0])
    if "tracks" in flags:  # a pipe can be read only once
        flags["tracks"] = [one.read_bytes() if one.is_fifo() else one for one in flags["tracks"]]
    with progress_bar() as steps:
        say(album_of(jobs, flags, steps, forget, force=settings.force, dry_run=dry_run))


def album_of(
    jobs: Sequence[Job],
    flags: Mapping[str, Any],
    steps: Steps,
    forget: Sequence[str] = (),
    *,
    force: bool = False,
    dry_run: bool = False,
    layouts: Sequence[Layout] = (),
) -> str:
    """Write the album, and say where it is. The page has found the sides' `layouts` already."""
    output = jobs[0].place.root
    edition_of = partial(decide, output, {job.source: _place(job) for job in jobs}, flags, forget)
    chosen = edition_of(lambda note: None).decisions  # a mistake shows before the first repair
    if {"played_at", "rpm"} & flags.keys():
        if (chosen.played_at is None) != (chosen.rpm is None) and not chosen.wow:
            raise click.UsageError("give both --played-at and --rpm, as in 45 and 78")
        if chosen.is_78_with_no_curve:
            _note("a 78 was seldom cut for the RIAA curve; name its own with --curve")

    with ExitStack() as stack:
        masters = [_master(job, steps, stack if dry_run else None) for job in jobs]
        stack.enter_context(locked(Place(output, "")))
        edition = edition_of(_note).against([master.decisions for master in masters])
        album, chosen = edition.album, edition.decisions
        shelving = Shelving(edition.albums, chosen, album[:2], edition.inputs, force)
        say(f"{album.artist} - {album.title}", chosen.in_force and f"  with {chosen.in_force}")
        sides_recipe = [(one.recipe, one.decisions.chosen) for one in masters]
        cover = album.cover and zlib.crc32(album.cover.data)
        recipe = album_recipe(chosen, sides_recipe, album.tags, cover, album.bits, album.rate)
        if not dry_run and shelving.is_current(recipe):
            shelving.confirm(_note)
            return f"Already up to date in {shelving.folder}"

        sides = [_survey(*both, edition, steps) for both in zip_longest(masters, layouts)]
        listed = plan_tracks(edition, [one.side for one in sides], _warn)
        plan, tags = _as_edited(edition, listed, masters)
        for row in zip(sides, plan.tracks, plan.first_numbers, strict=True):
            _show(*row, chosen)
        if dry_run:
            _write_labels(jobs, edition, plan, force)
            said = f"Would write {shelving.folder}"
        else:
            cuts = _cuts(edition, sides, plan, tags, steps)
            said = _write(album, cuts, shelving, recipe, steps("Writing"))
        for master, tracks in zip(masters, listed.tracks, strict=True):
            is_trial = master.rehearsal or (dry_run and edition.albums.found)
            if master.place.decisions.exists() and not is_trial:  # `listen` starts from it
                write_plan(master.place, tracks)
    return said


def _place(job: Job) -> Place:
    """Return where a side's decisions are. Those of a repaired file lie beside it."""
    stem, folder = job.source.stem, job.source.parent
    return Place(folder, stem.removesuffix(_REPAIRED)) if stem.endswith(_REPAIRED) else job.place


def _master(job: Job, steps: Steps, dry_run: ExitStack | None) -> _Master:
    """Bring a side's repair up to date. A dry run writes none, and keeps its reader open."""
    place, audio, rehearsal = _place(job), job.source, None
    transfer: Callable[[], Iterable[Audio]] = partial(_blocks_of, audio)

    def note(text: str) -> None:
        _note(f"{job.name}: {text}")

    if job.source.stem.endswith(_REPAIRED):
        if job.settings != Settings(repair=True):
            raise InputError(f"{job.name}: is repaired already; name the transfer to change that")
        with locked(place) if owner_of(place) else nullcontext():
            decisions, recipe = settled(place, note), stamp(audio, is_fresh=True)
        if (pair := place.pair()) and pair[0] == audio:
            transfer = partial(original_blocks, *pair)
    elif dry_run:
        decisions, sound = rehearse(job, dry_run.enter_context(open_audio(audio)), note)
        audio, rehearsal = (sound, None) if isinstance(sound, Path) else (audio, sound)
        recipe = ""
    else:
        outcome = run_job(job, steps(f"Repairing {job.source.name}"))
        show(outcome, brief=True)
        if outcome.summary is None:
            raise InputError(f"{job.name}: {outcome.error}")
        decisions, audio = Decisions.read(place.decisions), job.output(outcome.pair[0])
        recipe = repair_recipe(decisions)
    if place.journal.exists() and decisions.checksum:
        from vinyljax.app.listen.edits import Journal  # slow to import

        journal = Journal.load(place.journal, source_of(decisions.checksum))
        if journal.changes_sound:
            _warn(f"{job.name}: unsaved edits of its sound are left out; save them in `listen`")
        decisions = journal.with_tracks(decisions)
    return _Master(job.name, place, decisions, audio, transfer, recipe, rehearsal)


def _blocks_of(path: Path) -> Iterator[Audio]:
    with open_audio(path) as reader:
        yield from watched(reader)


def _spooled(blocks: Iterable[Audio], edition: Edition) -> Spool:
    spool = Spool(edition.albums.root)
    try:
        for block in blocks:
            spool.append(block)
    except OSError:
        spool.close()  # or a full disk would be told of again when the file is collected
        raise
    return spool


def _survey(master: _Master, layout: Layout | None, edition: Edition, steps: Steps) -> _Surveyed:
    """Decode a side once into a spool. Then find its music, and measure its faults."""
    chosen, stem = edition.decisions, master.place.stem
    with open_audio(master.audio) as reader:
        rate, blocks = reader.sample_rate, master.rehearsal or reader.blocks()
        spool = _spooled(reported(blocks, reader.frames or 0, steps(f"Reading {stem}")), edition)
    heard = reported(spool.blocks(), len(spool), steps(f"Finding the tracks of {stem}"))
    layout = layout or layout_of(profile_of(heard, rate, chosen.speed_factor))
    transfer = reported(master.transfer(), len(spool), steps("Measuring"))
    rpm = chosen.played_at or chosen.rpm
    faults = faults_of(spool.blocks(), transfer, rate, rpm, declip=chosen.declip, wow=chosen.wow)
    edited = [Track(*span) for span in master.decisions.cuts] or None
    return _Surveyed(master, spool, rate, Side(master.name, layout, edited), faults)


def _as_edited(edition: Edition, listed: Plan, masters: list[_Master]) -> tuple[Plan, list[Tags]]:
    """Take in the titles that were typed, and leave out the tracks that were dropped."""
    typed = zip(listed.tracks, (master.decisions for master in masters), strict=True)
    titled = [with_typed_titles(*both, _warn) for both in typed]
    tagged = zip(chain(*titled), edition.tags_of(listed), strict=True)
    if not (tags := [own for track, own in tagged if not track.is_dropped]):
        raise InputError("every track is dropped; take one back in `listen`")
    kept = [[track for track in tracks if not track.is_dropped] for tracks in titled]
    return listed._replace(tracks=kept), tags


def _show(surveyed: _Surveyed, tracks: Sequence[Track], first: int, chosen: AlbumDecisions) -> None:
    """Print what is put right on a side, and its tracks. `first` is the first one's number."""
    side, (rails, offset, sway) = surveyed.side, surveyed.faults
    say(side.name, "  (as cut in listen)" if side.edited else "")
    if rails:
        say("  The transfer is clipped, so its peaks are restored; --no-declip leaves them.")
    if offset is not None and (most := abs(offset).max()) >= _OFFSET_WORTH_TELLING:
        say(f"  A DC offset of {100 * most:.1f} % is taken out.")
    if sway:
        say(f"  Wow of {100 * sway.depth:.2f} % at {60 * sway.hz:.1f} rpm is taken out.")
    elif chosen.wow:
        say("  No wow was found, so --wow changes nothing.")
    for number, track in enumerate(tracks, first):
        start, end = (format_time(time, 1).rjust(7) for time in track[:2])
        length = format_time((track.end - track.start) / chosen.speed_factor)
        artist = f"  ({track.artist})" if track.artist else ""
        say(f"  {number:2}  {start} - {end}  {length:>5}  {track.named(number)}{artist}")


def _write_labels(jobs: Sequence[Job], edition: Edition, plan: Plan, force: bool) -> None:
    lists = (edition.albums.found or edition.decisions).tracks
    guarded = [*edition.inputs, *(edition.albums.real_path(one.file) for one in lists)]
    for job, tracks, first in zip(jobs, plan.tracks, plan.first_numbers, strict=True):
        place = job.place._replace(name=job.place.name.removesuffix(_REPAIRED))
        if write_labels(place, LABELS_SUFFIX, label_lines(tracks, first), guarded, force, _warn):
            say(f"Wrote {place.path(LABELS_SUFFIX)}")


def _cuts(
    edition: Edition, sides: list[_Surveyed], plan: Plan, tags: list[Tags], steps: Steps
) -> list[Cut]:
    """Correct each side, and find its tracks in the result."""
    album, playback, cuts = edition.album, playback_of(edition.decisions), list[Cut]()
    for (master, spool, rate, _, faults), tracks in zip(sides, plan.tracks, strict=True):
        source = reported(spool.blocks(), len(spool), steps("Correcting"))
        blocks = mended(source, master.transfer(), rate, faults)
        if (blocks := corrected(blocks, rate, album.rate, playback, faults.sway)) is not source:
            with closing(spool):
                spool = _spooled(blocks, edition)
        starts, ends = {track.start for track in tracks}, {track.end for track in tracks}
        for track in tracks:
            times = np.array(track[:2])
            times = (times + faults.sway.lead(times) if faults.sway else times) / playback.speed
            start, stop = np.rint(times * album.rate).clip(0, len(spool)).astype(int).tolist()
            fades = track.start not in ends, track.end not in starts
            title = track.named(number := plan.first_number + len(cuts))
            own = {"tracktotal": str(plan.total)} | tags[len(cuts)]
            own |= {"artist": track.artist or own["artist"], "title": title, "track": str(number)}
            stem = track_name(title, number, plan.total, edition.decisions.disc)
            cuts.append(Cut(spool, start, stop, fades, stem + album.kind.suffix, own))
    return cuts


def _write(
    album: Album, cuts: list[Cut], shelving: Shelving, recipe: str, progress: Progress
) -> str:
    """Put the tracks and the cover in the album's folder, and say what was written."""
    there = shelving.folder / COVER_NAME
    shelving.in_the_way([cut.file_name for cut in cuts])
    with shelving.stage() as stage:
        paths, gain, meter = write_tracks(stage, album, cuts, progress)
        # A picture that someone else has put in the folder stays, and does not stop the album.
        if album.cover and shelving.is_free(COVER_NAME):
            paths.append(stage / COVER_NAME)
            paths[-1].write_bytes(as_jpeg(album.cover))
            flush_to_disk(paths[-1])
        elif album.cover and not (there.is_file() and there.read_bytes() == as_jpeg(album.cover)):
            _note(f"{there} is another picture than the tracks' cover, and is left as it is")
        shelving.publish(paths, recipe, _note)
    loudness = "" if meter.lufs is None else f", {meter.lufs:.1f} LUFS"
    count = f"{len(cuts)} track{'s' * (len(cuts) > 1)}"
    return f"Wrote {shelving.folder}: {count}, gain {20 * math.log10(gain):+.1f} dB{loudness}"
