"""Work out what an album and each of its tracks are tagged with, by mediafile's names."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import PurePath

from vinyljax.album.track_list.titles import includes, is_various
from vinyljax.album.tracks import Entry, Track
from vinyljax.errors import InputError

Tags = dict[str, str]

_SIDE_IN_NAME = re.compile(r"(?:side|seite|face)[ _-]*(aa|[a-p]|[1-9])(?![a-z\d])|^(aa|[a-h])$")
_LAST_LETTER = re.compile(r"(?<![a-z])([a-p])$")
_DISC_IN_NAME = re.compile(r"(?<![a-z])(?:dis[ck]|lp|record)[ _-]*0?([1-9])(?!\d)")


def album_tags(
    given: Mapping[str, str],
    listed: Mapping[str, str],
    carried: Mapping[str, str],
    entries: Sequence[Entry],
) -> Tags:
    """Merge the tags that the user gave, those of the list, and those carried by the first side.

    Each overrules the later ones. The album's artist and the compilation flag are filled in.
    """
    names = [entry.artist for entry in entries if entry.artist]
    named = {**listed, **given}
    artist = named.get("albumartist") or named.get("artist") or _artist_of(names, len(entries))
    artist = artist or carried.get("albumartist") or carried.get("artist") or "Unknown Artist"
    has_guests = len(set(names)) > 1 and not _plays_most(artist, [one.artist for one in entries])
    flag = {"comp": "1"} if is_various(artist) or has_guests else {}
    # Where the album's artist is named anew, the first side's must not stay on the tracks.
    is_carried = artist == carried.get("albumartist")
    own = {"artist": (is_carried and carried.get("artist")) or artist}
    return {**carried, **flag, **own, **named, "albumartist": artist}


def in_order_of(files: Sequence[str], entries: Sequence[Entry]) -> list[Entry]:
    """Put the list's sides in the order of the files, where those are named after their sides."""
    letters, listed = _side_letters(files), [side for side, _ in groupby(e.side for e in entries)]
    if len(set(letters)) < len(files) or not set(letters) <= set(listed):
        return list(entries)
    if len(letters) == len(listed):
        return sorted(entries, key=lambda entry: letters.index(entry.side or ""))
    first = listed.index(letters[0])
    for file, letter, side in zip(files, letters, [*listed[first:], None], strict=False):
        if letter != side:
            raise InputError(
                f"{file}: is named as side {letter}, which does not come next in the list; give "
                "the sides in order, or take those that you lack out of the list"
            )
    return list(entries)


def track_tags(
    files: Sequence[str], tracks: Sequence[Sequence[Track]], entries: Sequence[Entry], first: int
) -> list[Tags]:
    """Return each track's disc, position and composer.

    `tracks` are each file's, with the list's titles, and `first` is the number of the first.
    """
    letters, unused = _side_letters(files), [*entries[first - 1 :], *entries[: first - 1]]
    disc_of = _discs([_side(entry) for entry in entries if entry.position] or letters)
    result, discs = [], {entry.disc or disc_of.get(_side(entry)) for entry in entries}
    for index, (file, letter, own) in enumerate(zip(files, letters, tracks, strict=True)):
        named = _DISC_IN_NAME.search(_stem(file))
        for entry in _placed(own, unused, letter):
            disc = entry.disc or (named and int(named[1])) or disc_of.get(_side(entry))
            discs.add(disc := disc or index // 2 + 1)
            tags = {"disc": str(disc), "position": entry.position, "composer": entry.composer}
            result.append({name: text for name, text in tags.items() if text})
    # A later disc by itself does not tell how many there are.
    total = {"disctotal": str(max(filter(None, discs)))} if 1 in discs else {}
    return [tags | total for tags in result]


def with_album_tags(own: Sequence[Tags], album: Tags, given: Collection[str]) -> list[Tags]:
    """Add the album's tags to each track's own. They overrule those only if they were `given`."""
    is_one_disc = all(tags["disc"] == tags.get("disctotal") == "1" for tags in own)
    stated = {*given}
    if "disc" in given or (is_one_disc and "disc" in album):
        stated |= {"disc", "disctotal"} if is_one_disc else {"disc"}
    result = [album | {name: tags[name] for name in tags if name not in stated} for tags in own]
    if any(int(tags["disc"]) > int(tags.get("disctotal", 999)) for tags in result):
        return [tags | {"disctotal": ""} for tags in result]
    return result


def _artist_of(names: Sequence[str], tracks: int) -> str:
    """Return who plays on most of the tracks, or nobody if the list names few artists."""
    if 2 * len(names) <= tracks:
        return ""
    likeliest = sorted(Counter(names).most_common(), key=lambda one: (-one[1], len(one[0])))
    return next((name for name, _ in likeliest if _plays_most(name, names)), "Various Artists")


def _plays_most(artist: str, names: Sequence[str]) -> bool:
    return 3 * sum(not name or includes(name, artist) for name in names) > 2 * len(names)


def _stem(file: str) -> str:
    return PurePath(file).stem.removesuffix(".repaired").lower()


def _side_letters(files: Sequence[str]) -> list[str]:
    """Read the sides from the files' names, if all have one. Bare letters must run from A."""
    stems = list(map(_stem, files))
    found = [match and (match[1] or match[2]) for match in map(_SIDE_IN_NAME.search, stems)]
    last = [match[1] if match else "" for match in map(_LAST_LETTER.search, stems)]
    if len(files) > 1 and "".join(sorted(last)) == "abcdefghijklmnop"[: len(files)]:
        found = list(last)
    letters = [
        chr(ord("A") + int(one) - 1) if one.isdigit() else one for one in filter(None, found)
    ]
    return [one.upper() for one in letters] if all(found) else [""] * len(files)


def _side(entry: Entry) -> str:
    return re.sub("[^A-Z].*", "", entry.position)


def _discs(sides: Sequence[str]) -> dict[str, int]:
    """Return each side's disc. C and D are disc 2, and odd sides such as AA pair up in order."""
    sides = list(dict.fromkeys(filter(None, sides)))
    if all(len(side) == 1 for side in sides) and min(sides, default="A") < "Q":
        return {side: (ord(side) - ord("A")) // 2 + 1 for side in sides}
    return {side: index // 2 + 1 for index, side in enumerate(sides)}


def _placed(tracks: Sequence[Track], unused: list[Entry], letter: str) -> Iterator[Entry]:
    """Yield the list's line for each track of one file, or a new line if it was cut by ear."""
    lines = []
    for track in tracks:
        line = next((entry for entry in unused if entry.title == track.title), None)
        lines.append(line or Entry(""))
        if line:
            unused.remove(line)
    if all(line.position for line in lines):
        yield from lines
        return
    letter = next((_side(line) for line in lines if line.position), letter)
    disc = next((line.disc for line in lines if line.disc), None)
    for number, line in enumerate(lines, 1):
        yield line._replace(position=letter and f"{letter}{number}", disc=line.disc or disc)
