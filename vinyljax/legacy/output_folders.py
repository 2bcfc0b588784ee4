"""Take up what 0.2.0 and 0.1.0 left in an output folder: receipts, edited maps, cuts and albums.

Those releases stored most settings only as digests, so they are found by trying each value.
`store/recordings.py` calls this module for a recording, and `app/batch/edition.py` for an album.
"""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, product
from pathlib import Path
from typing import Any

from mutagen.flac import Picture

from vinyljax.album.formats import FORMATS, safe_name
from vinyljax.album.tracks import Track
from vinyljax.atomic import copy_file
from vinyljax.damage import DamageMap, is_drawn
from vinyljax.errors import InputError, naming
from vinyljax.io.audio.reader import open_audio
from vinyljax.io.maps.markers import read_damage
from vinyljax.noise.settings import Cleanup
from vinyljax.regimes import REGIME_NAMES, SENSITIVITIES
from vinyljax.store.albums import AlbumDecisions, Albums, Copy
from vinyljax.store.decisions import Added, Decisions
from vinyljax.store.document import Document, Given, Part
from vinyljax.store.place import MAP_SUFFIX, Owner, Place, setting_aside, told_aside
from vinyljax.store.receipt import OUTDATED, PRECIOUS, VERSION, Receipt
from vinyljax.store.stamps import (
    checksum_of,
    checksum_of_original,
    digest,
    is_sound,
    quick_stamp,
    source_of,
    stamp,
)
from vinyljax.text import checked, read_text

# The version, and the stamp of the shipped models, of 3406e1e, 4d80a35 and 9eed0d5.
_RELEASES = (
    ("0.2.0", "e4fc73bcf3576713996f9580"),
    ("0.1.0", "13eae3172fb3f9d7c10562cf"),
    ("0.1.0", "5b4087e20010f69a24e7a36d"),
)
CUTS_SUFFIX, TRACKS_SUFFIX = ".cuts.json", ".tracks.txt"  # the second file is hidden
_MODELS = (None, "record", "paper")
_UNKNOWN_MODEL = "(a folder)"  # its path was not stored, so the user is asked for it
_LABEL = re.compile(r"^([\d.]+)\t([\d.]+)\t(\d+)\. ?(.*?)(?: ?\[artist: (.*)\])?$", re.M)
_SLACK_SECONDS, _SLACK_SHARE = 0.1, 0.001  # a codec pads, and taking out wow moves a cut
_SPEED_FLAGS = {"played_at", "rpm", "speed"}


class _Row(Part):
    start: float
    end: float
    title: str = ""
    artist: str = ""


class _Cuts(Document):
    seconds: float
    tracks: list[_Row]


@dataclass(frozen=True)
class _OwnerThen(Owner):
    """Those releases knew a recording by its name, its size and its time."""

    quick_stamp: str

    def is_sound_of(self, path: Path) -> bool:
        with suppress(OSError):
            is_untouched = quick_stamp(path) == self.quick_stamp
            if is_untouched and Path(self.file).name == path.resolve().name:
                return True
        return bool(self.checksum) and super().is_sound_of(path)


def owner_of(place: Place, old: Receipt) -> Owner | None:
    """Tell whose place this is, if its receipt is an earlier release's."""
    if old.version < VERSION:
        return _OwnerThen(place, old.source, checksum_then(place), old.source_stamp)
    return None


def is_edited(place: Place, old: Receipt) -> bool:
    """Tell whether an earlier release saved cuts here, or a map that was edited on its page."""
    return place.path(CUTS_SUFFIX).exists() or old.recipe_of(place.path(MAP_SUFFIX)) == "edited"


def vacate(place: Place, note: Callable[[str], None]) -> list[Path]:
    """Take up what can be read before a new transfer moves in. List what is to be set aside."""
    with suppress(InputError):
        migrate(place, None, note)
    return [place.path(CUTS_SUFFIX), place.hidden(TRACKS_SUFFIX)]


def checksum_then(place: Place) -> str:
    """Tell the recording by its removed file, since an old receipt holds no checksum."""
    with suppress(InputError):
        if pair := place.pair():
            return checksum_of_original(pair[1])
    return ""


def tracks_then(place: Place) -> dict[int, Track]:
    """Give the tracks that `album` last cut from this side, by their numbers."""
    with suppress(InputError):
        rows = _LABEL.findall(read_text(place.hidden(TRACKS_SUFFIX), 1 << 20))
        return {int(n): Track(float(start), float(end), *names) for start, end, n, *names in rows}
    return {}


