"""Curves, speed, loudness and wow, each against something that vinyljax did not compute."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from scipy import signal

from tests.album.records import RATE, tune
from vinyljax.album.correction import Playback, corrected
from vinyljax.album.curves import CURVES, parse_curve
from vinyljax.album.loudness import measure
from vinyljax.album.wow import HOP_SECONDS, Glides, Sway, WowWatch, find_sway, sway_of
from vinyljax.errors import InputError

FLAT = CURVES["flat"]


def gain_db(playback, hz, rate=44100, played_hz=None):
    sound = np.sin(2 * np.pi * (played_hz or hz) * np.arange(4 * rate) / rate).astype("f4")
    blocks = np.array_split(sound[:, None], 7)
    result = np.concatenate(list(corrected(blocks, rate, rate, playback)))[:, 0]
    middle = result[len(result) // 2 - rate // 2 :][:rate]
    return 20 * np.log10(2 * abs(np.fft.rfft(middle)[hz]) / rate)


@pytest.mark.parametrize("rate", [44100, 192000])
def test_riaa_is_the_standards_table(rate):
    for hz, decibels in {20: 19.27, 100: 13.09, 1000: 0, 10000: -13.73, 20000: -19.62}.items():
        assert gain_db(Playback(preamp=FLAT), hz, rate) == pytest.approx(decibels, abs=0.02)


@pytest.mark.parametrize(
    ("name", "turnover", "rolloff"),
    [("HMV", 250, 0), ("Columbia 78", 300, -16), ("early-rca", 800, -8), ("ffrr", 300, -5.5)],
)
def test_a_named_curve_is_its_turnover_and_rolloff(name, turnover, rolloff):
    hz = np.geomspace(20, 20000, 30)
    ratio = parse_curve(name).response(hz) / parse_curve(f"{turnover}/{rolloff}").response(hz)
    assert abs(20 * np.log10(abs(ratio))).max() < 0.15
    for played in (20, 10000):
        bass = 10 * np.log10((1 + (turnover / played) ** 2) / (1 + (turnover / 1000) ** 2))
        steepness = 10 ** (-rolloff / 10) - 1
        treble = 10 * np.log10((1 + steepness * (played / 1e4) ** 2) / (1 + steepness / 100))
        measured = gain_db(Playback(1, FLAT, parse_curve(name)), played)
        assert measured == pytest.approx(bass - treble, abs=0.15)


@pytest.mark.parametrize("text", ["", "emi", "300", "300/x", "-1/0", "300/-99", "1/2/3"])
def test_a_bad_curve_is_refused(text):
    with pytest.raises(InputError):
        parse_curve(text)


def test_the_preamplifier_is_undone_at_the_pitch_that_it_heard():
    at_78 = Playback(78 / 45, CURVES["riaa"], FLAT)
    assert gain_db(at_78, 17333, played_hz=17333 * 45 / 78) == pytest.approx(13.73, abs=0.03)


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
def test_a_full_scale_tone_in_one_channel_is_as_the_standard_says(rate):
    tone = np.sin(2 * np.pi * 997 * np.arange(3 * rate) / rate)[:, None] * [1, 0]
    assert measure([tone.astype("f4")], rate).lufs == pytest.approx(-3.01, abs=0.03)
    assert measure([np.zeros((rate, 2), "f4")], rate).lufs is None


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_gated_loudness_is_ffmpegs(tmp_path):
    rumble = 0.2 * np.sin(2 * np.pi * 30 * np.arange(20 * 48000) / 48000)
    sound = (tune(1, 20, fade=15, rate=48000) + rumble * (np.arange(len(rumble)) < 2e5))[:, None]
    soundfile.write(tmp_path / "a.wav", sound, 48000, "FLOAT")
    command = ["ffmpeg", "-i", tmp_path / "a.wav", "-af", "ebur128", "-f", "null", "-"]
    said = re.findall(
        r"I: +(\S+) LUFS", subprocess.run(command, capture_output=True, text=True).stderr
    )
    assert measure([sound.astype("f4")], 48000).lufs == pytest.approx(float(said[-1]), abs=0.06)


@pytest.mark.parametrize("depth", [0.005, 0.04])
def test_warping_is_clean_up_to_20_khz(depth):
    def tones(at):
        return np.sin(2 * np.pi * at[:, None] * [1000, 19500] / 44100)

    def lead(n):
        return depth * 5000 * np.sin(n / 5000)

    n, sway = np.arange(50_001), Sway(44100 / 5000 / (2 * np.pi), np.array([depth + 0j]))
    blocks = np.array_split(tones(n).astype("f4"), 5)
    result = np.concatenate(list(corrected(blocks, 44100, 44100, Playback(), sway)))
    assert result.shape == (len(n), 2)
    assert abs(result - tones(n - lead(n - lead(n))))[300:-300].max() < 10 ** (-80 / 20)


def played(sound, speed):
    """With the record's speed at each sample."""
    fine = signal.resample_poly(sound, 8, 1)
    noise = 0.002 * np.random.default_rng(0).standard_normal(len(sound))
    at = 8 * (np.cumsum(speed) - speed[0])
    return (np.interp(at, np.arange(len(fine)), fine) + noise).astype("f4")[:, None]


