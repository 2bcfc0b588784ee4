"""Banks of single sounds: sampled notes, drum hits, spoken syllables and drum loops."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float

from train.data.music import read_stereo
from train.data.packages import Listed
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["LONGEST_NOTE", "Banks", "Sound", "read_banks"]

Sound = Float[np.ndarray, "samples channels"]

LONGEST_NOTE = 2 * SAMPLE_RATE
_SOUNDFONT_HEADER = np.dtype(
    [
        ("name", "S20"),
        ("start", "<u4"),
        ("end", "<u4"),
        ("loop", "<u4", 2),
        ("rate", "<u4"),
        ("rest", "V6"),
    ]
)
# A General MIDI set has sound effects and bare clicks, which are not music.
_NOT_MUSIC = (b"click", b"scratch", b"rain", b"gun", b"noise", b"metronome", b"fire")


class Banks(NamedTuple):
    """Each is a list of collections, so that a large SoundFont does not drown out a small kit."""

    notes: Sequence[Sequence[Sound]] = ()
    hits: Sequence[Sequence[Sound]] = ()
    speech: Sequence[Sequence[Sound]] = ()
    loops: Sequence[Sequence[Sound]] = ()


def _chunk(data: bytes, at: int) -> memoryview:
    return memoryview(data)[at + 8 : at + 8 + int.from_bytes(data[at + 4 : at + 8], "little")]


def _soundfont_notes(file: Path) -> list[Sound]:
    """The samples of a SoundFont 2 file: `smpl` holds the audio, and `shdr` its index."""
    data = file.read_bytes()
    audio = np.frombuffer(_chunk(data, data.index(b"smpl")), "<i2")
    notes = []
    for header in np.frombuffer(_chunk(data, data.rindex(b"shdr")), _SOUNDFONT_HEADER)[:-1]:
        note = audio[header["start"] : header["end"]][:LONGEST_NOTE, None]
        if len(note) > 2000 and not any(word in header["name"].lower() for word in _NOT_MUSIC):
            notes.append(soxr.resample(note / np.float32(32768), header["rate"], SAMPLE_RATE))
    return notes


def read_banks(rows: Sequence[Listed]) -> Banks:
    """A row's split names its bank. A SoundFont is a collection, and so is a folder."""
    banks: dict[str, dict[str, list[Sound]]] = {name: {} for name in Banks._fields}
    for row in rows:
        if row.split not in banks:
            continue
        if row.file.suffix == ".sf2":
            banks[row.split][row.path] = _soundfont_notes(row.file)
        else:
            folder = banks[row.split].setdefault(row.path.rpartition("/")[0], [])
            folder.append(read_stereo(row.file))
    return Banks(*([*collections.values()] for collections in banks.values()))
