"""Tag a written track, in the way of its format."""

import base64
import errno
from collections.abc import Mapping
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import mutagen
from mutagen import flac, id3, mp4

from vinyljax.album.loudness import Meter
from vinyljax.errors import InputError
from vinyljax.io.audio.containers.tags import ID3_NAMES, picture
from vinyljax.io.text import read_bytes

__all__ = ["gain_tags", "is_our_track", "read_cover", "write_tags"]

_MAKER = "vinyljax album"
_REPLAYGAIN_LUFS, _OPUS_LUFS = -18.0, -23.0
_MAX_COVER_BYTES = 15 << 20  # a FLAC block holds 16 MB
_ID3_FRAMES = {name: frame for frame, name in ID3_NAMES.items()} | {"encodedby": "TENC"}
_MP4_ATOMS = {
    "title": "\xa9nam",
    "artist": "\xa9ART",
    "album": "\xa9alb",
    "albumartist": "aART",
    "date": "\xa9day",
    "encodedby": "\xa9too",
}


def read_cover(path: Path) -> flac.Picture:
    from PIL import Image

    data = read_bytes(path, _MAX_COVER_BYTES)
    try:
        with Image.open(BytesIO(data), formats=["JPEG", "PNG"]) as image:
            cover = picture(data, "image/png" if image.format == "PNG" else "image/jpeg")
            cover.width, cover.height, cover.depth = *image.size, 8 * len(image.getbands())
            image.load()
    except (OSError, SyntaxError, Image.DecompressionBombError):
        raise InputError(f"{path}: a cover must be a whole JPEG or PNG picture") from None
    return cover


def gain_tags(suffix: str, track: Meter, album: Meter) -> dict[str, str]:
    """ReplayGain 2. Opus has tags of its own for that, and its standard rules the others out."""
    tags = {}
    for scope, meter in {"track": track, "album": album}.items():
        lufs = _REPLAYGAIN_LUFS if meter.lufs is None else meter.lufs
        if suffix == ".opus":
            tags[f"r128_{scope}_gain"] = str(round((_OPUS_LUFS - lufs) * 256))
        else:
            tags[f"replaygain_{scope}_gain"] = f"{_REPLAYGAIN_LUFS - lufs:+.2f} dB"
            tags[f"replaygain_{scope}_peak"] = f"{meter.peak:.6f}"
    return tags


def write_tags(path: Path, tags: Mapping[str, str], cover: flac.Picture | None) -> None:
    """`tags` have Vorbis comments' names. Empty ones are left out."""
    # A name from the command line may hold bytes that are no text.
    known = {name: text.encode(errors="replace").decode() for name, text in tags.items() if text}
    known["encodedby"] = _MAKER
    try:
        file: Any = mutagen.File(path)
        if file.tags is None:
            file.add_tags()
        if isinstance(file.tags, id3.ID3):
            _fill_id3(file.tags, known, cover)
            file.save(v2_version=3)  # Windows and many cars do not read 2.4
        else:
            (_fill_mp4 if isinstance(file, mp4.MP4) else _fill_vorbis)(file, known, cover)
            file.save()
    except mutagen.MutagenError as error:
        raise OSError(errno.EIO, str(error), str(path)) from error


def is_our_track(path: Path) -> bool:
    with suppress(mutagen.MutagenError, OSError):
        tags = getattr(mutagen.File(path), "tags", None) or {}
        return any(_MAKER in value for value in tags.values() if isinstance(value, list | id3.TENC))
    return False


def _fill_vorbis(file: Any, tags: dict[str, str], cover: flac.Picture | None) -> None:
    file.tags.update({name.upper(): value for name, value in tags.items()})
    if cover and isinstance(file, flac.FLAC):
        file.add_picture(cover)
    elif cover:
        file.tags["METADATA_BLOCK_PICTURE"] = base64.b64encode(cover.write()).decode()


def _fill_id3(frames: id3.ID3, tags: dict[str, str], cover: flac.Picture | None) -> None:
    tags["tracknumber"] += f"/{tags.pop('tracktotal')}"
    for name, value in tags.items():
        if name in _ID3_FRAMES:
            frames.add(id3.Frames[_ID3_FRAMES[name]](encoding=id3.Encoding.UTF16, text=value))
        else:
            frames.add(id3.TXXX(encoding=id3.Encoding.LATIN1, desc=name.upper(), text=value))
    if cover:
        frames.add(id3.APIC(id3.Encoding.LATIN1, cover.mime, cover.type, "", cover.data))
    frames.update_to_v23()


def _fill_mp4(file: Any, tags: dict[str, str], cover: flac.Picture | None) -> None:
    file["trkn"] = [(int(tags.pop("tracknumber")), int(tags.pop("tracktotal")))]
    for name, value in tags.items():
        if name in _MP4_ATOMS:
            file[_MP4_ATOMS[name]] = value
        else:
            file[f"----:com.apple.iTunes:{name}"] = value.encode()
    if cover:
        kind = mp4.MP4Cover.FORMAT_PNG if cover.mime == "image/png" else mp4.MP4Cover.FORMAT_JPEG
        file["covr"] = [mp4.MP4Cover(cover.data, kind)]
