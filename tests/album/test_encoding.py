import shutil
import subprocess

import numpy as np
import pytest
from mutagen.mp4 import MP4

from vinyljax.album.formats import FORMATS
from vinyljax.album.library import write_lossy
from vinyljax.io.audio.reader import read_audio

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
