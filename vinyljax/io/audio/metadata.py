"""Tags and cover art, from every container, in the form that FLAC stores them."""

import base64
import re
import struct
from collections.abc import Iterable
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import mutagen
from mutagen import MutagenError, apev2, asf, flac, id3, mp4
from mutagen.oggopus import OggOpus
from mutagen.oggvorbis import OggVorbis

from vinyljax.io.audio.integrity import matroska_tags

_ID3_NAMES = {
    "TALB": "album",
    "TCOM": "composer",
    "TCON": "genre",
    "TCOP": "copyright",
    "TDOR": "originaldate",
    "TDRC": "date",
    "TIT2": "title",
    "TPE1": "artist",
    "TPE2": "albumartist",
    "TPE3": "conductor",
    "TPOS": "discnumber",
    "TPUB": "organization",
    "TRCK": "tracknumber",
    "TSRC": "isrc",
}
_ID3_PLAIN_TEXTS = {"USER": "license", "USLT": "lyrics"}
TEXT_CHUNK_NAMES = {
    b"(c) ": "copyright",
    b"ANNO": "comment",
    b"AUTH": "artist",
    b"IART": "artist",
    b"ICMT": "comment",
    b"ICOP": "copyright",
    b"ICRD": "date",
    b"IGNR": "genre",
    b"INAM": "title",
    b"IPRD": "album",
    b"IPRT": "tracknumber",
    b"ITRK": "tracknumber",
    b"NAME": "title",
}
FRONT_COVER = 3
_OTHER_NAMES = {
    "albumartist": ("aart", "album artist", "album_artist", "wm/albumartist"),
    "artist": ("©art", "author"),
    "comment": ("©cmt",),
    "composer": ("©wrt", "wm/composer"),
    "date": ("year",),
    "discnumber": ("disc",),
    "genre": ("©gen", "wm/genre"),
    "title": ("©nam",),
    "tracknumber": ("part_number", "track"),
}
_VORBIS_NAMES = {other: name for name, others in _OTHER_NAMES.items() for other in others}
_NOT_TAGS = ("compatible_brands", "handler_name", "major_brand", "minor_version", "vendor_id")

Comments = Iterable[tuple[str, str]]


class Metadata(NamedTuple):
    """Vorbis comments, and FLAC metadata blocks: pictures, a cue sheet, application data."""

    comments: tuple[tuple[str, str], ...] = ()
    blocks: tuple[Any, ...] = ()

    def as_lists(self) -> dict[str, list[str]]:
        """List the distinct values of each tag, under its name in lower case."""
        values: dict[str, dict[str, None]] = {}
        for name, value in self.comments:
            values.setdefault(name.lower(), {})[value] = None
        return {name: list(distinct) for name, distinct in values.items()}


def picture(data: bytes, mime: str, role: int = FRONT_COVER, description: str = "") -> flac.Picture:
    block = flac.Picture()
    block.data, block.mime, block.type, block.desc = data, mime, role, description
    return block


def file_metadata(path: Path, codec: str) -> Metadata:
    """Read the tags of a FLAC, VORBIS, OPUS or MP3 file. Corrupt ones raise MutagenError."""
    with path.open("rb") as file:
        if codec == "FLAC":
            parsed = flac.FLAC(file)
            rebuilt = (flac.StreamInfo, flac.SeekTable, flac.Padding, flac.VCFLACDict)
            blocks = (block for block in parsed.metadata_blocks if not isinstance(block, rebuilt))
            return Metadata(tuple(parsed.tags or ()), tuple(blocks))
        if codec == "MP3":
            with suppress(id3.ID3NoHeaderError):
                return _from_id3(id3.ID3(file))
            return Metadata()
        comments: Any = (OggOpus if codec == "OPUS" else OggVorbis)(file).tags
    art = [pair for pair in comments if pair[0].lower() == "metadata_block_picture"]
    return Metadata(
        tuple(pair for pair in comments if pair not in art),
        tuple(flac.Picture(base64.b64decode(value)) for _, value in art),
    )


