import os
import struct

import numpy as np
import pytest
import soundfile
from mutagen.ogg import OggPage
from scipy.io import wavfile

from tests.io.recordings import RATE, chunk, ffmpeg, ffmpeg_samples, music, save, wave
from vinyljax import limits
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio, read_audio

LOSSLESS = {
    "s16.wav": [],
    "s24.wav": ["-c:a", "pcm_s24le"],
    "f32.wav": ["-c:a", "pcm_f32le"],
    "rf64.wav": ["-rf64", "always"],
    "bwf.wav": ["-write_bext", "1"],
    "s24.aiff": ["-c:a", "pcm_s24be"],
    "sowt.aiff": ["-c:a", "pcm_s16le"],
    "f32.aiff": ["-c:a", "pcm_f32be"],
    "a.flac": [],
    "a.w64": [],
    "a.caf": [],
    "alac.caf": ["-c:a", "alac"],
    "a.au": [],
    "a.tta": [],
    "a.wv": [],
    "flac.oga": ["-c:a", "flac"],
    "flac.mka": ["-c:a", "flac"],
    "alac.m4a": ["-c:a", "alac", "-movflags", "faststart"],
}
LOSSY = {
    "cbr.mp3": [],
    "vbr.mp3": ["-q:a", "4"],
    "a.ogg": ["-c:a", "libvorbis"],
    "a.opus": ["-c:a", "libopus", "-ar", "48000"],
    "aac.m4a": ["-movflags", "faststart"],
    "late-index.m4a": [],
    "mp3.wav": ["-c:a", "libmp3lame"],
    "vbr-mp3.wav": ["-c:a", "libmp3lame", "-q:a", "4"],
    "a.ac3": [],
}
BARE_MP3 = {"bare.mp3": ["-write_xing", "0"], "bare-vbr.mp3": ["-write_xing", "0", "-q:a", "4"]}
AUDIO = music(1.5)
AUDIO[RATE // 4 :] = np.rint(AUDIO[RATE // 4 :] * 2**9) / 2**15  # a VBR file's start misleads


@pytest.fixture(scope="module")
def encoded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encoded")
    recipes = LOSSLESS | LOSSY | BARE_MP3
    outputs = [part for name, options in recipes.items() for part in (*options, folder / name)]
    ffmpeg("-i", save(folder / "source.wav", AUDIO), *outputs)
    return folder


@pytest.mark.parametrize("name", LOSSLESS)
def test_every_lossless_container_gives_the_same_samples_under_any_name(encoded, tmp_path, name):
    path = tmp_path / "-côté A.MP3"
    path.write_bytes((encoded / name).read_bytes())
    with open_audio(path) as reader:
        blocks = list(reader.blocks(10_001))
    assert {len(block) for block in blocks[:-1]} == {10_001}
    assert reader.sample_rate == RATE and not reader.notes
    np.testing.assert_array_equal(np.concatenate(blocks), AUDIO)


@pytest.mark.parametrize("name", LOSSY | BARE_MP3)
def test_lossy_files_read_in_blocks_agree_with_ffmpeg(encoded, name):
    with open_audio(encoded / name) as reader:
        audio = np.concatenate(list(reader.blocks(1000)))
    reference = ffmpeg_samples(encoded / name, 2)
    assert abs(len(audio) - len(reference)) < 1152
    length = min(len(audio), len(reference))
    np.testing.assert_allclose(
        audio[:length], reference[:length], atol=5e-3 if "opus" in name else 1e-4
    )


@pytest.mark.parametrize("name", LOSSLESS | LOSSY | BARE_MP3)
@pytest.mark.parametrize("share", [0.02, 0.6, 0.97])
def test_a_truncated_file_is_refused(encoded, tmp_path, name, share):
    whole = (encoded / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
    if name == "late-index.m4a" and share > 0.9:
        (tmp_path / name).write_bytes(whole[: whole.index(b"moov") + 40])
    with pytest.raises(InputError, match=f"{name}.*truncated"):
        read_audio(tmp_path / name)


@pytest.mark.parametrize("name", ["a.w64", "a.au", "a.caf", "aac.m4a", "alac.m4a", "a.aac"])
def test_a_file_that_lacks_only_its_last_bytes_is_refused(tmp_path, name):
    path, audio = tmp_path / name, np.r_[AUDIO[:4000], np.zeros((9000, 2))]  # small last packets
    ffmpeg("-i", save(tmp_path / "a.wav", audio), *(LOSSLESS | LOSSY).get(name, []), path)
    whole = path.read_bytes()
    assert len(read_audio(path)[0]) >= len(audio)
    for lacking in range(1, 13):
        path.write_bytes(whole[:-lacking])
        with pytest.raises(InputError, match="truncated"):
            read_audio(path)


@pytest.mark.parametrize("spoilt", [600, 3000])
def test_a_corrupt_mp3_is_refused_in_our_own_words_alone(encoded, tmp_path, capfd, spoilt):
    data = bytearray((encoded / "cbr.mp3").read_bytes())
    data[4000 : 4000 + spoilt] = np.random.default_rng(0).bytes(spoilt)
    (tmp_path / "a.mp3").write_bytes(data)
    with pytest.raises(InputError, match=r"corrupt.* frames"):
        read_audio(tmp_path / "a.mp3")
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", ["a.ogg", "a.opus"])
def test_an_ogg_file_with_no_end_mark_is_read_with_a_note(encoded, tmp_path, name):
    whole = (encoded / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: whole.rindex(b"OggS")])
    with open_audio(tmp_path / name) as reader:
        audio, expected = np.concatenate(list(reader.blocks())), read_audio(encoded / name)[0]
    np.testing.assert_array_equal(audio, expected[: len(audio)])
    assert "no end mark" in reader.notes[0]


def test_an_ogg_file_with_the_end_mark_on_several_pages_is_read_whole(encoded, tmp_path):
    path, source = tmp_path / "a.ogg", encoded / "source.wav"
    ffmpeg("-i", source, "-c:a", "libvorbis", "-page_duration", 100_000, path)
    expected = read_audio(path)[0]
    with path.open("rb") as file:
        pages = [OggPage(file) for _ in range(path.read_bytes().count(b"OggS"))]
    for page in pages[-3:]:
        page.last = True
    path.write_bytes(b"".join(page.write() for page in pages))
    sound, padding = np.split(read_audio(path)[0], [len(expected)])
    np.testing.assert_allclose(sound, expected, atol=1e-6)
    assert len(padding) < 1024  # the FFmpeg of PyAV 19 keeps the end of the last packet


def test_chained_ogg_streams_are_read_to_the_end(encoded, tmp_path):
    second = ffmpeg("-i", encoded / "source.wav", "-c:a", "libvorbis", "-f", "ogg", "-")
    (tmp_path / "two.ogg").write_bytes((encoded / "a.ogg").read_bytes() + second)
    assert len(read_audio(tmp_path / "two.ogg")[0]) == pytest.approx(2 * len(AUDIO), abs=2048)


def test_joined_mp3_files_are_not_cut_off_where_the_first_header_says(encoded, tmp_path):
    whole = (encoded / "cbr.mp3").read_bytes()
    (tmp_path / "two.mp3").write_bytes(whole + whole[whole.index(b"\xff\xfb") :])
    assert len(read_audio(tmp_path / "two.mp3")[0]) == pytest.approx(2 * len(AUDIO), abs=5000)
    (tmp_path / "two.mp3").write_bytes(2 * whole)  # FFmpeg takes the second tag for a bad frame
    with pytest.raises(InputError, match="corrupt"):
        read_audio(tmp_path / "two.mp3")


@pytest.mark.parametrize("container", ["wav", "aiff", "flac", "au", "caf"])
def test_a_file_written_to_a_pipe_is_whole(encoded, tmp_path, container):
    (tmp_path / "piped").write_bytes(ffmpeg("-i", encoded / "source.wav", "-f", container, "-"))
    np.testing.assert_array_equal(read_audio(tmp_path / "piped")[0], AUDIO)


def test_flac_of_no_stated_length_is_refused_when_cut_or_corrupt(encoded, tmp_path):
    whole = ffmpeg("-i", encoded / "source.wav", "-f", "flac", "-")
    for broken in (whole[:-500], whole[:20_000] + bytes(50) + whole[20_050:]):
        (tmp_path / "broken.flac").write_bytes(broken)
        with pytest.raises(InputError, match="truncated or corrupt"):
            read_audio(tmp_path / "broken.flac")


@pytest.mark.parametrize("size", [0, 40_000, 0x7FFFF000, 0xFFFFFFFF])
def test_a_header_that_a_crashed_recorder_left_is_read_past(tmp_path, size):
    raw = bytearray(wave(AUDIO) + b"\x01")
    raw[4:8], raw[40:44] = struct.pack("<I", 36), struct.pack("<I", size)
    (tmp_path / "crashed.wav").write_bytes(raw)
    with open_audio(tmp_path / "crashed.wav") as reader:
        np.testing.assert_array_equal(np.concatenate(list(reader.blocks())), AUDIO)
    assert "never finished" in reader.notes[0]


@pytest.mark.parametrize("trailer", [b"TAG" + b"x" * 125, bytes(512), b"ID3\x03" + bytes(9000)])
def test_what_trails_a_wav_file_is_not_audio(tmp_path, trailer):
    (tmp_path / "a.wav").write_bytes(wave(AUDIO) + trailer)
    np.testing.assert_array_equal(read_audio(tmp_path / "a.wav")[0], AUDIO)


def test_samples_that_spell_a_chunk_do_not_end_an_unfinished_file(tmp_path):
    raw = bytearray(wave(AUDIO * 0))
    raw[4:8], raw[40:44] = struct.pack("<I", 4036), struct.pack("<I", 4000)
    raw[4044:4052] = b"Abcd" + struct.pack("<I", 100)
    (tmp_path / "a.wav").write_bytes(raw)
    assert len(read_audio(tmp_path / "a.wav")[0]) == len(AUDIO)


def test_a_chunk_cut_short_after_whole_audio_is_noted_and_is_not_audio(tmp_path):
    (tmp_path / "a.wav").write_bytes(wave(AUDIO, after=chunk(b"iXML", b"x" * 20_000))[:-999])
    with open_audio(tmp_path / "a.wav") as reader:
        assert reader.frames == len(AUDIO) and "iXML" in reader.notes[0]


def test_a_forgotten_pad_byte_is_forgiven(tmp_path):
    (tmp_path / "a.wav").write_bytes(wave(AUDIO, before=chunk(b"note", b"odd")[:-1]))
    np.testing.assert_array_equal(read_audio(tmp_path / "a.wav")[0], AUDIO)


def test_a_size_that_wrapped_around_at_4_gb_is_undone(tmp_path):
    (tmp_path / "a.wav").write_bytes(wave(AUDIO[:100]))
    os.truncate(tmp_path / "a.wav", 44 + 400 + 2**32)  # sparse: takes no room
    with open_audio(tmp_path / "a.wav") as reader:
        assert reader.frames == 100 + 2**30


def test_the_shared_flac_files_agree_with_ffmpeg(shared_audio):
    paths = sorted((shared_audio / "formats" / "flac").iterdir())
    assert paths
    for path in paths:
        audio, _ = read_audio(path)
        np.testing.assert_array_equal(audio, ffmpeg_samples(path, audio.shape[1]), str(path))


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_the_shared_wav_files_agree_with_scipy(shared_audio):
    paths = sorted((shared_audio / "formats" / "wav").iterdir())
    assert paths
    for path in paths:
        if "early-eof" in path.name:
            with pytest.raises(InputError, match="truncated"):
                read_audio(path)
            continue
        audio, rate = read_audio(path)
        if "ulaw" in path.name:
            expected_rate, expected = 8000, ffmpeg_samples(path, 1)
        else:
            expected_rate, raw = wavfile.read(path)
            peak = 1 if raw.dtype.kind == "f" else 2.0 ** (8 * raw.itemsize - 1)
            expected = raw.reshape(len(raw), -1) / peak - (raw.dtype.kind == "u")
        assert rate == expected_rate
        np.testing.assert_array_equal(audio, expected, str(path))


@pytest.mark.parametrize(
    ("rate", "channels", "cause"), [(500, 1, "500 Hz"), (10**6, 1, "Hz"), (RATE, 9, "9 channels")]
)
def test_audio_outside_the_limits_is_refused(tmp_path, rate, channels, cause):
    soundfile.write(tmp_path / "a.wav", np.zeros((10, channels)), rate)
    with pytest.raises(InputError, match=cause):
        read_audio(tmp_path / "a.wav")


@pytest.mark.parametrize("name", ["s16.wav", "aac.m4a"])
def test_a_recording_that_is_too_long_is_refused(encoded, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_SECONDS", 1)
    with pytest.raises(InputError, match="longer than"):
        read_audio(encoded / name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"plain words\n" * 50, "not audio"), (wave(AUDIO[:0]), "no audio")],
    ids=["empty", "text", "header"],
)
def test_what_is_not_audio_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "side.wav").write_bytes(content)
    with pytest.raises(InputError, match=f"side.wav: .*{cause}"):
        read_audio(tmp_path / "side.wav")


