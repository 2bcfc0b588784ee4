"""The work of `album`: repair, survey each side, plan the tracks, correct, and write."""

import math
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from functools import partial
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import typer
from rich.progress import Progress

from vinyljax.album.correction import Block, Faults, Playback, corrected, faults_of, mended
from vinyljax.album.cutting import Plan, Side
from vinyljax.album.formats import COVER_NAME
from vinyljax.album.layout import Layout, layout_of
from vinyljax.album.library import Album, Cut, write_tracks
from vinyljax.album.profile import profile_of
from vinyljax.album.spool import Spool
from vinyljax.album.tags import as_jpeg
from vinyljax.album.track_list import label_lines
from vinyljax.album.tracks import Track
from vinyljax.album.wow import Sway
from vinyljax.app.batch.album import (
    LABELS_SUFFIX,
    Edition,
    decide,
    plan_tracks,
    playback_of,
    with_typed_titles,
    without_dropped,
)
from vinyljax.app.batch.inputs import Job, plan_jobs
from vinyljax.app.batch.job import rehearse, run_job
from vinyljax.app.batch.settings import Settings
from vinyljax.app.cli.terminal import complain, progress_bar, say, show
from vinyljax.atomic import flush_to_disk
from vinyljax.errors import InputError
from vinyljax.io.audio.pair import original_blocks
from vinyljax.io.audio.reader import open_audio
from vinyljax.io.timecodes import format_time
from vinyljax.store.albums import AlbumDecisions
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import Place, locked
from vinyljax.store.recipes import album_recipe, repair_recipe
from vinyljax.store.recordings import owner_of, settled, write_plan
from vinyljax.store.shelving import Shelving, write_labels
from vinyljax.store.stamps import source_of, stamp

__all__ = ["album_of", "make_album"]

_REPAIRED = ".repaired"
_OFFSET_WORTH_TELLING = 0.001
_warn, _note = partial(complain, level="warning"), partial(complain, level="note")


class _Master(NamedTuple):
    name: str
    place: Place
    decisions: Decisions  # with the cuts and titles that are not saved yet, which need no repair
    audio: Path
    transfer: Callable[[], Iterable[Block]]  # reads it as it was before its repair
    recipe: str
    rehearsal: Iterable[Block] | None = None  # in a dry run, the repair of `audio` as it is made


class _Surveyed(NamedTuple):
    side: Side
    spool: Spool
    faults: Faults  # those that are to be put right
    transfer: Callable[[], Iterable[Block]]


def make_album(
    inputs: Sequence[Path],
    output: Path,
    settings: Settings,
    flags: Mapping[str, Any],
    dry_run: bool,
) -> None:
    """`--force` is for the tracks, and never reaches the repair."""
    forget = [name for name in settings.forget if name in AlbumDecisions.model_fields]
    rest = tuple(name for name in settings.forget if name not in forget)
    jobs, problems = plan_jobs(inputs, output, settings._replace(force=False, forget=rest))
    if problems:
        raise InputError(problems[0])
    if pipes := [path for path in flags.get("tracks", ()) if path.is_fifo()]:  # read only once
        flags = {**flags, "tracks": [x.read_bytes() if x in pipes else x for x in flags["tracks"]]}
    say(album_of(jobs, flags, forget, force=settings.force, dry_run=dry_run))


