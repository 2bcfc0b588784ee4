import base64
import hashlib
import json
import struct
import tempfile
from importlib.metadata import version
from pathlib import Path

import mutagen
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from mutagen.flac import FLAC
from mutagen.oggvorbis import OggVorbis
from mutagen.wave import WAVE

from tests.io.recordings import chunk, ffmpeg, ffmpeg_samples, music, save, tool, wave
from vinyljax.errors import InputError
from vinyljax.io.audio import pair, writer
from vinyljax.io.audio.metadata import picture
from vinyljax.io.audio.pair import revert, write_pair
from vinyljax.io.audio.reader import open_audio, read_audio
from vinyljax.io.audio.writer import audio_suffix

AUDIO = music(0.5)
SHAPE = (24, 2)
CORRECTIONS = arrays(np.float64, SHAPE, elements=st.just(0.0) | st.floats(-2.5, 2.5))
PROPERTY = settings(max_examples=15, derandomize=True, deadline=None, database=None)


def repair(source, folder, correction=None, block=1 << 16):
    """Write a pair; by default with a click taken out of every 97th frame of one channel."""
    audio, _ = read_audio(source)
    if correction is None:
        correction = np.zeros_like(audio)
        correction[::97, 0] = np.copysign(0.123456789, audio[::97, 0])
    folder.mkdir(exist_ok=True)
    starts = range(0, len(audio), block)
    blocks = ((audio[at : at + block], correction[at : at + block]) for at in starts)
    with open_audio(source) as reader:
        paths = [folder / f"{part}{audio_suffix(reader)}" for part in ("repaired", "removed")]
        write_pair(reader, len(audio), blocks, *paths)
    return paths


def reverted(repaired, removed):
    output = repaired.with_stem("reverted")
    revert(repaired, removed, output)
    return output


@pytest.mark.parametrize(
    ("name", "subtype", "bits"),
    [
        ("a.wav", "PCM_U8", 8),
        ("a.wav", "PCM_16", 16),
        ("a.wav", "PCM_24", 24),
        ("a.wav", "PCM_32", 32),
        ("a.aiff", "PCM_24", 24),
        ("a.flac", "PCM_S8", 8),
        ("a.flac", "PCM_16", 16),
        ("a.flac", "PCM_24", 24),
    ],
)
@PROPERTY
@given(
    samples=arrays(
        np.int32,
        SHAPE,
        elements=st.sampled_from([-(2**31), 2**31 - 1]) | st.integers(-(2**31), 2**31 - 1),
    ),
    correction=CORRECTIONS,
)
def test_integers_revert_exactly_even_at_full_scale(name, subtype, bits, samples, correction):
    with tempfile.TemporaryDirectory() as folder:
        source = save(Path(folder, name), samples, subtype)
        paths = repair(source, Path(folder), correction, block=7)
        original, repaired, removed = (soundfile.read(path)[0] for path in (source, *paths))
        np.testing.assert_array_equal(soundfile.read(reverted(*paths))[0], original)
        assert {soundfile.info(path).subtype for path in paths} == {subtype}
    step = 2.0 ** (1 - bits)
    assert abs(repaired - np.clip(original - correction, -1, 1 - step)).max() <= step / 2
    np.testing.assert_array_equal(repaired[correction == 0], original[correction == 0])
    fits = abs(original - repaired) < 1
    np.testing.assert_array_equal(removed[fits], (original - repaired)[fits])


@pytest.mark.parametrize(
    ("name", "subtype", "dtype"),
    [("a.wav", "FLOAT", "float32"), ("a.wav", "DOUBLE", "float64"), ("a.aiff", "FLOAT", "float32")],
)
@PROPERTY
@given(data=st.data(), correction=CORRECTIONS)
def test_floats_revert_bit_for_bit(name, subtype, dtype, data, correction):
    width = 8 * np.dtype(dtype).itemsize
    values = st.floats(-4, 4, width=width) | st.sampled_from([-0.0, 2.0**-100, 1.0])
    samples = data.draw(arrays(dtype, SHAPE, elements=values))
    with tempfile.TemporaryDirectory() as folder:
        paths = repair(save(Path(folder, name), samples, subtype), Path(folder), correction, 7)
        assert soundfile.read(reverted(*paths), dtype=dtype)[0].tobytes() == samples.tobytes()
        repaired, removed = (soundfile.read(path, dtype=dtype)[0] for path in paths)
    assert repaired[correction == 0].tobytes() == samples[correction == 0].tobytes()
    np.testing.assert_allclose(removed, correction, atol=1e-6)