@pytest.mark.parametrize(("rpm", "depth"), [(33.9, 0.005), (44.2, 0.02), (79.5, 0.005)])
def test_wow_is_followed_as_it_deepens_and_drifts(rpm, depth):
    time = np.arange(60 * RATE) / RATE
    phase = 2 * np.pi * rpm / 60 * time + 1 + (time / 60) ** 2
    sway = depth * (0.8 + time / 150) * np.cos(phase)
    sound = played(tune(1, 60), 1 + sway)
    found = sway_of([sound], RATE)
    assert found.hz * 60 == pytest.approx(rpm, abs=0.3)
    assert np.std(found.phasor(time).real - sway) < 0.12 * np.std(sway)
    again = sway_of(corrected([sound], RATE, RATE, Playback(), found), RATE)
    assert again is None or again.depth < 0.12 * depth


@pytest.mark.parametrize("vibrato_hz", [0, 5.2, 6.5])
def test_vibrato_is_no_wow(vibrato_hz):
    speed = 1 + 0.01 * np.sin(2 * np.pi * vibrato_hz * np.arange(40 * RATE) / RATE)
    assert sway_of([played(tune(2, 40), speed)], RATE) is None


@pytest.mark.parametrize("level", [0, 0.1])
def test_silence_and_noise_have_no_wow(level):
    sound = level * np.random.default_rng(0).standard_normal((20 * RATE, 1))
    assert sway_of([sound], RATE) is None


@pytest.mark.parametrize("seed", range(20))
def test_a_few_stray_partials_never_break_the_fit(seed):
    rng = np.random.default_rng(seed)
    starts = rng.choice(1200, rng.integers(1, 6), replace=False)
    frames = np.unique(starts[:, None] + np.arange(rng.integers(1, 40)))
    slopes = rng.normal(0, 0.01, (len(frames), 1)) + 0.02 * np.sin(frames[:, None] / 2.54)
    glides = Glides(frames * HOP_SECONDS, slopes, np.full_like(slopes, 0.002))
    with np.errstate(all="raise", under="ignore"):
        sway = find_sway(glides)
    assert sway is None or abs(sway.hz * 60 / 78 - 1) < 0.06


def test_the_watch_passes_blocks_on_and_finds_the_same_wow():
    time = np.arange(30 * RATE) / RATE
    blocks = np.array_split(played(tune(1, 30), 1 + 0.005 * np.cos(2 * np.pi * 0.75 * time)), 11)
    watch = WowWatch(RATE)
    np.testing.assert_array_equal(np.concatenate([*watch.watch(blocks)]), np.concatenate(blocks))
    assert watch.result() == pytest.approx((45, 0.005), rel=0.05)


def test_wow_is_found_if_only_the_middle_of_a_side_has_notes():
    time = np.arange(30 * RATE) / RATE
    notes = played(tune(1, 30), 1 + 0.016 * np.cos(2 * np.pi * 1.3 * time))
    assert sway_of([np.zeros((70 * RATE, 1), "f4"), notes], RATE).depth == pytest.approx(0.016, 0.1)


@pytest.mark.parametrize("walls", [(0, 1), (1, -1)])
def test_wow_is_found_under_crackle_and_an_offset_however_the_walls_are_wired(walls):
    time, rng = np.arange(20 * RATE) / RATE, np.random.default_rng(0)
    sound = played(tune(1, 20), 1 + 0.016 * np.cos(2 * np.pi * 1.3 * time)) * walls + 0.3
    sound += 3 * rng.standard_normal(sound.shape) * (rng.random(sound.shape) < 100 / RATE)
    assert sway_of([sound], RATE).depth == pytest.approx(0.016, rel=0.1)


@pytest.mark.parametrize("frames", [1, 500])
def test_partials_that_never_move_have_no_wow(frames):
    glides = Glides(np.arange(frames) * HOP_SECONDS, np.zeros((frames, 1)), np.ones((frames, 1)))
    assert find_sway(glides) is None
