"""An album from its sides: its decisions, its plan and its files. Nothing here prints."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from vinyljax.album.correction import Playback
from vinyljax.album.curves import CURVES, parse_curve
from vinyljax.album.cutting import Plan, Side, plan_album
from vinyljax.album.formats import FORMATS
from vinyljax.album.library import Album
from vinyljax.album.tagging import album_tags, in_order_of, track_tags, with_album_tags
from vinyljax.album.tags import carried_cover, carried_tags, read_cover, usable_tags
from vinyljax.album.track_list import Listing, read_track_list
from vinyljax.album.tracks import Entry, Track, named_after
from vinyljax.errors import InputError, Tell
from vinyljax.io.audio.reader import open_audio
from vinyljax.legacy.output_folders import album_then
from vinyljax.store.albums import AlbumDecisions, Albums
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import Place
from vinyljax.store.recordings import side_of
from vinyljax.store.stamps import digest

LABELS_SUFFIX = ".tracks.txt"


class Edition(NamedTuple):
    """An album's decisions, with what they leave to the list and the transfers filled in."""

    albums: Albums
    decisions: AlbumDecisions
    entries: list[Entry]
    album: Album
    inputs: list[Path]  # the sides come first

    def tags_of(self, listed: Plan) -> list[dict[str, str]]:
        """Return each track's tags, but for title and number. `listed` has the list's titles."""
        files = [path.name for path in self.inputs[: len(listed.tracks)]]
        own = track_tags(files, listed.tracks, self.entries, listed.first_number)
        return with_album_tags(own, self.album.tags, _given_tags(self.decisions)[0])

    def against(self, sides: Sequence[Decisions]) -> "Edition":
        """Note the cuts of these sides as overruled, if a list with times has just been given."""
        found, chosen = self.albums.found, self.decisions
        if found and {one.stamp for one in found.tracks} == {one.stamp for one in chosen.tracks}:
            return self
        is_timed = self.entries and self.entries[0].start is not None
        is_given = found or not chosen.copies  # and not what an earlier release left
        cuts = [digest(side.cuts) for side in sides if side.cuts and is_timed and is_given]
        return self._replace(decisions=chosen.changed(overruled=cuts))


def playback_of(chosen: AlbumDecisions) -> Playback:
    return Playback(chosen.speed_factor, CURVES[chosen.preamp], parse_curve(chosen.curve or "riaa"))


def decide(
    root: Path,
    sides: Mapping[Path, Place],
    flags: Mapping[str, Any],
    forget: Collection[str],
    note: Tell,
) -> Edition:
    """Find the album of these files, and apply the flags to it. Nothing is stored yet.

    `flags` are named as in `AlbumDecisions`, but a list, a cover and a library may be paths.
    """
    albums, flags, places = Albums(root), dict(flags), list(sides.values())
    known = [side_of(place, path) for path, place in sides.items()]
    stored = albums.find(known, flags.get("tags", {}), flags.get("disc"))
    stored = stored or album_then(albums, places, flags)
    if "tracks" in flags:
        flags["tracks"] = list(map(albums.given, _with_other_sides(flags["tracks"], places)))
    if "cover" in flags:
        flags["cover"] = albums.given(flags["cover"])
    if "library" in flags:
        is_root = flags["library"].resolve() == root.resolve()
        flags["library"] = "" if is_root else albums.stored_path(flags["library"])
    chosen = (stored or AlbumDecisions()).with_flags(flags, forget)
    if chosen.library and "library" not in flags and not albums.real_path(chosen.library).is_dir():
        raise InputError(
            f"its library, {albums.real_path(chosen.library)}, is not there; name it with --library"
        )
    lists = [albums.follow(given, note) for given in chosen.tracks]
    cover, picture = albums.follow(chosen.cover, note) if chosen.cover else (None, None)
    chosen = chosen.changed(sides=known, tracks=[given for given, _ in lists], cover=cover)

    kind, rates, depths = FORMATS[chosen.format], list[int](), []
    for path in sides:
        with open_audio(path) as reader:
            if kind.codec and reader.channels > 2:
                raise InputError(f"{path}: {reader.channels} channels need --as flac or wav")
            if not rates:
                carried, faults = carried_tags(reader.tags)
                own_cover = carried_cover(reader.metadata.blocks)
            rates.append(reader.sample_rate)
            depths.append(reader.encoding.bits)
    given, given_faults = _given_tags(chosen)
    names = (tags.get(name) for tags in (given, carried) for name in ("albumartist", "artist"))
    listing = _read_lists([path for _, path in lists], next(filter(None, names), ""), note)
    listed, listed_faults = usable_tags(listing.tags)
    for fault in (*faults, *listed_faults, *given_faults):
        note(f"{fault}, so that tag is not copied")
    entries = listing.entries
    if entries and entries[0].start is None:
        entries = in_order_of(list(map(str, sides)), entries)
    tags = {"album": places[0].stem} | album_tags(given, listed, carried, entries)
    album = Album(
        artist=tags["albumartist"],
        title=tags["album"],
        tags=tags,
        cover=read_cover(picture) if picture else own_cover,
        kind=kind,
        rate=kind.nearest_rate(chosen.rate or max(rates)),
        bits=chosen.bits or (16 if max(depths) <= 16 else 24),
    )
    inputs = [*sides, *(path for _, path in lists), *filter(None, [picture])]
    return Edition(albums, chosen, entries, album, inputs)