def test_a_sample_that_is_not_a_number_is_refused_with_its_time(tmp_path):
    audio = AUDIO.copy()
    audio[RATE, 1] = np.nan
    with pytest.raises(InputError, match=r"1\.000 s is NaN"):
        read_audio(save(tmp_path / "a.wav", audio, "FLOAT"))


def test_a_playlist_does_not_open_other_files(tmp_path):
    save(tmp_path / "other.wav", AUDIO)
    (tmp_path / "list.m4a").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(InputError, match="not audio"):
        read_audio(tmp_path / "list.m4a")


@pytest.mark.parametrize("name", ["a.m4a", "a.wv"])
def test_a_tag_that_is_not_utf_8_is_still_text(encoded, tmp_path, name):
    ffmpeg("-i", encoded / "source.wav", "-metadata", "title=caf#", path := tmp_path / name)
    path.write_bytes(path.read_bytes().replace(b"caf#", b"caf\xe9"))
    with open_audio(path) as reader:
        assert reader.tags["title"] == "caf\ufffd"


@pytest.mark.parametrize(
    ("name", "subtype", "endian"),
    [("a.caf", "ALAC_16", "FILE"), ("a.w64", "PCM_24", "FILE"), ("a.au", "PCM_16", "LITTLE")],
)
def test_what_libsndfile_writes_is_whole_until_it_is_cut(tmp_path, name, subtype, endian):
    path = save(tmp_path / name, AUDIO, subtype, endian=endian)
    np.testing.assert_array_equal(read_audio(path)[0], AUDIO)
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(InputError, match="truncated: its audio lacks the last"):
        read_audio(path)


@pytest.mark.parametrize("name", ["s24.wav", "rf64.wav", "f32.aiff", "a.flac", "a.ogg", "vbr.mp3"])
def test_a_corrupt_header_gives_samples_or_a_clear_error(encoded, tmp_path, name):
    whole, random = (encoded / name).read_bytes(), np.random.default_rng(0)
    for _ in range(40):
        raw = np.frombuffer(whole, np.uint8).copy()
        raw[random.integers(4, 120, 2)] = random.choice([0, 1, 127, 255], 2)
        (tmp_path / name).write_bytes(raw)
        try:
            assert read_audio(tmp_path / name)[0].size
        except InputError as error:
            assert name in str(error)