def chunk_metadata(chunks: Iterable[tuple[bytes, bytes]], order: str) -> Metadata:
    """Read the tags in the LIST, ID3 and text chunks of a WAV or AIFF file."""
    texts, embedded = [], Metadata()
    for name, payload in chunks:
        if name.lower() == b"id3 ":
            with suppress(MutagenError):  # the chunk itself is still copied
                embedded = _from_id3(id3.ID3(BytesIO(payload)))
        elif name == b"LIST" and payload.startswith(b"INFO"):
            position = 4
            while position + 8 <= len(payload):
                key, size = struct.unpack_from(f"{order}4sI", payload, position)
                texts.append((key, payload[position + 8 : position + 8 + size]))
                position += 8 + size + size % 2
        else:
            texts.append((name, payload))
    # These chunks do not state their encoding, so ID3 is believed where it has the same tag.
    comments = [
        (TEXT_CHUNK_NAMES[key], raw.partition(b"\0")[0].decode(errors="replace"))
        for key, raw in texts
        if key in TEXT_CHUNK_NAMES and TEXT_CHUNK_NAMES[key] not in embedded.as_lists()
    ]
    return Metadata((*embedded.comments, *comments), embedded.blocks)


def container_metadata(path: Path, container: Any) -> Metadata:
    """Read the tags of a file that PyAV has open.

    FFmpeg keeps one value for each name, so a tag that has several is read again from the file.
    """
    single = _as_vorbis((container.streams.audio[0].metadata | container.metadata).items())
    is_matroska = "matroska" in container.format.name
    listed = _as_vorbis(matroska_tags(path) if is_matroska else _mutagen_tags(path))
    values = single | {name: several for name, several in listed.items() if len(several) > 1}
    covers = [
        picture(bytes(next(container.demux(stream))), f"image/{stream.name.removeprefix('m')}")
        for stream in container.streams.video
        if stream.disposition & stream.disposition.attached_pic
    ]
    return Metadata(tuple((name, one) for name in values for one in values[name]), tuple(covers))


def _as_vorbis(comments: Comments) -> dict[str, list[str]]:
    # From version 19, PyAV gives the bytes that are not UTF-8 as lone surrogates.
    renamed = (
        (_VORBIS_NAMES.get(name.lower(), name.lower()), re.sub("[\ud800-\udfff]", "\ufffd", value))
        for name, value in comments
        if name.lower() not in _NOT_TAGS
    )
    return Metadata(tuple(one for one in renamed if re.fullmatch(r"[ -<>-}]+", one[0]))).as_lists()


def _mutagen_tags(path: Path) -> Comments:
    """List the text tags of any file that mutagen knows, or none if it cannot read them."""
    tags: Any = None
    for reader in (apev2.APEv2File, mutagen.File):
        with suppress(MutagenError, ValueError), path.open("rb") as file:
            tags = tags or getattr(reader(file), "tags", None)
    if isinstance(tags, id3.ID3):
        return _from_id3(tags).comments
    return [
        (name.rpartition(":")[2], str(value, "utf-8", "replace"))
        if isinstance(value, mp4.MP4FreeForm)
        else (name, str(value))
        for name, values in (tags or {}).items()
        if isinstance(values, list | apev2.APETextValue)
        for value in values
        if isinstance(value, str | mp4.MP4FreeForm | asf.ASFUnicodeAttribute)
        and name.lower() != "metadata_block_picture"
    ]


def _from_id3(tags: id3.ID3) -> Metadata:
    comments = []
    for frame in tags.values():
        if frame.FrameID in _ID3_PLAIN_TEXTS:
            comments.append((_ID3_PLAIN_TEXTS[frame.FrameID], frame.text))
        elif hasattr(frame, "text") and frame.FrameID != "SYLT":
            known = "comment" if frame.FrameID == "COMM" else _ID3_NAMES.get(frame.FrameID)
            name = getattr(frame, "desc", "") or known or frame.FrameID
            comments += [(re.sub(r"[^ -<>-}]", "_", name), str(text)) for text in frame.text]
    art = (picture(art.data, art.mime, art.type, art.desc) for art in tags.getall("APIC"))
    return Metadata(tuple(comments), tuple(art))


def id3_bytes(metadata: Metadata) -> bytes:
    """Write the tags and pictures as the payload of a WAV file's ID3 chunk."""
    frames = {name: frame for frame, name in _ID3_NAMES.items()}
    tags, utf8 = id3.ID3(), id3.Encoding.UTF8
    for name, value in metadata.as_lists().items():
        if name in frames:
            tags.add(id3.Frames[frames[name]](encoding=utf8, text=value))
        else:
            tags.add(id3.TXXX(encoding=utf8, desc=name, text=value))
    for art in metadata.blocks:
        if isinstance(art, flac.Picture):
            tags.add(id3.APIC(utf8, art.mime, art.type, art.desc or str(art.type), art.data))
    buffer = BytesIO()
    tags.save(buffer)
    return buffer.getvalue()
