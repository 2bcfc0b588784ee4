"""Tag a written track through mediafile, which knows the way of each format."""

import errno
import struct
from collections.abc import Iterable, Mapping
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import mediafile
from mediafile import MediaField, MediaFile
from mutagen import MutagenError
from mutagen.flac import Picture

from vinyljax.album.loudness import Meter
from vinyljax.album.tag_names import LISTS, SEPARATOR, field_name
from vinyljax.errors import InputError, naming
from vinyljax.io.audio.containers.tags import FRONT_COVER, TEXT_CHUNK_NAMES, picture
from vinyljax.io.text import read_bytes

__all__ = [
    "as_jpeg",
    "carried_cover",
    "gain_tags",
    "is_our_track",
    "our_disc",
    "read_cover",
    "write_tags",
]

_MAKER = "vinyljax album"
_REPLAYGAIN_LUFS, _OPUS_LUFS = -18.0, -23.0
_MAX_COVER_BYTES = 15 << 20  # a FLAC block holds 16 MB
_LATER_FRAMES = ("TSOP", "TSST")  # of ID3 2.4, which players read in 2.3 as well


def read_cover(path: Path) -> Picture:
    data = read_bytes(path, _MAX_COVER_BYTES)
    with naming(path):
        return _cover(data)


def carried_cover(blocks: Iterable[Any]) -> Picture | None:
    """The front cover among a transfer's metadata, or else its first picture that can be one."""
    pictures = [one for one in blocks if isinstance(one, Picture)]
    for one in sorted(pictures, key=lambda one: one.type != FRONT_COVER):
        with suppress(InputError):
            if len(one.data) <= _MAX_COVER_BYTES:
                return _cover(one.data)
    return None


def as_jpeg(cover: Picture) -> bytes:
    """The bytes of `cover.jpg`. What is transparent in a PNG becomes white."""
    from PIL import Image

    if cover.mime == "image/jpeg":
        return cover.data
    with Image.open(BytesIO(cover.data)) as image:
        flat = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    flat.convert("RGB").save(jpeg := BytesIO(), "JPEG", quality=95)
    return jpeg.getvalue()


def gain_tags(suffix: str, track: Meter, album: Meter) -> dict[str, str]:
    """ReplayGain 2. Opus has tags of its own for that, and its standard rules the others out."""
    tags = {}
    for scope, meter in {"track": track, "album": album}.items():
        lufs = _REPLAYGAIN_LUFS if meter.lufs is None else meter.lufs
        if suffix == ".opus":
            tags[f"r128_{scope}_gain"] = str(_OPUS_LUFS - lufs)
        else:
            tags[f"rg_{scope}_gain"] = str(_REPLAYGAIN_LUFS - lufs)
            tags[f"rg_{scope}_peak"] = str(meter.peak)
    return tags


def write_tags(path: Path, tags: Mapping[str, str], cover: Picture | None) -> None:
    """`tags` may have any names that `field_name` takes. Empty ones are left out."""
    # A name from the command line may hold bytes that are no text.
    texts = {
        field_name(name): text.encode(errors="replace").decode()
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
    """The disc's number, if this is a track that `album` wrote."""
    with suppress(mediafile.UnreadableFileError, OSError):
        if (file := MediaFile(path)).encoder == _MAKER:
            return file.disc or 1
    return None


def _cover(data: bytes) -> Picture:
    from PIL import Image

    try:
        with Image.open(BytesIO(data), formats=["JPEG", "PNG"]) as image:
            cover = picture(data, "image/png" if image.format == "PNG" else "image/jpeg")
            cover.width, cover.height, cover.depth = *image.size, 8 * len(image.getbands())
            image.load()
    except (OSError, SyntaxError, Image.DecompressionBombError):
        raise InputError("a cover must be a whole JPEG or PNG picture") from None
    return cover


def _set(file: MediaFile, name: str, text: str) -> None:
    field: Any = vars(MediaFile).get(f"{name}s" if name in LISTS else name)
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
        field.__set__(file, text.split(SEPARATOR))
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
    """Many editors and players read only these of a WAV file's tags."""
    payload = b"INFO"
    for key, name in TEXT_CHUNK_NAMES.items():
        if key.startswith(b"I") and (text := tags.get(field_name(name))):
            value = text.encode() + b"\0"
            payload += struct.pack("<4sI", key, len(value)) + value + bytes(len(value) % 2)
    with path.open("r+b") as file:
        file.seek(0, 2)
        file.write(struct.pack("<4sI", b"LIST", len(payload)) + payload)
        size = file.tell() - 8
        file.seek(4)
        file.write(struct.pack("<I", size))
