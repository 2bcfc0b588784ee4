"""From the command line, with its fake click repair, and from `vinyljax.repair`."""

import numpy as np
import pytest
import soundfile

import vinyljax
from tests.io.recordings import save
from tests.noise.grooves import RATE, clean_map, decibels, hiss, hum, mono_music

MUSIC = mono_music()
AUDIO = MUSIC + hum(60, len(MUSIC)) + hiss(MUSIC.shape)
FLAGS = ("--hum", "--hiss", 12, "--rumble", "--mono")


@pytest.mark.parametrize(("name", "subtype"), [("a.flac", "PCM_16"), ("a.wav", "FLOAT")])
def test_all_four_are_in_the_removed_file_and_revert_exactly(cli, tmp_path, name, subtype):
    audio = AUDIO.copy()
    audio[RATE, 0] = 0.9
    original = soundfile.read(save(tmp_path / name, audio, subtype))[0]
    result = cli("repair", name, "-o", "out", *FLAGS, "--keep", "7-8")
    assert (result.code, result.err) == (0, "")
    assert "try --" not in result.out
    pair = [f"out/{name.replace('.', part)}" for part in (".repaired.", ".removed.")]
    repaired = soundfile.read(pair[0])[0]
    assert decibels((repaired - MUSIC)[: 6 * RATE], AUDIO - MUSIC) < -8
    np.testing.assert_array_equal(repaired[: 6 * RATE, 0], repaired[: 6 * RATE, 1])
    np.testing.assert_array_equal(repaired[7 * RATE :], original[7 * RATE :])
    assert cli("revert", *pair, "-o", f"back-{name}").code == 0
    np.testing.assert_array_equal(soundfile.read(f"back-{name}")[0], original)


def test_steady_noise_is_treated_through_a_spared_passage_and_its_click_stays(cli, tmp_path):
    audio = AUDIO.copy()
    audio[[RATE, 3 * RATE], 0] = 0.95
    save(tmp_path / "a.flac", audio)
    assert cli("repair", "a.flac", "--hum", "--spare", "2.5-3.5").code == 0
    removed = soundfile.read("vinyljax-out/a.removed.flac")[0]
    assert removed[RATE, 0] > 0.5 and abs(removed[3 * RATE, 0]) < 0.1
    assert decibels(removed[round(2.6 * RATE) : round(3.4 * RATE)], hum(60, RATE)) > -1
    damage = vinyljax.read_damage("vinyljax-out/a.damage.json")
    assert (damage.keep, damage.spare) == ((), ((2.5, 3.5),))


def test_detect_suggests_and_other_flags_make_another_repair(cli, tmp_path):
    save(tmp_path / "a.flac", AUDIO)
    assert "Hum at 60 Hz, 26 dB under the music: try --hum." in cli("detect", "a.flac").out
    assert "Changed  100%" in cli("repair", "a.flac", "--hum", "--rumble", "--mono").out
    assert "up to date" in cli("repair", "a.flac", "--mono", "--rumble", "--hum").out
    assert "In force --no-hum --rumble --mono" in cli("repair", "a.flac", "--no-hum").out
    missed = cli("repair", "a.flac", "--hum-hz", 43, "--force")
    assert "warning: a.flac: no hum was found near 43 Hz" in missed.err
    assert "Changed  none" in missed.out


def test_labels_that_change_nothing_are_still_told_of(cli, tmp_path):
    save(tmp_path / "a.flac", AUDIO)
    (tmp_path / "none.csv").write_text("start,end,label\n")
    result = cli("repair", "a.flac", "--damage", "none.csv", "--hum")
    assert result.code == 0 and "no flaw was repaired" in result.err
    assert decibels(soundfile.read("vinyljax-out/a.removed.flac")[0], hum(60, RATE)) > -1


@pytest.mark.parametrize(
    ("flags", "cause"), [(["--hiss", 99], "0 to 40 dB"), (["--hiss", 9, "--noise", "x"], "--noise")]
)
def test_a_bad_flag_is_a_usage_error(cli, flags, cause):
    result = cli("repair", "a.flac", *flags)
    assert result.code == 2 and cause in result.err


def test_the_library_takes_the_same_choices_and_warns():
    audio = np.round(AUDIO * 2**15).astype("i2")
    with pytest.warns(UserWarning, match="no hum was found near 43 Hz") as caught:
        result, _ = vinyljax.repair(
            audio, RATE, damage=clean_map(audio), hum_hz=43, hiss=9, noise=(0, 1), mono=True
        )
    assert caught[0].filename == __file__
    assert result.dtype == audio.dtype
    np.testing.assert_array_equal(result[:, 0], result[:, 1])
    assert decibels(result / 2**15 - MUSIC, AUDIO - MUSIC) < -3
