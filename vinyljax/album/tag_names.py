"""Bring tags from a flag, a cue sheet or a transfer to the names and forms that mediafile takes."""

import datetime
import re
import string
from collections.abc import Iterable, Mapping
from functools import cache
from urllib.parse import quote

from mediafile import DateItemField, MediaFile
from mutagen import id3

from vinyljax.errors import InputError

__all__ = [
    "LISTS",
    "SEPARATOR",
    "carried_tags",
    "field_name",
    "given_tags",
    "iso_date",
    "usable_tags",
]

SEPARATOR = "; "  # between the values of a tag that has several
# These take several values, under their name with an s.
LISTS = ("albumtype", "arranger", "catalognum", "composer", "genre", "language", "lyricist")

_OTHER_NAMES = {
    "catalog": "catalognum",
    "catalogue": "catalognum",
    "cataloguenumber": "catalognum",
    "catno": "catalognum",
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


def field_name(key: str) -> str:
    """mediafile's name for a tag, given that or its name in FLAC or ID3. Others keep their own.

    >>> [field_name(key) for key in ("Album Artist", "DISCNUMBER", "TPUB", "Turntable")]
    ['albumartist', 'disc', 'label', 'turntable']
    """
    return _field_names().get(_squeezed(key), key.strip().lower())


def given_tags(pairs: Iterable[str]) -> dict[str, str]:
    """Read each `KEY=VALUE`. A repeated key has several values, and an empty value has none."""
    values: dict[str, list[str]] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        name = field_name(key)
        if not equals or not _KEY.fullmatch(name):
            raise InputError(f"write {pair!r} as KEY=VALUE, with a key in plain letters")
        if _RESERVED.fullmatch(name):
            raise InputError(f"{key.strip()!r} cannot be set for a whole album")
        values.setdefault(name, []).append(value.strip())
    tags: dict[str, str] = {}
    for name, several in values.items():
        tags |= _checked(name, SEPARATOR.join(filter(None, several)))
    return tags


def carried_tags(found: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Those of a transfer's tags that suit a whole album, and the faults of any that would."""

    def suits(name: str, value: str) -> bool:
        is_raw_frame = name.upper() in id3.Frames
        return not (is_raw_frame or _NOT_CARRIED.fullmatch(name) or value == "und")  # no language

    return usable_tags({key: text for key, text in found.items() if suits(field_name(key), text)})


def usable_tags(found: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """The tags that can be written as they stand, and the faults of the others."""
    tags: dict[str, str] = {}
    faults = []
    for key, value in found.items():
        name = field_name(key)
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
    """As much of a date as is certain: the year alone where the day and month could change places.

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
    dates = {(int(year), *order) for order in orders if _exists(int(year), *order)}
    return "-".join(f"{part:02d}" for part in dates.pop()) if len(dates) == 1 else year


def _exists(year: int, month: int = 1, day: int = 1, *more: int) -> bool:
    try:
        datetime.date(year, month, day)
    except ValueError:
        return False
    return not more


def _checked(name: str, value: str) -> dict[str, str]:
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
    names: dict[str, str] = {}
    # A field picks its keys by the name of the file's class, so an empty class will do.
    kinds = [type(kind, (), {})() for kind in ("FLAC", "MP3")]
    for name in MediaFile.fields():
        field, keys = vars(MediaFile)[name], [name]
        if not isinstance(field, DateItemField) and name not in ("art", "images"):
            styles = (style for kind in kinds for style in field.styles(kind))
            keys += [getattr(style, "description", "") or style.key for style in styles]
        names |= dict.fromkeys(map(_squeezed, keys), name)
    return names | {f"{name}s": name for name in LISTS} | _OTHER_NAMES