def test_float_patches_cross_blocks_and_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(pair, "PATCH_CHUNK_BYTES", 16 * 5000)
    samples = np.random.default_rng(0).normal(0, 1e-3, (150_000, 2)).astype(np.float32)
    paths = repair(
        save(tmp_path / "a.wav", samples, "FLOAT"), tmp_path, np.full(samples.shape, 0.3)
    )
    repaired, removed = (soundfile.read(path, dtype="float32")[0] for path in paths)
    assert np.mean(repaired + removed != samples) > 0.5  # so the plain sum would not do
    np.testing.assert_array_equal(soundfile.read(reverted(*paths), dtype="float32")[0], samples)


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_a_mismatched_pair_is_refused_and_nothing_is_written(tmp_path, name):
    source = save(tmp_path / name, AUDIO)
    repaired, removed = repair(source, tmp_path)
    _, weaker = repair(source, tmp_path / "weaker", np.full(AUDIO.shape, 0.01))
    _, shorter = repair(save(tmp_path / "short" / name, AUDIO[:999]), tmp_path / "short")
    before = set(tmp_path.iterdir())
    for first, second, cause in [
        (repaired, weaker, "not from the same repair"),
        (repaired, shorter, "not from the same repair"),
        (source, removed, "not from the same repair"),
        (removed, repaired, "not a .removed file"),
    ]:
        with pytest.raises(InputError, match=cause):
            revert(first, second, tmp_path / f"out-{name}")
    assert set(tmp_path.iterdir()) == before


def test_an_output_name_that_belies_the_format_is_refused(tmp_path):
    paths = repair(save(tmp_path / "a.flac", AUDIO), tmp_path)
    with pytest.raises(InputError, match=r"end in \.flac"):
        revert(*paths, tmp_path / "original.wav")


def test_wav_chunks_are_kept_and_revert_gives_back_the_very_file(tmp_path):
    before = chunk(b"iXML", b"Side A".ljust(603, b"\0"))
    after = chunk(b"cue ", struct.pack("<III4sIII", 1, 1, 0, b"data", 0, 0, 99))
    after += chunk(b"LIST", b"INFO" + chunk(b"INAM", "Café\0".encode("cp1252")))
    source = tmp_path / "a.wav"
    source.write_bytes(wave(AUDIO, before, after))
    paths = repair(source, tmp_path)
    assert paths[0].read_bytes() == wave(soundfile.read(paths[0])[0], before, after)
    assert reverted(*paths).read_bytes() == source.read_bytes()
    with open_audio(paths[0]) as reader:
        assert reader.tags == {"title": "Caf\ufffd"}  # a code page is not guessed


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("side", ["before", "after"])
def test_an_md5_chunk_is_computed_again_in_its_own_byte_order(tmp_path, order, side):
    def signed(audio):
        digest = hashlib.md5(wave(audio)[44:]).digest()[::order]
        return wave(audio, **{side: chunk(b"MD5 ", digest)})

    (tmp_path / "a.wav").write_bytes(signed(AUDIO))
    paths = repair(tmp_path / "a.wav", tmp_path)
    assert paths[0].read_bytes() == signed(soundfile.read(paths[0])[0])
    assert reverted(*paths).read_bytes() == signed(AUDIO)


def coding_history(path):
    shown = json.loads(tool("ffprobe", "-v", "error", "-show_format", "-of", "json", path))
    return shown["format"]["tags"]["coding_history"]


@pytest.mark.parametrize(
    ("stored", "kept"),
    [
        (b"", ""),
        (b"A=ANALOGUE,M=mono,T=78\r\n", "A=ANALOGUE,M=mono,T=78\r\n"),
        (b"A=ANALOGUE,T=LP", "A=ANALOGUE,T=LP\r\n"),
        (b"A=ANALOGUE\r\n" + bytes(255), "A=ANALOGUE\r\n"),
    ],
    ids=["none", "a line", "unended", "padded"],
)
def test_a_broadcast_wav_gains_a_line_of_history_and_revert_takes_it_out(tmp_path, stored, kept):
    source = tmp_path / "a.wav"
    source.write_bytes(wave(AUDIO, chunk(b"bext", b"Side A".ljust(602, b"\0") + stored)))
    paths = repair(source, tmp_path)
    line = f"A=PCM,F=44100,W=16,M=stereo,T=vinyljax {version('vinyljax')}; declicked\r\n"
    assert coding_history(paths[0]) == kept + line
    assert reverted(*paths).read_bytes() == source.read_bytes()
    paths[0].write_bytes(paths[0].read_bytes().replace(b"Side A", b"Side B"))
    assert reverted(*paths).read_bytes() == source.read_bytes().replace(b"Side A", b"Side B")