def album_of(
    jobs: Sequence[Job],
    flags: Mapping[str, Any],
    forget: Sequence[str] = (),
    *,
    force: bool = False,
    dry_run: bool = False,
    layouts: Sequence[Layout] = (),
    bars: Callable[[], AbstractContextManager[Progress]] = progress_bar,
) -> str:
    """Returns where the album is. The page has the sides' `layouts` already, and its own `bars`."""
    output = jobs[0].place.root
    edition_of = partial(decide, output, {job.source: _place(job) for job in jobs}, flags, forget)
    _check_speed(edition_of(lambda note: None).decisions, flags)  # before the first repair

    with ExitStack() as stack:
        masters = [_master(job, stack if dry_run else None) for job in jobs]
        stack.enter_context(locked(Place(output, "")))
        edition = edition_of(_note).against([master.decisions for master in masters])
        album, chosen = edition.album, edition.decisions
        shelving = Shelving(edition.albums, chosen, album[:2], edition.inputs, force)
        say(f"{album.artist} - {album.title}  {chosen.in_force}".rstrip())
        sides_recipe = [(one.recipe, one.decisions.chosen) for one in masters]
        cover = album.cover and zlib.crc32(album.cover.data)
        recipe = album_recipe(chosen, sides_recipe, album.tags, cover, album.bits, edition.rate)
        if not dry_run and shelving.is_current(recipe):
            shelving.confirm(_note)
            return f"Already up to date in {shelving.folder}"
        with bars() as bar:
            both = zip_longest(masters, layouts)
            sides = [_survey(master, layout, output, chosen, stack, bar) for master, layout in both]
        listed = plan_tracks(edition, [one.side for one in sides], _warn)
        typed = zip(listed.tracks, (master.decisions for master in masters), strict=True)
        plan = listed._replace(tracks=[with_typed_titles(*both, _warn) for both in typed])
        tagged = zip(chain(*plan.tracks), edition.tags_of(listed), strict=True)
        plan, tags = without_dropped(plan), [own for track, own in tagged if not track.is_dropped]
        _show(plan, sides, chosen)
        if dry_run:
            stored = edition.albums.found or chosen
            guarded = [
                *edition.inputs,
                *(edition.albums.real_path(one.file) for one in stored.tracks),
            ]
            for job, tracks, first in zip(jobs, plan.tracks, plan.first_numbers, strict=True):
                place = job.place._replace(name=job.place.name.removesuffix(_REPAIRED))
                text = label_lines(tracks, first)
                if write_labels(place, LABELS_SUFFIX, text, guarded, force, _warn):
                    say(f"Wrote {place.path(LABELS_SUFFIX)}")
            said = f"Would write {shelving.folder}"
        else:
            with bars() as bar:
                said = _write(edition, shelving, recipe, plan, tags, sides, stack, bar)
        for master, tracks in zip(masters, listed.tracks, strict=True):
            is_trial = master.rehearsal or (dry_run and edition.albums.found)
            if master.place.decisions.exists() and not is_trial:  # `listen` starts from it
                write_plan(master.place, tracks)
    return said


def _check_speed(chosen: AlbumDecisions, flags: Mapping[str, Any]) -> None:
    if {"played_at", "rpm"} & flags.keys():
        if (chosen.played_at is None) != (chosen.rpm is None) and not chosen.wow:
            raise typer.BadParameter(
                "give both, as in 45 and 78", param_hint="--played-at and --rpm"
            )
        if chosen.curve is None and (chosen.rpm or 0) > 60:
            _note("a 78 was seldom cut for the RIAA curve; name its own with --curve")


def _place(job: Job) -> Place:
    """A repaired file that is named as a side has its decisions beside it."""
    stem, folder = job.source.stem, job.source.parent
    return Place(folder, stem.removesuffix(_REPAIRED)) if stem.endswith(_REPAIRED) else job.place


def _master(job: Job, dry_run: ExitStack | None) -> _Master:
    place, audio, rehearsal = _place(job), job.source, None
    transfer = partial(original_blocks, audio)

    def note(text: str) -> None:
        _note(f"{job.name}: {text}")

    if job.source.stem.endswith(_REPAIRED):
        if job.settings != Settings(repair=True):
            raise InputError(
                f"{job.name}: is repaired already; for other options, name the transfer"
            )
        with locked(place) if owner_of(place) else ExitStack():
            decisions, recipe = settled(place, note), stamp(audio, is_fresh=True)
        if (pair := place.pair()) and pair[0] == audio:
            transfer = partial(original_blocks, *pair)
    elif dry_run:
        decisions, sound = rehearse(job, dry_run.enter_context(open_audio(audio)), note)
        audio, rehearsal = (sound, None) if isinstance(sound, Path) else (audio, sound)
        recipe = ""
    else:
        with progress_bar() as bar:
            task = bar.add_task(f"Repairing {job.source.name}", total=1)
            outcome = run_job(job, lambda share: bar.update(task, completed=share))
        show(outcome, brief=True)
        if outcome.summary is None:
            raise typer.Exit(1)
        decisions, audio = Decisions.read(place.decisions), job.output(outcome.pair[0])
        recipe = repair_recipe(decisions)
    if place.journal.exists() and decisions.checksum:
        from vinyljax.app.listen.edits import Journal  # slow to import

        journal = Journal.load(place.journal, source_of(decisions.checksum))
        if journal.changes_sound:
            _warn(f"{job.name}: unsaved edits of its sound are left out; save them in `listen`")
        decisions = journal.with_tracks(decisions)
    return _Master(job.name, place, decisions, audio, transfer, recipe, rehearsal)


def _tracked(
    blocks: Iterable[Block], bar: Progress, label: str, total: int | None
) -> Iterator[Block]:
    task = bar.add_task(label, total=total)
    for block in blocks:
        yield block
        bar.advance(task, len(block))
    bar.remove_task(task)


