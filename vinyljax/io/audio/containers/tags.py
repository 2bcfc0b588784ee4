"""Tags and cover art, from every container, in the form that FLAC stores them."""

import base64
import re
import struct
from collections.abc import Iterable
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from mutagen import MutagenError, flac, id3
from mutagen.oggopus import OggOpus
from mutagen.oggvorbis import OggVorbis

__all__ = ["Metadata", "chunk_metadata", "file_metadata", "from_id3", "id3_bytes", "picture"]

ID3_NAMES = {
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
ID3_PLAIN_TEXTS = {"USER": "license", "USLT": "lyrics"}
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


class Metadata(NamedTuple):
    """Vorbis comments, and FLAC metadata blocks: pictures, a cue sheet, application data."""

    comments: tuple[tuple[str, str], ...] = ()
    blocks: tuple[Any, ...] = ()

    def as_lists(self) -> dict[str, list[str]]:
        """The distinct values of each name, in lower case."""
        values: dict[str, dict[str, None]] = {}
        for name, value in self.comments:
            values.setdefault(name.lower(), {})[value] = None
        return {name: list(distinct) for name, distinct in values.items()}

    def as_dict(self) -> dict[str, str]:
        return {name: "; ".join(values) for name, values in self.as_lists().items()}


def picture(data: bytes, mime: str, role: int = FRONT_COVER, description: str = "") -> flac.Picture:
    block = flac.Picture()
    block.data, block.mime, block.type, block.desc = data, mime, role, description
    return block


def file_metadata(path: Path, codec: str) -> Metadata:
    """`codec` is FLAC, VORBIS, OPUS or MP3. Raises MutagenError if the tags are corrupt."""
    with path.open("rb") as file:
        if codec == "FLAC":
            parsed = flac.FLAC(file)
            rebuilt = (flac.StreamInfo, flac.SeekTable, flac.Padding, flac.VCFLACDict)
            blocks = (block for block in parsed.metadata_blocks if not isinstance(block, rebuilt))
            return Metadata(tuple(parsed.tags or ()), tuple(blocks))
        if codec == "MP3":
            with suppress(id3.ID3NoHeaderError):
                return from_id3(id3.ID3(file))
            return Metadata()
        comments: Any = (OggOpus if codec == "OPUS" else OggVorbis)(file).tags
    art = [pair for pair in comments if pair[0].lower() == "metadata_block_picture"]
    return Metadata(
        tuple(pair for pair in comments if pair not in art),
        tuple(flac.Picture(base64.b64decode(value)) for _, value in art),
    )


def chunk_metadata(chunks: Iterable[tuple[bytes, bytes]], order: str) -> Metadata:
    """What the LIST, ID3 and text chunks of a WAV or AIFF file say."""
    texts, embedded = [], Metadata()
    for name, payload in chunks:
        if name.lower() == b"id3 ":
            with suppress(MutagenError):  # the chunk itself is still copied
                embedded = from_id3(id3.ID3(BytesIO(payload)))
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


def from_id3(tags: id3.ID3) -> Metadata:
    comments = []
    for frame in tags.values():
        if frame.FrameID in ID3_PLAIN_TEXTS:
            comments.append((ID3_PLAIN_TEXTS[frame.FrameID], frame.text))
        elif hasattr(frame, "text") and frame.FrameID != "SYLT":
            known = "comment" if frame.FrameID == "COMM" else ID3_NAMES.get(frame.FrameID)
            name = getattr(frame, "desc", "") or known or frame.FrameID
            comments += [(re.sub(r"[^ -<>-}]", "_", name), str(text)) for text in frame.text]
    art = (picture(art.data, art.mime, art.type, art.desc) for art in tags.getall("APIC"))
    return Metadata(tuple(comments), tuple(art))


def id3_bytes(metadata: Metadata) -> bytes:
    """The same tags and pictures as the payload of a WAV file's ID3 chunk."""
    frames = {name: frame for frame, name in ID3_NAMES.items()}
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
