import shutil
import subprocess
from itertools import accumulate, pairwise, repeat
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest
from mutagen.mp4 import MP4

from vinyljax.album.formats import FORMATS
from vinyljax.album.library import Album, Cut, write_lossy, write_tracks
from vinyljax.io.audio.reader import read_audio
from vinyljax.runtime.streams import Spool

RATE = 48000


def chord(frames):
    time = np.arange(frames)[:, None] / RATE
    return (0.3 * np.sin(2764 * time + [1, 2]) + 0.2 * np.sin(609 * time + 2)).astype("f4")


def written(path, audio):
    blocks = np.split(audio, range(5000, len(audio), 5000))
    write_lossy(path, blocks, RATE, 2, FORMATS[path.suffix[1:]], len(audio))
    return path


def decoded_by_ffmpeg(path):
    command = ["ffmpeg", "-v", "error", "-i", path, "-f", "f32le", "-"]
    raw = subprocess.run(command, capture_output=True, check=True).stdout
    return np.frombuffer(raw, "<f4").reshape(-1, 2)


@pytest.mark.parametrize("kind", ["m4a", "mp3", "opus"])
@pytest.mark.parametrize("frames", [2400, 10001, 10239, 10240, 10241])
def test_a_lossy_track_has_exactly_its_length(tmp_path, kind, frames):
    path = written(tmp_path / f"a.{kind}", chord(frames))
    audio = read_audio(path)[0]
    assert audio.shape == (frames, 2) and abs(audio - chord(frames)).mean() < 0.01
    if shutil.which("ffmpeg"):
        assert len(decoded_by_ffmpeg(path)) == frames


def test_the_itunes_tag_accounts_for_every_coded_sample(tmp_path):
    path = written(tmp_path / "a.m4a", chord(10001))
    (tag,) = MP4(path)["----:com.apple.iTunes:iTunSMPB"]
    _, skipped, padding, frames, *rest = (int(word, 16) for word in tag.split())
    data = path.read_bytes()
    packets = int.from_bytes(data[data.index(b"stsz") + 12 :][:4])
    edit = np.frombuffer(data, ">i4", 2, data.index(b"elst") + 12)
    assert (frames, skipped) == (10001, edit[1]) and edit[0] == frames and len(rest) == 8
    assert skipped + frames + padding == 1024 * packets


def album_of(tmp_path, lengths):
    spool = Spool(tmp_path)
    spool.append(chord(sum(lengths)))
    edges = pairwise(accumulate(lengths, initial=0))
    cuts = [Cut(spool, *span, (False, False), f"{n}.mp3", {}) for n, span in enumerate(edges)]
    return Album("a", "b", {}, None, FORMATS["mp3"], RATE, 16), cuts


def test_tracks_that_are_encoded_at_once_are_as_if_encoded_alone(tmp_path):
    album, cuts, shares = *album_of(tmp_path, [70_000, *range(3000, 14_000, 1000)]), []
    paths, gain, _ = write_tracks(tmp_path, album, cuts, shares.append)
    assert shares == sorted(shares) and shares[-1] == 1 and len(shares) > len(cuts)
    for cut, path in zip(cuts, paths, strict=True):
        audio = chord(cut.stop)[cut.start :] * np.float32(gain)
        alone = written(tmp_path / "alone.mp3", audio)
        np.testing.assert_array_equal(read_audio(path)[0], read_audio(alone)[0])


def test_a_failure_ends_the_tracks_that_are_under_way(tmp_path, monkeypatch):
    begun = Event()

    def encode(path, blocks, *_):
        if path.stem == "0":
            begun.wait()
            raise OSError("the disk is full")
        for _ in blocks:
            begun.set()

    album, cuts = album_of(tmp_path, [100, 100])
    endless = SimpleNamespace(**cuts[1]._asdict())
    endless.blocks = lambda rate, gain=None: repeat(chord(100)) if gain else [chord(100)]
    monkeypatch.setattr("vinyljax.album.library.write_lossy", encode)
    with pytest.raises(OSError, match="the disk is full"):
        write_tracks(tmp_path, album, [cuts[0], endless], lambda share: None)
