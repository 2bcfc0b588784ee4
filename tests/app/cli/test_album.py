import json
import shutil
import subprocess
from functools import cache
from pathlib import Path

import mutagen
import numpy as np
import pytest
import soundfile
from PIL import Image

from tests.album.records import RATE, side, tune
from tests.app.cli import fakes
from vinyljax.album import library
from vinyljax.album.loudness import measure
from vinyljax.io.audio.reader import read_audio

FOLDER = Path("out/Band/LP")
NAMED = ("--artist", "Band", "--album", "LP", "-o", "out")
BOTH = ("album", "a.flac", "b.flac", *NAMED)


@cache
def transfers():
    first = side(tune(1, 14, fade=3), 3.0, tune(5, 12, fade=2))[0]
    return {"a.flac": first, "b.flac": side(tune(3, 10, fade=2) / 4)[0]}


@pytest.fixture
def cli(cli):
    for name, audio in transfers().items():
        soundfile.write(name, audio, RATE, "PCM_16")
    Path("list.txt").write_text("A1 One 0:14\nA2 ../Two? 0:12\nB1 Thrée 0:10\n", encoding="utf-8")
    return cli


def names(folder=FOLDER):
    return sorted(path.name for path in Path(folder).iterdir())


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_two_sides_become_tagged_tracks_at_one_gain(cli):
    Image.new("RGB", (8, 6)).save("cover.jpg")
    result = cli(*BOTH, "--tracks", "list.txt", "--year", 1959, "--cover", "cover.jpg")
    assert (result.code, result.err) == (0, "")
    assert names() == ["01 One.flac", "02 _-Two.flac", "03 Thrée.flac", "cover.jpg"]
    assert Path("out/a.repaired.flac").exists() and not list(Path("out").glob(".*.tmp"))
    tracks = [read_audio(FOLDER / name)[0] for name in names()[:3]]
    peaks = [abs(track).max() for track in tracks]
    assert max(peaks) == pytest.approx(10 ** (-1 / 20), abs=1e-3)
    music = [abs(audio[3 * RATE : -3 * RATE]).max() for audio in transfers().values()]
    assert peaks[2] / max(peaks) == pytest.approx(music[1] / music[0], rel=1e-3)
    assert all(abs(track[[0, -1]]).max() <= 2**-15 for track in tracks)
    file = mutagen.File(FOLDER / names()[1])
    assert (file["title"], file["tracknumber"], file["date"]) == (["../Two?"], ["2"], ["1959"])
    assert (file.pictures[0].data, file.pictures[0].width) == (Path("cover.jpg").read_bytes(), 8)
    gain = float(file["replaygain_track_gain"][0].removesuffix(" dB"))
    assert gain == pytest.approx(-18 - measure([tracks[1].astype("f4")], RATE).lufs, abs=0.02)
    assert float(file["replaygain_album_peak"][0]) == pytest.approx(max(peaks), abs=1e-4)


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs ffprobe")
@pytest.mark.parametrize("kind", ["mp3", "m4a", "opus", "wav"])
def test_other_formats_as_ffprobe_reads_them(cli, kind):
    Image.new("RGB", (8, 8)).save("cover.png")
    Path("one.txt").write_text("4\t7\tThrée\n", encoding="utf-8")
    flags = ("--as", kind, "--tracks", "one.txt", "--cover", "cover.png", "--year", 1959)
    assert cli("album", "b.flac", *NAMED, *flags).code == 0
    path = FOLDER / f"01 Thrée.{kind}"
    command = ["ffprobe", "-of", "json", "-show_format", "-show_streams", path]
    probe = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    tags = probe["format"].get("tags", {}) | probe["streams"][0].get("tags", {})
    tags = {name.lower(): value for name, value in tags.items()}
    assert [tags[name] for name in ("title", "artist", "date")] == ["Thrée", "Band", "1959"]
    if kind == "wav":  # FFmpeg lists only RIFF INFO, where there is ID3 too
        tags = str(mutagen.File(path).keys()).lower()
    assert ("r128_album_gain" if kind == "opus" else "replaygain_album_gain") in tags
    assert probe["streams"][1]["codec_name"] == "png"
    audio, rate = read_audio(path)
    assert len(audio) / rate == 3 and 0.7 < abs(audio).max() < 1
    assert cli("album", "b.flac", *NAMED, "--forget", "tracks").code == 0
    assert names() == [f"01 Track 1.{kind}", "cover.jpg"]


def test_tracks_that_meet_join_without_a_seam_and_are_dithered(cli):
    Path("cuts.txt").write_text("5\t8.00003\tOne\n8.00003\t11\tTwo\n")
    assert cli("album", "b.flac", *NAMED, "--tracks", "cuts.txt").code == 0
    joined = np.concatenate([read_audio(FOLDER / name)[0] for name in names()])[200:-200]
    master = read_audio("out/b.repaired.flac")[0][5 * RATE + 200 : 11 * RATE - 200]
    error = (joined - master * np.vdot(joined, master) / np.vdot(master, master)) * 2**15
    assert abs(error).max() < 1.6 and error.std() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("named", ["loud.flac", "out/loud.repaired.flac"])
