"""`--auto`, `--highcut` and the warning of clipping, with the fake click repair."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

import vinyljax
from tests.io.recordings import save
from tests.noise.grooves import RATE, clean_map, hiss, hum, stereo_music, tone

MUSIC = stereo_music()
NOISY = MUSIC + hum(60, len(MUSIC)) + hiss(MUSIC.shape)


def stored_choice(stem):
    return json.loads(Path(f"vinyljax-out/{stem}.damage.json").read_text()).get("auto")


def test_each_recording_gets_what_its_verdict_suggests(cli, tmp_path):
    (tmp_path / "shelf").mkdir()
    save(tmp_path / "shelf" / "noisy.flac", NOISY)
    save(tmp_path / "shelf" / "quiet.flac", MUSIC + hiss(MUSIC.shape, 0.0001))
    out = cli("repair", "shelf", "--auto").out
    assert "auto: --hum --hiss 18" in out and "auto: clicks only" in out
    assert "  --hum: Hum at 60 Hz, " in out and "  --hiss 18: Hiss, " in out
    assert [stored_choice("noisy"), stored_choice("quiet")] == ["--hum --hiss 18", ""]
    assert not soundfile.read("vinyljax-out/quiet.removed.flac")[0].any()
    with Path("vinyljax-out/summary.csv").open(encoding="utf-8-sig") as table:
        assert not any("try --" in row["verdict"] for row in csv.DictReader(table))
    again = cli("repair", "shelf", "--auto").out
    assert "2 up to date" in again and "auto: --hum --hiss 18" in again

    cli("repair", "shelf/noisy.flac", "--hum", "--hiss", 18, "-o", "typed")
    chosen, typed = (Path(to, "noisy.repaired.flac") for to in ("vinyljax-out", "typed"))
    assert chosen.read_bytes() == typed.read_bytes()


def test_a_flag_overrules_and_the_map_tells_of_the_latest_repair(cli, tmp_path):
    save(tmp_path / "a.flac", NOISY)
    cli("detect", "a.flac")
    out = cli("repair", "a.flac", "--auto", "--no-hum", "--hiss", 3, "--highcut", 9000).out
    assert "Auto     --hiss 3 --highcut 9000" in out and "try --hum" in out
    assert stored_choice("a") == "--hiss 3 --highcut 9000"
    assert "up to date" in cli("repair", "a.flac", "--auto").out
    assert "Auto     --hum --hiss 3" in cli("repair", "a.flac", "--forget", "hum").out
    assert "In force --hiss 3 --highcut 9000" in cli("repair", "a.flac", "--no-auto").out
    assert stored_choice("a") is None
    assert "Auto     --hum\n" in cli("repair", "a.flac", "--auto", "--hiss", 0, "--force").out
    assert "Changed  none" in cli("repair", "a.flac", "--force").out
    assert stored_choice("a") is None


def test_a_plain_repair_from_labels_does_not_pass_for_one_with_auto(cli, tmp_path):
    save(tmp_path / "a.flac", NOISY)
    (tmp_path / "none.csv").write_text("start,end,label\n")
    command = ("repair", "a.flac", "--damage", "none.csv")
    cli(*command)
    out = cli(*command, "--auto").out
    assert "Auto     --hum --hiss 18" in out and "Changed  100%" in out
    assert "up to date" in cli(*command, "--auto").out


def test_the_library_measures_a_map_that_lacks_it_and_tells_what_it_chose():
    result, damage = vinyljax.repair(NOISY, RATE, damage=clean_map(NOISY), auto=True, hiss=0)
    assert damage.auto == "--hum"
    typed = vinyljax.repair(NOISY, RATE, damage=damage, hum=True)
    np.testing.assert_array_equal(result, typed.audio)
    assert typed.damage.auto is None


def test_clipping_is_counted_and_the_remedy_works(cli, tmp_path):
    # The bursts come in the troughs of a warp, so they peak higher once it is cut.
    warp = tone(4, 2 * RATE, 0.3)
    audio = (warp + np.abs(tone(900, len(warp), 1.2)) * (warp < -0.2999))[:, None] * [1, 1]
    save(tmp_path / "loud.wav", audio, "PCM_24")
    flags = ("--rumble", "--strength", 0)
    err = cli("repair", "loud.wav", *flags).err
    count = np.count_nonzero(np.abs(soundfile.read("vinyljax-out/loud.repaired.wav")[0]) > 0.999999)
    assert count and f"{count:,} samples were pushed past full scale" in err
    room = float(err.split("lower the transfer by ")[1].split()[0])
    save(tmp_path / "lower.wav", audio * 10 ** (-room / 20), "PCM_24")
    save(tmp_path / "float.wav", audio, "FLOAT")
    assert cli("repair", "lower.wav", "float.wav", *flags).err == ""
    whole = np.round(audio * 2**15).astype("i2")
    with pytest.warns(UserWarning, match="pushed past full scale"):
        vinyljax.repair(whole, RATE, damage=clean_map(whole), rumble=True)
