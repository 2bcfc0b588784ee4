"""The work of `album`: repair, survey each side, plan the tracks, correct, and write."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from rich.progress import Progress

from vinyljax.album.breaks import layout_of
from vinyljax.album.correction import Playback, corrected, corrected_time
from vinyljax.album.filtering import Block
from vinyljax.album.formats import Format
from vinyljax.album.glides import glides_of
from vinyljax.album.library import Album, Cut, earlier_tracks, write_album
from vinyljax.album.plan import Plan, Side, plan_album
from vinyljax.album.profile import profile_of
from vinyljax.album.spool import Spool
from vinyljax.album.tags import read_cover
from vinyljax.album.track_list import Listing, label_lines, read_track_list
from vinyljax.album.tracks import CUTS_SUFFIX, LABELS_SUFFIX, Track
from vinyljax.album.wow import TURNTABLE_RPM, Sway, find_sway
from vinyljax.app.batch.plan import Job, plan_jobs
from vinyljax.app.batch.receipt import JOURNAL_SUFFIX
from vinyljax.app.batch.settings import Settings
from vinyljax.app.cli.masters import Master, master_of, stem_of
from vinyljax.app.cli.terminal import complain, progress_bar, say
from vinyljax.atomic import atomic_path
from vinyljax.damage import Source
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.io.timecodes import format_time

__all__ = ["Request", "make_album"]

_warn, _note = partial(complain, level="warning"), partial(complain, level="note")


class Request(NamedTuple):
    tags: dict[str, str]  # artist, album and date, as far as they were given
    cover: Path | None
    lists: Sequence[Path]
    kind: Format
    rate: int | None
    bits: int | None
    playback: Playback
    wow: bool
    turntable_rpm: float | None
    dry_run: bool


class _Surveyed(NamedTuple):
    side: Side
    spool: Spool
    sway: Sway | None


def make_album(inputs: Sequence[Path], output: Path, settings: Settings, request: Request) -> None:
    """All that can be refused quickly is refused before the first repair."""
    jobs, problems = plan_jobs(inputs, output, settings)
    if problems:
        raise InputError(problems[0])
    listing = _read_lists(request, jobs)
    album, rate = _describe(jobs, listing, request)
    sources = [*(job.source for job in jobs), *request.lists]
    check = partial(_refuse_to_replace, sources, settings.force)
    if not request.dry_run:
        check(earlier_tracks(album.folder(output), album.kind))
    output.mkdir(parents=True, exist_ok=True)

    with ExitStack() as stack:
        scratch = None
        if request.dry_run:
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix=".dry-run-", dir=output)))
        masters = [master_of(job, scratch) for job in jobs]
        with progress_bar() as bar:
            sides = [_survey(master, output, request, stack, bar) for master in masters]
        speed = request.playback.speed
        plan = plan_album([one.side for one in sides], listing.entries, speed, _warn)
        _show(plan, sides, request)
        if request.dry_run:
            for job, tracks, first in zip(jobs, plan.tracks, plan.first_numbers, strict=True):
                path = job.stem.with_name(stem_of(job) + LABELS_SUFFIX)
                _write_labels(path, label_lines(tracks, first), sources, settings.force)
            say(f"Would write {album.folder(output)}")
            return
        with progress_bar() as bar:
            cuts: list[Cut] = []
            for side, tracks, first in zip(sides, plan.tracks, plan.first_numbers, strict=True):
                spool = _correct(side, output, rate, request.playback, stack, bar)
                cuts += _cuts(spool, tracks, first, request.playback, side.sway)
            advance = partial(bar.advance, bar.add_task("Writing", total=len(cuts)))
            gain, meter = write_album(output, album, cuts, plan.total, check, advance)
    for master, tracks, first in zip(masters, plan.tracks, plan.first_numbers, strict=True):
        if master.receipt.exists() and master.stem.is_relative_to(output):  # `listen` starts here
            with suppress(OSError), atomic_path(master.receipt.with_suffix(LABELS_SUFFIX)) as path:
                path.write_bytes(label_lines(tracks, first).encode())
    loudness = "" if meter.lufs is None else f", {meter.lufs:.1f} LUFS"
    count = f"{len(cuts)} track{'s' * (len(cuts) > 1)}"
    say(f"Wrote {album.folder(output)}: {count}, gain {20 * math.log10(gain):+.1f} dB{loudness}")


def _read_lists(request: Request, jobs: Sequence[Job]) -> Listing:
    """One side's labels from a dry run bring those of the other sides, which lie beside them."""
    paths, names = list(request.lists), [stem_of(job) + LABELS_SUFFIX for job in jobs]
    if len(paths) == 1 and paths[0].name in names and len(set(names)) == len(names):
        paths = [paths[0].with_name(name) for name in names]
    whole = Listing([], {})
    for number, path in enumerate(paths):
        entries, tags = read_track_list(path, request.tags.get("artist", ""), _note)
        if whole.entries and (whole.entries[0].start is None) != (entries[0].start is None):
            raise InputError(f"{path}: either every list gives the tracks' times, or none does")
        if len(paths) > 1:
            entries = [one._replace(side=f"{number} {one.side}") for one in entries]
        whole = Listing(whole.entries + entries, tags | whole.tags)
    return whole