def test_clipped_peaks_are_restored_and_an_offset_taken_out_in_the_tracks_alone(cli, named):
    true = tune(3, 4)[:, None] * [1, 0.8]
    true = true / np.quantile(abs(true), 0.99)
    soundfile.write("loud.flac", true.clip(-1, 1) / 2 + 0.2, RATE, "PCM_24")
    Path("all.txt").write_text("0.5\t3.5\tAll\n")
    assert cli("repair", "loud.flac", "-o", "out", "--highcut", 7000).code == 0
    master, errors = Path("out/loud.repaired.flac").read_bytes(), []
    for flags in (), ("--no-declip",):
        result = cli("album", named, *NAMED, "--tracks", "all.txt", *flags)
        assert ("peaks are restored" in result.out) == (not flags) and "DC offset" in result.out
        track = read_audio(FOLDER / "01 All.flac")[0][RATE // 2 : -RATE // 2]
        wanted = true[RATE:-RATE]
        errors.append(np.std(track * np.vdot(wanted, track) / np.vdot(track, track) - wanted))
        assert abs(track.mean(axis=0)).max() < 0.001
    assert errors[0] < errors[1] / 4 and Path("out/loud.repaired.flac").read_bytes() == master


def test_speed_rate_and_depth(cli):
    Path("one.txt").write_text("4\t10\tOne\n")
    flags = ("--played-at", "33", "--rpm", 45, "--speed", "-2", "--rate", 44100, "--bits", 24)
    result = cli("album", "b.flac", *NAMED, "--tracks", "one.txt", *flags, "--wow")
    assert "No wow was found" in result.out
    info = soundfile.info(FOLDER / "01 One.flac")
    assert (info.samplerate, info.subtype) == (44100, "PCM_24")
    assert info.duration == pytest.approx(6 / 1.35 / 0.98, abs=1e-4)


def test_a_dry_run_writes_only_labels_which_give_the_same_album(cli):
    assert "Thrée" in cli(*BOTH, "--tracks", "list.txt", "--dry-run").out
    assert names("out") == [".vinyljax", "a.tracks.txt", "b.tracks.txt"]
    labels = Path("out/b.tracks.txt")
    labels.write_bytes(edited := labels.read_bytes() + b"\n")
    assert "not written" in cli(*BOTH, "--tracks", "list.txt", "--dry-run").err
    assert labels.read_bytes() == edited
    assert cli(*BOTH, "--tracks", "list.txt").code == 0
    first = contents(FOLDER)
    assert cli(*BOTH, "--tracks", "out/a.tracks.txt").err == ""
    assert contents(FOLDER) == first


def test_a_rerun_replaces_only_our_tracks_and_leaves_the_master(cli):
    assert cli("repair", "a.flac", "b.flac", "-o", "out", "--sensitivity", "strong").code == 0
    assert cli(*BOTH, "--tracks", "list.txt").code == 0
    shutil.copy("b.flac", FOLDER / "mine.flac")
    before, stamp = contents("out"), Path("out/a.repaired.flac").stat().st_mtime_ns
    assert "Already up to date" in cli(*BOTH).out and contents("out") == before
    assert cli("album", "b.flac", *NAMED, "--forget", "tracks").code == 0
    assert len([*Path("out/set-aside").glob("*/*.flac")]) == 3  # side a is no longer in it
    assert names() == ["01 Track 1.flac", "mine.flac"]
    assert len(fakes.detections) == 2 and Path("out/a.repaired.flac").stat().st_mtime_ns == stamp


def test_other_repair_options_reach_the_repair_and_a_repaired_file_is_taken_as_it_is(cli):
    assert cli("album", "b.flac", *NAMED).code == 0
    first = Path("out/b.repaired.flac").read_bytes()
    assert "Wrote out/Band/LP" in cli("album", "b.flac", "-o", "out", "--sensitivity", "strong").out
    assert Path("out/b.repaired.flac").read_bytes() != first
    fakes.detections.clear()
    assert cli("album", "out/b.repaired.flac", "-o", "other").code == 0
    assert not [*Path("other").glob("*.flac")] and not fakes.detections
    assert names("other/Unknown Artist/b") == ["01 Track 1.flac"]


def test_a_failure_midway_leaves_no_album(cli, monkeypatch):
    def full(path, *_):
        if path.name.startswith("02"):
            raise OSError(28, "No space left on device", str(path))

    monkeypatch.setattr(library, "write_tags", full)
    result = cli(*BOTH, "--tracks", "list.txt")
    assert result.code == 1 and "No space left" in result.err
    assert [name for name in names("out") if name[:2] not in ("a.", "b.")] == [".vinyljax"]


@pytest.mark.parametrize(
    ("flags", "code", "said"),
    [
        (("--cover", "list.txt"), 1, "list.txt: a cover must"),
        (("--tracks", "gone.txt"), 1, "gone.txt"),
        (("gone.flac",), 1, "gone.flac"),
        (("--tag", "genre"), 2, "KEY=VALUE"),
        (("--tag", "date=spring"), 2, "no year"),
        (("--as", "ogg"), 2, "--as"),
        (("--as", "mp3", "--bits", 24), 2, "--bits"),
        (("--as", "mp3", "--rate", 96000), 2, "--rate"),
        (("--rpm", 78), 2, "--played-at"),
        (("--speed", 104), 2, "the change"),
        (("--speed", "nan"), 2, "--speed"),
        (("--curve", "loud"), 2, "riaa"),
    ],
)
def test_bad_input_is_refused_before_any_repair(cli, flags, code, said):
    result = cli(*BOTH, *flags)
    assert result.code == code and said in result.err
    assert not Path("out").exists()