def migrate(
    place: Place, source: Path | None, note: Callable[[str], None], force: bool = False
) -> None:
    """Turn a recording's old files, if it has any, into decisions. A slip raises InputError.

    With `force` the run starts afresh, so the cuts are set aside whether or not they can be read.
    """
    old, cuts = Receipt.load(place), place.path(CUTS_SUFFIX)
    with setting_aside(place.root, "upgrade", [cuts] if force else []) as folder:
        if folder:
            note(told_aside(folder))
    if old.version < VERSION:
        checksum = checksum_of(source) if source else checksum_then(place)
        if not checksum or not any((place.folder / name).exists() for name in old.outputs):
            return
        if os.path.lexists(place.decisions):  # a run was killed between the two steps
            decisions, is_known = Decisions.read(place.decisions), False
        else:
            decisions, is_known = _decisions(place, old, checksum)
            if decisions.damage:
                copy_file(place.path(MAP_SUFFIX), place.copy_of(decisions.damage))
            decisions.write(place.decisions)
        if not is_known and "changed" in old.result:
            note("not all the options of its last repair were recorded; check those in force")
        _receipt(place, old, checksum, is_known).save(place)
    if cuts.exists() and (checksum := Receipt.load(place).checksum or checksum_then(place)):
        decisions = Decisions(checksum=checksum)
        if os.path.lexists(place.decisions):
            decisions = Decisions.read(place.decisions)
        saved = _Cuts.read(cuts)
        fits = abs(saved.seconds - source_of(checksum).seconds) < 1e-6
        if fits:
            with naming(cuts):
                tracks = [Track(**dict(row)) for row in saved.tracks]
                decisions.with_tracks(tracks, is_cut=True).write(place.decisions)
        with setting_aside(place.root, "upgrade", [cuts]) as folder:
            fate = f"is now part of {place.decisions}" if fits else "is for another recording"
            note(f"{cuts} {fate}, and is set aside in {folder}")


def _decisions(place: Place, old: Receipt, checksum: str) -> tuple[Decisions, bool]:
    """Work out the decisions, and whether they are surely all that the pair was made with."""
    own, history = place.path(MAP_SUFFIX), old.result.get("history", {})
    known = old.outputs.get(own.name, {})
    damage = read_damage(own, source_of(checksum)) if known and own.exists() else None
    now = hashlib.sha256(own.read_bytes()).hexdigest() if damage else next(reversed(known), "")
    chosen: dict[str, Any] = {"file": old.source, "checksum": checksum}
    detection = next(_detections(old, now, known.get(now), damage), None)
    is_known = True
    if detection:
        chosen["model"], chosen["sensitivity"] = detection
    elif damage:
        chosen["model"] = damage.model if damage.model == "paper" else None
        if damage.sensitivity in SENSITIVITIES:
            chosen["sensitivity"] = damage.sensitivity
        if history.get("map") == now and history.get("detection"):  # by a model of the user's
            chosen["model"], is_known = _UNKNOWN_MODEL, False
        else:
            chosen["damage"] = Given(file=own.name, stamp=stamp(own))
    if damage:
        chosen["keep"] = damage.keep
        if "damage" not in chosen and known.get(now) == "edited":
            table, rate = damage.events.table, damage.source.sample_rate
            drawn = table[is_drawn(table)][["start", "end", "channel"]].tolist()
            chosen["added"] = [Added(start=a / rate, end=b / rate, channel=c) for a, b, c in drawn]
    options = next(_options(old, known), None)
    chosen["only"], chosen["strength"] = options or (None, 1.0)

    applied = Cleanup(**(history.get("cleanup") or old.result.get("cleanup", {})))
    by_auto = bool(damage and damage.auto is not None and not history.get("cleanup"))
    suggested = Cleanup(**(by_auto and old.result.get("suggested")) or {})
    decisions = checked(Decisions, chosen | {"auto": by_auto}).with_cleanup(applied, suggested)
    return decisions, is_known and options is not None


def _detections(
    old: Receipt, now: str, recipe: str | None, damage: DamageMap | None
) -> Iterator[tuple[str | None, str]]:
    """Yield the shipped model and the sensitivity that made the map, apart from its marks."""
    history = old.result.get("history", {})
    stated = history.get("detection") if history.get("map") == now else None
    for (release, shipped), model, sensitivity in product(_RELEASES, _MODELS, SENSITIVITIES):
        detection = digest(sensitivity, digest(model, shipped))
        mapped = digest(release, old.source_stamp, detection, damage.keep if damage else ())
        if stated == detection or recipe == mapped:
            yield model, sensitivity


def _options(old: Receipt, maps: dict[str, str]) -> Iterator[tuple[tuple[str, ...] | None, float]]:
    """Yield the `--only` and `--strength` that made the latest pair."""
    made = [[*known.values()][-1] for name, known in old.outputs.items() if ".removed." in name]
    cleanup = old.result.get("cleanup", {})
    versions = {release for release, _ in _RELEASES}
    mapped = [*maps.values(), *(digest(v, old.source_stamp, m, ()) for v in versions for m in maps)]
    regimes = [None, *(only for n in range(1, 5) for only in combinations(REGIME_NAMES[1:], n))]
    strengths = [1.0, *(percent / 100 for percent in range(201))]
    for strength, only, recipe in product(strengths, regimes, mapped) if made else ():
        recipe = digest(recipe, only, strength)
        if (digest(recipe, [*cleanup.values()]) if Cleanup(**cleanup) else recipe) in made:
            yield only, strength