@pytest.mark.parametrize("name", ["broadcast.wav", "float.wav", "tagged.flac"])
def test_a_pair_that_release_0_1_0_wrote_reverts(tmp_path, name):
    source = Path(__file__).parent / "fixtures" / "0.1.0" / name
    paths = [source.with_suffix(f".{part}{source.suffix}") for part in ("repaired", "removed")]
    revert(*paths, tmp_path / name)
    assert (soundfile.read(paths[0])[0] != soundfile.read(source)[0]).any()
    np.testing.assert_array_equal(soundfile.read(tmp_path / name)[0], soundfile.read(source)[0])
    with open_audio(tmp_path / name) as back, open_audio(source) as original:
        assert back.tags == original.tags
        assert not back.form or back.form.find(b"bext") == original.form.find(b"bext")


@pytest.mark.parametrize("name", [b"bext", b"iXML"])
@pytest.mark.parametrize("born_wide", [True, False])
def test_libsndfile_opens_our_rf64_whatever_is_odd_in_it(tmp_path, monkeypatch, name, born_wide):
    source = tmp_path / "a.wav"
    mono = save(tmp_path / "mono.wav", AUDIO[:9999, 0], "PCM_24")
    ffmpeg("-i", mono, "-c", "copy", "-rf64", "always" if born_wide else "never", source)
    head, mark, rest = source.read_bytes().partition(b"LIST")
    source.write_bytes(head + chunk(name, b"Side A".ljust(603, b"\0")) + mark + rest)
    monkeypatch.setattr(writer, "MAX_RIFF_BYTES", 2**32 - 1 if born_wide else 20_000)
    repaired, removed = repair(source, tmp_path)
    assert soundfile.info(repaired).format == soundfile.info(removed).format == "RF64"
    total = soundfile.read(repaired)[0] + soundfile.read(removed)[0]
    np.testing.assert_array_equal(total, AUDIO[:9999, 0])
    np.testing.assert_array_equal(soundfile.read(reverted(repaired, removed))[0], total)


@pytest.mark.parametrize(
    ("name", "options", "key"),
    [
        ("a.wv", [], "Artist"),
        ("a.m4a", [], "©ART"),
        ("a.wma", [], "Author"),
        ("a.oga", ["-c:a", "flac"], "artist"),
        ("a.ogg", ["-c:a", "libvorbis", "-ac", "6"], "artist"),
    ],
)
def test_a_second_artist_survives_conversion(tmp_path, name, options, key):
    ffmpeg("-i", save(tmp_path / "a.wav", AUDIO), *options, tmp_path / name)
    tagged = mutagen.File(tmp_path / name)
    tagged[key] = ["One; and a half", "Two"]
    tagged.save()
    assert FLAC(repair(tmp_path / name, tmp_path)[0])["artist"] == ["One; and a half", "Two"]


def test_a_second_artist_survives_conversion_from_matroska(tmp_path):
    source, tags = tmp_path / "a.mka", ("-metadata", "artist=One", "-metadata", "tsitra=Two")
    ffmpeg("-i", save(tmp_path / "a.wav", AUDIO), "-c:a", "flac", *tags, source)
    source.write_bytes(source.read_bytes().replace(b"TSITRA", b"ARTIST"))
    assert FLAC(repair(source, tmp_path)[0])["artist"] == ["One", "Two"]


@pytest.mark.parametrize("subtype", ["PCM_24", "PCM_32"])
def test_deep_wavpack_keeps_its_depth_and_its_tags(tmp_path, subtype):
    tool("wavpack", "-q", save(tmp_path / "a.wav", AUDIO / 3, subtype))
    tagged = mutagen.File(tmp_path / "a.wv")
    tagged.update({"Artist": ["One", "Two"], "Year": "1936", "Track": "3"})
    tagged.save()
    repaired = repair(tmp_path / "a.wv", tmp_path)[0]
    assert soundfile.info(repaired).subtype == subtype
    is_flac, tags = subtype == "PCM_24", mutagen.File(repaired)
    keys = ("artist", "date", "tracknumber") if is_flac else ("TPE1", "TDRC", "TRCK")
    assert [list(map(str, tags[key])) for key in keys] == [["One", "Two"], ["1936"], ["3"]]


