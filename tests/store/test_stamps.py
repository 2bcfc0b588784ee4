"""A recording's checksum is of its samples, and the removed file has the same one."""

import zlib
from pathlib import Path

import numpy as np
import pytest
from mutagen.flac import FLAC

from tests.io.recordings import RATE, music, save
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.store.stamps import checksum_of, checksum_of_original, stamp, watched


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        ("a.wav", "PCM_U8"),
        ("a.wav", "PCM_32"),
        ("a.wav", "FLOAT"),
        ("a.wav", "DOUBLE"),
        ("a.aiff", "PCM_24"),
        ("a.wav", "ULAW"),
        ("a.ogg", "VORBIS"),
        ("a.mp3", "MPEG_LAYER_III"),
    ],
)
def test_the_removed_file_names_its_recording_in_any_format(cli, name, subtype):
    source = save(Path(name), (9 * music(0.3)).clip(-1, 1), subtype)
    assert cli("repair", source, "-o", "out").code == 0
    assert checksum_of_original(*Path("out").glob("a.removed.*")) == checksum_of(source)


def test_the_container_makes_no_difference_and_one_sample_does(tmp_path):
    audio = np.round(music(0.3) * 2**15).astype("<i2")
    crc = zlib.crc32((audio.astype("<i4") << 16).tobytes())
    for name, subtype in (("a.wav", "PCM_16"), ("a.flac", "PCM_24")):
        assert (
            checksum_of(save(tmp_path / name, audio, subtype)) == f"{RATE}-2-{len(audio)}-{crc:08x}"
        )
    audio[7, 1] += 1
    assert checksum_of(save(tmp_path / "b.wav", audio, "PCM_16")) != checksum_of(tmp_path / "a.wav")


def test_a_file_that_changed_since_its_checksum_was_taken_is_verified_again(tmp_path):
    checksum_of(path := save(tmp_path / "a.flac", music(0.3)))
    (file := FLAC(path)).info.md5_signature += 1
    file.save()
    with open_audio(path) as reader, pytest.raises(InputError, match="MD5"):
        list(watched(reader))


def test_a_flac_file_that_is_cut_short_is_not_taken_by_its_header(tmp_path):
    path = save(tmp_path / "a.flac", music(0.3))
    assert (whole := stamp(path)) == stamp(path, is_fresh=True)
    path.write_bytes(path.read_bytes()[:-2000])
    assert stamp(path) != whole