def _receipt(place: Place, old: Receipt, checksum: str, is_known: bool) -> Receipt:
    """A pair will be set aside, unless it is surely as it was written and can be made again."""
    receipt = Receipt(source=old.source, checksum=checksum, result=old.result)
    receipt.result.pop("history", None)
    is_its_pair = checksum_then(place) == checksum
    for name, known in old.outputs.items():
        path = place.folder / name
        receipt.outputs[name] = dict.fromkeys(known, OUTDATED)
        if is_sound(path) and path.exists():
            is_safe = is_known and is_its_pair and quick_stamp(path) in known
            receipt.outputs[name] = {quick_stamp(path): OUTDATED if is_safe else PRECIOUS}
            receipt.outputs[name][stamp(path, is_fresh=True)] = OUTDATED if is_safe else PRECIOUS
        elif name.endswith(MAP_SUFFIX) and path.exists():  # the decisions hold its edits now
            receipt.outputs[name] = {stamp(path): OUTDATED if is_known else PRECIOUS}
    return receipt


def album_then(
    albums: Albums, places: Sequence[Place], flags: Mapping[str, object]
) -> AlbumDecisions | None:
    """Find the album that 0.2.0 wrote from these sides, and what can be told of its decisions.

    Its copies name no sides, so their tracks are set aside when they are replaced.
    """
    sides = [tracks_then(place) for place in places]
    tracks = {number: track for side in sides for number, track in side.items()}
    if not all(sides) or not (found := list(_copies(albums, tracks))):
        return None
    found.sort(key=lambda one: one[0][0].stat().st_mtime_ns)
    album = AlbumDecisions()
    for paths, _ in found:
        with open_audio(paths[0]) as reader:
            tags, rate, bits = reader.tags, reader.sample_rate, reader.encoding.bits
            pictures = [one for one in reader.metadata.blocks if isinstance(one, Picture)]
        name = tags.get("albumartist") or tags.get("artist", ""), tags.get("album", "")
        files: dict[str, tuple[str, ...]] = {path.name: (stamp(path),) for path in paths}
        folder, kind = paths[0].parent.relative_to(albums.root).as_posix(), paths[0].suffix[1:]
        album = album.with_copy(
            Copy(name=name, format=kind, folder=folder, sides=("",), files=files)
        )
    if abs((speed := found[-1][1]) - 1) > _SLACK_SHARE and not _SPEED_FLAGS & flags.keys():
        raise InputError(
            f"{paths[0].parent} was written at {speed:.3f} times the transfer's speed, by flags "
            "that were not recorded; give its speed and its curve once more, or --speed 0"
        )
    if not FORMATS[kind].codec and (pair := places[0].pair()):
        with open_audio(pair[0]) as side:
            album = album.changed(
                rate=rate if rate != side.sample_rate else None,
                bits=bits if (bits > 16) != (side.encoding.bits > 16) else None,
            )
    if any(track.title or track.artist for track in tracks.values()):
        lists = [albums.given(one.hidden(TRACKS_SUFFIX).read_bytes()) for one in places]
        album = album.changed(tracks=lists)
    return album.changed(
        tags={"artist": name[0], "album": name[1], "date": tags.get("date", "")},
        cover=albums.given(pictures[0].data) if pictures else None,
        format=kind,
    )


def _copies(albums: Albums, tracks: dict[int, Track]) -> Iterator[tuple[list[Path], float]]:
    """Yield each copy's files and its speed. They are known by their names and their lengths."""
    from vinyljax.album.tags import is_our_track  # slow, and `repair` imports this module

    claimed = {copy.folder for album in albums.others for copy in album.copies if not copy.library}
    names = [f"{number:02} {safe_name(track.named(number))}" for number, track in tracks.items()]
    is_titled = any(track.title for track in tracks.values())
    for folder in albums.root.glob("*/*/"):
        for kind in FORMATS.values():
            paths = [folder / (name + kind.suffix) for name in names]
            if folder.relative_to(albums.root).as_posix() in claimed:
                continue
            if not all(os.path.lexists(path) and is_our_track(path) for path in paths):
                continue
            with suppress(InputError):
                pairs = [
                    (one.end - one.start, _seconds(path))
                    for one, path in zip(tracks.values(), paths, strict=True)
                ]
                speed = sum(cut for cut, _ in pairs) / sum(written for _, written in pairs)
                if not is_titled and len(pairs) == 1:  # any length would fit at some speed
                    speed = 1
                if all(abs(a - b * speed) < _SLACK_SECONDS + _SLACK_SHARE * a for a, b in pairs):
                    is_plain = all(abs(a - b) < _SLACK_SECONDS for a, b in pairs)
                    yield paths, 1 if is_plain else speed


def _seconds(path: Path) -> float:
    with open_audio(path) as reader:
        return (reader.frames or sum(map(len, reader.blocks()))) / reader.sample_rate