@pytest.mark.parametrize(
    ("name", "options", "bits"),
    [
        ("a.flac", [], 16),
        ("a.mp3", [], 24),
        ("aac.m4a", [], 24),
        ("alac.m4a", ["-c:a", "alac"], 16),
        ("alac24.m4a", ["-c:a", "alac", "-sample_fmt", "s32p"], 24),
    ],
)
def test_tags_and_cover_art_reach_the_flac_output(tmp_path, name, options, bits):
    cover, source = tmp_path / "cover.png", tmp_path / name
    ffmpeg("-f", "lavfi", "-i", "color=red:s=8x8", "-frames:v", "1", cover)
    ffmpeg(
        *("-i", save(tmp_path / "a.wav", AUDIO), "-i", cover, "-map", "0", "-map", "1"),
        *("-c:v", "copy", "-disposition:v", "attached_pic", *options),
        *("-metadata", "title=Côté A", "-metadata", "album_artist=Band", source),
    )
    paths = repair(source, tmp_path)
    for path in (paths[0], reverted(*paths)):
        flac = FLAC(path)
        assert (flac["title"], flac["albumartist"]) == (["Côté A"], ["Band"])
        assert [art.data for art in flac.pictures] == [cover.read_bytes()]
        assert flac.info.bits_per_sample == bits
    np.testing.assert_allclose(ffmpeg_samples(path, 2), read_audio(source)[0], atol=2**-24, rtol=0)


def test_ogg_tags_and_cover_art_reach_the_flac_output(tmp_path):
    ogg = OggVorbis(save(tmp_path / "a.ogg", AUDIO, "VORBIS"))
    ogg["artist"] = ["One", "Two"]
    ogg["metadata_block_picture"] = base64.b64encode(picture(b"art", "image/png").write()).decode()
    ogg.save()
    flac = FLAC(repair(tmp_path / "a.ogg", tmp_path)[0])
    assert (flac["artist"], flac.pictures[0].data) == (["One", "Two"], b"art")


def test_what_flac_cannot_hold_becomes_wav_with_its_tags(tmp_path):
    source = tmp_path / "a.wv"
    ffmpeg("-i", save(tmp_path / "a.wav", AUDIO / 3, "FLOAT"), "-metadata", "title=Side A", source)
    paths = repair(source, tmp_path)
    assert soundfile.info(paths[0]).subtype == "FLOAT"
    assert WAVE(paths[0])["TIT2"].text == ["Side A"]
    np.testing.assert_array_equal(ffmpeg_samples(reverted(*paths), 2), ffmpeg_samples(source, 2))


def test_a_wav_file_that_outgrows_its_sizes_becomes_rf64(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_RIFF_BYTES", 50_000)
    paths = repair(save(tmp_path / "a.wav", AUDIO), tmp_path)
    assert [soundfile.info(path).format for path in paths] == ["RF64", "RF64"]
    np.testing.assert_array_equal(ffmpeg_samples(reverted(*paths), 2), AUDIO)


def test_every_shared_file_keeps_its_format_and_reverts(shared_audio, tmp_path):
    sources = [p for p in (shared_audio / "formats").glob("*/*") if "early-eof" not in p.name]
    assert sources
    for source in sources:
        paths = repair(source, tmp_path)
        original, rate = read_audio(source)
        repaired, repaired_rate = soundfile.read(paths[0], always_2d=True)
        assert (repaired.shape, repaired_rate) == (original.shape, rate)
        assert (repaired != original).any() and (repaired[1:97] == original[1:97]).all()
        if "12bit" in source.name or "12 bit" in source.name:
            assert not (repaired * 2**11 % 1).any()
        output = reverted(*paths)
        np.testing.assert_array_equal(soundfile.read(output, always_2d=True)[0], original)
        if source.suffix == ".flac":
            assert FLAC(output).pictures == FLAC(source).pictures
        elif "ulaw" not in source.name:
            assert soundfile.info(output).subtype == soundfile.info(source).subtype
