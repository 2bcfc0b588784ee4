"""Check tags and covers, and write them through mediafile, which knows the way of each format.

Tags from a flag, a cue sheet or a transfer are first brought to mediafile's names and forms.
"""

import datetime
import errno
import re
import string
import struct
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any
from urllib.parse import quote

import mediafile
from mediafile import MediaField, MediaFile
from mutagen import MutagenError, id3
from mutagen.flac import Picture
from PIL import Image

from vinyljax.errors import InputError, naming
from vinyljax.io.audio.metadata import FRONT_COVER, TEXT_CHUNK_NAMES, picture
from vinyljax.text import read_bytes

_MAKER = "vinyljax album"
_MAX_COVER_BYTES = 15 << 20  # a FLAC block holds 16 MB
_LATER_FRAMES = ("TSOP", "TSST")  # of ID3 2.4, which players read in 2.3 as well
_SEPARATOR = "; "  # between the values of a tag that has several
# These take several values, under their name with an s.
_LISTS = ("albumtype", "arranger", "catalognum", "composer", "genre", "language", "lyricist")

_OTHER_NAMES = {
    **dict.fromkeys(("catalog", "catalogue", "cataloguenumber", "catno"), "catalognum"),
    "organization": "label",
    "originalyear": "original_date",
    "year": "date",
}
_KEY = re.compile(r"[ -<>-}]{1,64}")  # as Vorbis comments allow
# What `album` works out for each track, and what is no text.
_RESERVED = re.compile(
    r"title|track|position|encoder|(original_)?(month|day)|(rg|r128)_.*"
    r"|art|images|coverart.*|metadata_block_picture|synced_lyrics"
)
# What is true of the transfer's file or of one recording, and so not of every track.
_NOT_CARRIED = re.compile(
    r"tracktotal|isrc|bpm|initial_key|lyrics|mb_(release)?trackid|mb_workid|cuesheet|log|software"
    r"|duration|length|creation_time|(acoustid|chapter|cue_|itun|replaygain|vinyljax|wavefor).*"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBERS = ("disc", "disctotal", "tracktotal", "bpm")
_YES_NO = {"1": "1", "yes": "1", "true": "1", "0": "0", "no": "0", "false": "0"}


def _field_name(key: str) -> str:
    """Return mediafile's name for a tag of FLAC or ID3. An unknown tag keeps its own name.

    >>> [_field_name(key) for key in ("Album Artist", "DISCNUMBER", "TPUB", "Turntable")]
    ['albumartist', 'disc', 'label', 'turntable']
    """
    return _field_names().get(_squeezed(key), key.strip().lower())


def given_tags(pairs: Iterable[str]) -> dict[str, str]:
    """Read each `KEY=VALUE`. A repeated key has several values, and an empty value has none."""
    values: dict[str, list[str]] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        name = _field_name(key)
        if not equals or not _KEY.fullmatch(name):
            raise InputError(f"write {pair!r} as KEY=VALUE, with a key in plain letters")
        if _RESERVED.fullmatch(name):
            raise InputError(f"{key.strip()!r} cannot be set for a whole album")
        values.setdefault(name, []).append(value.strip())
    tags: dict[str, str] = {}
    for name, several in values.items():
        tags |= _checked(name, _SEPARATOR.join(filter(None, several)))
    return tags


def carried_tags(found: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Return a transfer's tags that suit a whole album, and why any of those cannot be used."""

    def suits(name: str, value: str) -> bool:
        is_raw_frame = name.upper() in id3.Frames
        return not (is_raw_frame or _NOT_CARRIED.fullmatch(name) or value == "und")  # no language

    return usable_tags({key: text for key, text in found.items() if suits(_field_name(key), text)})


def usable_tags(found: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Return the tags that can be written, and why the others cannot."""
    tags: dict[str, str] = {}
    faults = []
    for key, value in found.items():
        name = _field_name(key)
        if _RESERVED.fullmatch(name) or not _KEY.fullmatch(name) or not value.strip():
            continue
        try:
            if "\ufffd" in value:
                raise InputError(f"the {name} {value!r} is not UTF-8")
            tags = _checked(name, value.strip()) | tags
        except InputError as error:
            faults.append(str(error))
    return tags, faults


def iso_date(text: str) -> str:
    """Return as much of a date as is certain: only its year, if day and month could be swapped.

    >>> [iso_date(text) for text in ("17/08/1959", "05/08/1959", "Aug 1959", "19590805")]
    ['1959-08-17', '1959', '1959-08', '1959-08-05']
    """
    plain = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub(r"[T ]\d\d:.*", "", text))
    numbers = re.findall(r"\d+", plain)
    year = next((one for one in numbers if len(one) == 4 and one[0] in "12"), None)
    if year is None:
        raise InputError(f"the date {text!r} has no year of four digits")
    rest = [int(one) for one in numbers if len(one) <= 2]
    named = [number for number, month in enumerate(_MONTHS, 1) if month in plain.lower()]
    orders = [named + rest] if named or numbers[0] == year else [rest, rest[::-1]]
    dates = set()
    for order in orders:
        with suppress(ValueError):  # there is no such day, or there are too many numbers
            month, day = [*order, 1, 1][: max(len(order), 2)]
            datetime.date(int(year), month, day)
            dates.add((int(year), *order))
    return "-".join(f"{part:02d}" for part in dates.pop()) if len(dates) == 1 else year


def _checked(name: str, value: str) -> dict[str, str]:
    """Return a tag in the form that it is written in. A disc such as `1/2` gives two tags."""
    if value and name.endswith("date") and name in _field_names().values():
        return {name: iso_date(value)}
    if value and name == "comp":
        if value.lower() not in _YES_NO:
            raise InputError(f"the compilation flag is 1 or 0, and not {value!r}")
        return {name: _YES_NO[value.lower()]}
    if value and name in _NUMBERS:
        if not (match := re.fullmatch(r"0*([1-9]\d{0,2})(?: ?/ ?0*([1-9]\d{0,2}))?", value)):
            raise InputError(f"the {name} {value!r} is not a number from 1 to 999")
        return {name: match[1]} | ({"disctotal": match[2]} if name == "disc" and match[2] else {})
    if name == "url":  # ID3 holds it in Latin-1
        return {name: quote(value, safe=string.punctuation, errors="replace")}
    return {name: value}


def _squeezed(key: str) -> str:
    return re.sub(r"[ _-]", "", key.lower())


@cache
def _field_names() -> dict[str, str]:
    """Ask mediafile under which keys it stores each of its fields."""
    names: dict[str, str] = {}
    # A field picks its keys by the name of the file's class, so an empty class will do.
    kinds = [type(kind, (), {})() for kind in ("FLAC", "MP3")]
    for name in MediaFile.fields():
        field, keys = vars(MediaFile)[name], [name]
        if not isinstance(field, mediafile.DateItemField) and name not in ("art", "images"):
            styles = (style for kind in kinds for style in field.styles(kind))
            keys += [getattr(style, "description", "") or style.key for style in styles]
        names |= dict.fromkeys(map(_squeezed, keys), name)
    return names | {f"{name}s": name for name in _LISTS} | _OTHER_NAMES


def write_tags(path: Path, tags: Mapping[str, str], cover: Picture | None) -> None:
    """Tag a written track. Empty tags are left out."""
    # A name from the command line may hold bytes that are no text.
    texts = {
        _field_name(name): text.encode(errors="replace").decode()
        for name, text in tags.items()
        if text
    }
    try:
        file = MediaFile(path)
        for name, text in (texts | {"encoder": _MAKER}).items():
            _set(file, name, text)
        if cover and file.type == "flac":
            file.mgfile.add_picture(cover)  # with its size in pixels, which mediafile leaves out
        elif cover:
            file.images = [mediafile.Image(cover.data, type=mediafile.ImageType.front)]
        if file.type in ("mp3", "wav"):
            _save_id3(file)
        else:
            file.save()
    except (mediafile.UnreadableFileError, MutagenError) as error:
        raise OSError(errno.EIO, getattr(error, "message", str(error)), str(path)) from error
    if file.type == "wav":
        _append_riff_info(path, texts)


def is_our_track(path: Path) -> bool:
    return our_disc(path) is not None


def our_disc(path: Path) -> int | None:
    """Return the disc's number, if this is a track that `album` wrote."""
    with suppress(mediafile.UnreadableFileError, OSError):
        if (file := MediaFile(path)).encoder == _MAKER:
            return file.disc or 1
    return None


def _set(file: MediaFile, name: str, text: str) -> None:
    field: Any = vars(MediaFile).get(f"{name}s" if name in _LISTS else name)
    if not (isinstance(field, MediaField) and any(field.styles(file.mgfile))):
        field = MediaField(  # a tag of the user's own, or one that this format has no place for
            mediafile.MP3DescStorageStyle(name.upper()),
            mediafile.MP4StorageStyle(f"----:com.apple.iTunes:{name.upper()}"),
            mediafile.StorageStyle(name.upper()),
        )
    if isinstance(field, mediafile.DateField):
        parts = (name.replace("date", part) for part in ("year", "month", "day"))
        file.update(dict(zip(parts, map(int, text.split("-")), strict=False)))
    elif isinstance(field, mediafile.ListMediaField):
        field.__set__(file, text.split(_SEPARATOR))
    elif field.out_type is float or isinstance(field, mediafile.QNumberField):
        field.__set__(file, float(text))
    else:
        field.__set__(file, text == "1" if field.out_type is bool else field.out_type(text))


def _save_id3(file: MediaFile) -> None:
    """Save as ID3 2.3, since Windows and many cars do not read 2.4, and lose nothing by it."""
    frames = file.mgfile.tags
    later = [frame for name in _LATER_FRAMES for frame in frames.getall(name)]
    frames.update_to_v23()
    for frame in later:
        frames.add(frame)
    file.save(v2_version=3, v23_sep=None)


def _append_riff_info(path: Path, tags: Mapping[str, str]) -> None:
    """Add the only tags of a WAV file that many editors and players read."""
    payload = b"INFO"
    for key, name in TEXT_CHUNK_NAMES.items():
        if key.startswith(b"I") and (text := tags.get(_field_name(name))):
            value = text.encode() + b"\0"
            payload += struct.pack("<4sI", key, len(value)) + value + bytes(len(value) % 2)
    with path.open("r+b") as file:
        file.seek(0, 2)
        file.write(struct.pack("<4sI", b"LIST", len(payload)) + payload)
        size = file.tell() - 8
        file.seek(4)
        file.write(struct.pack("<I", size))


def read_cover(path: Path) -> Picture:
    data = read_bytes(path, _MAX_COVER_BYTES)
    with naming(path):
        return _cover(data)


def carried_cover(blocks: Iterable[Any]) -> Picture | None:
    """Return a transfer's front cover, or else its first picture that can be one."""
    pictures = [one for one in blocks if isinstance(one, Picture)]
    for one in sorted(pictures, key=lambda one: one.type != FRONT_COVER):
        with suppress(InputError):
            if len(one.data) <= _MAX_COVER_BYTES:
                return _cover(one.data)
    return None


def as_jpeg(cover: Picture) -> bytes:
    """Return the bytes of `cover.jpg`. What is transparent in a PNG becomes white."""
    if cover.mime == "image/jpeg":
        return cover.data
    with Image.open(BytesIO(cover.data)) as image:
        flat = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    flat.convert("RGB").save(jpeg := BytesIO(), "JPEG", quality=95)
    return jpeg.getvalue()


def _cover(data: bytes) -> Picture:
    try:
        with Image.open(BytesIO(data), formats=["JPEG", "PNG"]) as image:
            cover = picture(data, "image/png" if image.format == "PNG" else "image/jpeg")
            cover.width, cover.height, cover.depth = *image.size, 8 * len(image.getbands())
            image.load()
    except (OSError, SyntaxError, Image.DecompressionBombError):
        raise InputError("a cover must be a whole JPEG or PNG picture") from None
    return cover