def _given_tags(chosen: AlbumDecisions) -> tuple[dict[str, str], list[str]]:
    """Return the user's own tags and their faults, since their file may have been edited."""
    tags, faults = usable_tags(chosen.tags)
    return tags | ({"disc": str(chosen.disc)} if chosen.disc else {}), faults


def _with_other_sides(paths: list[Path], places: Sequence[Place]) -> list[Path]:
    """Given the labels that a dry run wrote for one side, return those of every side."""
    names = [place.stem + LABELS_SUFFIX for place in places]
    if len(paths) == 1 and getattr(paths[0], "name", "") in names and len(set(names)) == len(names):
        return [paths[0].with_name(name) for name in names]
    return paths


def _read_lists(paths: Sequence[Path], artist: str, note: Tell) -> Listing:
    """Read the lists as one. If there are several, no two of them share a side."""
    whole = Listing([], {})
    for number, path in enumerate(paths):
        entries, tags, notes = read_track_list(path, artist)
        for text in notes:
            note(f"{path}: {text}")
        if whole.entries and (whole.entries[0].start is None) != (entries[0].start is None):
            raise InputError(f"{path}: either every list gives the tracks' times, or none does")
        if len(paths) > 1:
            entries = [one._replace(side=f"{number} {one.side}") for one in entries]
        whole = Listing(whole.entries + entries, {**tags, **whole.tags})
    return whole


def plan_tracks(edition: Edition, sides: Sequence[Side], warn: Tell) -> Plan:
    """Plan the tracks with the list's titles. Cuts by ear stand even if the list differs."""
    entries, speed, doubts = edition.entries, edition.decisions.speed_factor, list[str]()
    by_ear = {
        side.name: side.edited
        for side in sides
        if side.edited
        and digest([one[:2] for one in side.edited]) not in edition.decisions.overruled
    }
    if not by_ear or not entries:
        return plan_album(sides, entries, speed, warn)
    spans = [(name, one) for name, tracks in by_ear.items() for one in tracks]
    is_whole = len(by_ear) == len(sides) and len(spans) == len(entries)
    if is_whole:  # nothing is left to search for
        pairs = zip(entries, spans, strict=True)
        entries = [row._replace(side=name, start=at.start, end=at.end) for row, (name, at) in pairs]
    elif entries[0].start is None:
        try:
            plan_album(sides, entries, speed, lambda doubt: None)
            return plan_album(sides, entries, speed, warn)
        except InputError as misfit:
            warn(f"{misfit}. The cuts stand, and take the titles that fit them")
    uncut = [
        side._replace(edited=None, is_draft=True) if side.name in by_ear else side for side in sides
    ]
    plan = plan_album(uncut, entries, speed, doubts.append)
    for doubt in doubts:
        if is_whole or not doubt.startswith(tuple(by_ear)):
            warn(doubt)
    tracks = [
        named_after(by_ear.get(side.name, listed), listed)
        for side, listed in zip(sides, plan.tracks, strict=True)
    ]
    return plan._replace(tracks=tracks)


def with_typed_titles(listed: Sequence[Track], decisions: Decisions, warn: Tell) -> list[Track]:
    """Put the titles that were typed in `listen` in place of the list's, and tell of it."""
    tracks = decisions.titled(listed)
    for old, new in zip(listed, tracks, strict=True):
        if old.title and old.title != new.title:
            warn(f"{new.title!r}, as it was typed in `listen`, overrules {old.title!r}")
    for title in {one.title for one in decisions.titles} - {"", *(one.title for one in tracks)}:
        warn(f"{title!r}, which was typed in `listen`, has no track of its own now")
    return tracks