def _survey(
    master: _Master,
    layout: Layout | None,
    folder: Path,
    chosen: AlbumDecisions,
    stack: ExitStack,
    bar: Progress,
) -> _Surveyed:
    with open_audio(master.audio) as reader:
        rate, label = reader.sample_rate, f"Reading {master.place.stem}"
        spool = stack.enter_context(closing(Spool(folder, rate, reader.channels)))
        blocks = _tracked(master.rehearsal or reader.blocks(), bar, label, reader.frames)
        if layout:
            deque(spool.keep(blocks), maxlen=0)
        else:
            layout = layout_of(profile_of(spool.keep(blocks), rate, chosen.speed_factor))
    transfer = _tracked(master.transfer(), bar, "Measuring", spool.frames)
    rpm = chosen.played_at or chosen.rpm
    faults = faults_of(spool.blocks(), transfer, rate, rpm, declip=chosen.declip, wow=chosen.wow)
    edited = [Track(*span) for span in master.decisions.cuts] or None
    return _Surveyed(Side(master.name, layout, edited), spool, faults, master.transfer)


def _show(plan: Plan, sides: Sequence[_Surveyed], chosen: AlbumDecisions) -> None:
    for surveyed, tracks, first in zip(sides, plan.tracks, plan.first_numbers, strict=True):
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


def _write(
    edition: Edition,
    shelving: Shelving,
    recipe: str,
    plan: Plan,
    tags: Sequence[dict[str, str]],
    sides: Sequence[_Surveyed],
    stack: ExitStack,
    bar: Progress,
) -> str:
    album, playback, cuts = edition.album, playback_of(edition.decisions), list[Cut]()
    for side, tracks, first in zip(sides, plan.tracks, plan.first_numbers, strict=True):
        spool = _correct(side, edition.albums.root, edition.rate, playback, stack, bar)
        cuts += _cuts(spool, tracks, first, playback, side.faults.sway)
    cuts = [cut._replace(tags=own | cut.tags) for cut, own in zip(cuts, tags, strict=True)]
    shelving.in_the_way([album.file_name(cut.number, plan.total, cut.title) for cut in cuts])
    advance = partial(bar.advance, bar.add_task("Writing", total=len(cuts)))
    with shelving.stage() as stage:
        paths, gain, meter = write_tracks(stage, album, cuts, plan.total, advance)
        shelving.publish([*paths, *_cover_file(album, shelving, stage)], recipe, _note)
    loudness = "" if meter.lufs is None else f", {meter.lufs:.1f} LUFS"
    count = f"{len(cuts)} track{'s' * (len(cuts) > 1)}"
    return f"Wrote {shelving.folder}: {count}, gain {20 * math.log10(gain):+.1f} dB{loudness}"


def _cover_file(album: Album, shelving: Shelving, stage: Path) -> list[Path]:
    """A picture that someone else has put in the folder stays, and does not stop the album."""
    if not album.cover:
        return []
    jpeg, there = as_jpeg(album.cover), shelving.folder / COVER_NAME
    if shelving.is_free(COVER_NAME):
        (stage / COVER_NAME).write_bytes(jpeg)
        flush_to_disk(stage / COVER_NAME)
        return [stage / COVER_NAME]
    if not (there.is_file() and there.read_bytes() == jpeg):
        _note(f"{there} is another picture than the tracks' cover, and is left as it is")
    return []


def _correct(
    side: _Surveyed, folder: Path, rate: int, playback: Playback, stack: ExitStack, bar: Progress
) -> Spool:
    old = side.spool
    source = _tracked(old.blocks(), bar, "Correcting", old.frames)
    blocks = mended(source, side.transfer(), old.rate, side.faults)
    if (blocks := corrected(blocks, old.rate, rate, playback, side.faults.sway)) is source:
        return old
    new = stack.enter_context(closing(Spool(folder, rate, old.channels)))
    deque(new.keep(blocks), maxlen=0)
    old.close()
    return new


def _cuts(
    spool: Spool, tracks: Sequence[Track], first: int, playback: Playback, sway: Sway | None
) -> Iterator[Cut]:
    starts, ends = {track.start for track in tracks}, {track.end for track in tracks}
    for number, track in enumerate(tracks, first):
        times = np.array(track[:2]) + (sway.lead(np.array(track[:2])) if sway else 0)
        start, stop = map(round, (times / playback.speed * spool.rate).tolist())
        fades = track.start not in ends, track.end not in starts
        span = max(start, 0), min(stop, spool.frames)
        tags = {"artist": track.artist} if track.artist else {}
        yield Cut(spool, *span, fades, number, track.named(number), tags)