def _describe(jobs: Sequence[Job], listing: Listing, request: Request) -> tuple[Album, int]:
    """The album and its sample rate. What was not given comes from the list, or the transfers."""
    rates, depths, tags = [], [], dict[str, str]()
    for job in jobs:
        with open_audio(job.source) as reader:
            if request.kind.codec and reader.channels > 2:
                raise InputError(f"{job.name}: {reader.channels} channels need --as flac or wav")
            rates.append(reader.sample_rate)
            depths.append(reader.encoding.bits)
            tags = reader.tags if job is jobs[0] else tags
    if artists := {entry.artist for entry in listing.entries} - {""}:
        tags["artist"] = artists.pop() if len(artists) == 1 else "Various Artists"
    tags |= listing.tags | request.tags
    album = Album(
        artist=tags.get("artist") or "Unknown Artist",
        title=tags.get("album") or stem_of(jobs[0]),
        year=tags.get("date", ""),
        cover=read_cover(request.cover) if request.cover else None,
        kind=request.kind,
        bits=request.bits or (16 if max(depths) <= 16 else 24),
    )
    return album, request.rate or request.kind.nearest_rate(max(rates))


def _refuse_to_replace(sources: Sequence[Path], force: bool, paths: Sequence[Path]) -> None:
    for path in paths:
        if path.exists() and any(map(path.samefile, sources)):
            raise InputError(f"{path} is an input, and is never replaced; use another -o")
        if not force:
            raise InputError(f"{path} exists; add --force to replace it")


def _tracked(
    blocks: Iterable[Block], bar: Progress, label: str, total: int | None
) -> Iterator[Block]:
    task = bar.add_task(label, total=total)
    for block in blocks:
        yield block
        bar.advance(task, len(block))
    bar.remove_task(task)


def _survey(
    master: Master, folder: Path, request: Request, stack: ExitStack, bar: Progress
) -> _Surveyed:
    with open_audio(master.audio) as reader:
        rate = reader.sample_rate
        spool = stack.enter_context(closing(Spool(folder, rate, reader.channels)))
        blocks = _tracked(reader.blocks(), bar, f"Reading {master.stem.name}", reader.frames)
        layout = layout_of(profile_of(spool.keep(blocks), rate, request.playback.speed))
    sway = None
    if request.wow:
        blocks = _tracked(spool.blocks(), bar, "Measuring wow", spool.frames)
        speeds = [request.turntable_rpm] if request.turntable_rpm else TURNTABLE_RPM
        sway = find_sway(glides_of(blocks, rate), speeds)
    edited = _cut_by_ear(master, Source(None, rate, spool.channels, spool.frames))
    return _Surveyed(Side(master.name, layout, edited), spool, sway)


def _cut_by_ear(master: Master, source: Source) -> Sequence[Track] | None:
    """Cuts count even before they are saved, since they need no new repair."""
    saved, unsaved = master.beside(CUTS_SUFFIX), master.receipt.with_suffix(JOURNAL_SUFFIX)
    if not (saved.exists() or unsaved.exists()):
        return None
    from vinyljax.album.saved_cuts import read_cuts  # both are slow to import
    from vinyljax.app.listen.side.journal import Journal

    journal = Journal.load(unsaved, source)
    if journal.sound_edits or journal.cleanup is not None:
        _warn(f"{master.name}: unsaved edits of its sound are left out; save them in `listen`")
    return journal.tracks or read_cuts(saved, source.seconds)


def _show(plan: Plan, sides: Sequence[_Surveyed], request: Request) -> None:
    for (side, _, sway), tracks, first in zip(sides, plan.tracks, plan.first_numbers, strict=True):
        say(side.name, "  (as cut in listen)" if side.edited else "")
        if sway:
            say(f"  Wow of {100 * sway.depth:.2f} % at {60 * sway.hz:.1f} rpm is taken out.")
        elif request.wow:
            say("  No wow was found, so --wow changes nothing.")
        for number, track in enumerate(tracks, first):
            start, end = (format_time(time, 1).rjust(7) for time in track[:2])
            length = format_time((track.end - track.start) / request.playback.speed)
            artist = f"  ({track.artist})" if track.artist else ""
            say(f"  {number:2}  {start} - {end}  {length:>5}  {track.named(number)}{artist}")


def _write_labels(path: Path, text: str, sources: Sequence[Path], force: bool) -> None:
    """The user may have changed the last run's labels, so they too stay without `--force`."""
    if path.exists() and path.read_bytes() != text.encode():
        try:
            _refuse_to_replace(sources, force, [path])
        except InputError as error:
            _warn(f"these labels are not written: {error}")
            return
    if not path.exists() or path.read_bytes() != text.encode():
        with atomic_path(path) as partial_path:
            partial_path.write_bytes(text.encode())
    say(f"Wrote {path}")


def _correct(
    side: _Surveyed, folder: Path, rate: int, playback: Playback, stack: ExitStack, bar: Progress
) -> Spool:
    old = side.spool
    source = _tracked(old.blocks(), bar, "Correcting", old.frames)
    if (blocks := corrected(source, old.rate, rate, playback, side.sway)) is source:
        return old
    new = stack.enter_context(closing(Spool(folder, rate, old.channels)))
    for _ in new.keep(blocks):
        pass
    old.close()
    return new


def _cuts(
    spool: Spool, tracks: Sequence[Track], first: int, playback: Playback, sway: Sway | None
) -> Iterator[Cut]:
    starts, ends = {track.start for track in tracks}, {track.end for track in tracks}
    for number, track in enumerate(tracks, first):
        start, stop = (round(corrected_time(t, playback, sway) * spool.rate) for t in track[:2])
        fades = track.start not in ends, track.end not in starts
        span = max(start, 0), min(stop, spool.frames)
        yield Cut(spool, *span, fades, number, track.named(number), track.artist)
