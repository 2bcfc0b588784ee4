"""A treatment is suggested only where what it would take is not music."""

import numpy as np
import pytest
from scipy import signal

from tests.noise.grooves import (
    LEAD,
    RATE,
    cleaned,
    decibels,
    hiss,
    hum,
    mono_music,
    old_record,
    stereo_music,
    surveyed,
    tone,
    verdict,
)

MONO, STEREO = mono_music(), stereo_music()
FAINT = hiss(MONO.shape, 0.0001)
OPPOSED = np.array([1, -1])


def flags(audio):
    return [part.split(".")[0] for part in verdict(audio).split("try ")[1:]]


def test_narrow_stereo_is_not_merged_though_its_walls_pass_for_mono():
    audio = MONO + 0.06 * STEREO[:, [1]] * OPPOSED + hiss(MONO.shape, 0.002)
    assert surveyed(audio).walls.cut == "lateral"
    assert flags(audio) == ["--hiss 18"]
    assert flags(MONO + hiss(MONO.shape, 0.002)) == ["--hiss 18", "--mono"]


@pytest.mark.parametrize("least", [0.5, 1.0], ids=["on the beat", "held"])
def test_a_wide_bass_is_not_rumble(least):
    band = signal.butter(4, (40, 90), "band", fs=RATE, output="sos")
    bass = signal.sosfilt(band, hiss(MONO.shape, 0.8), axis=0)
    beat = np.maximum(tone(2, len(bass)) > 0, least) * (np.arange(len(bass)) > LEAD)
    audio = STEREO + bass * beat[:, None] + FAINT
    assert surveyed(audio).rumble > -20
    assert flags(audio) == []
    assert flags(STEREO + bass * OPPOSED * 0.5 + FAINT) == ["--rumble"]  # it is in the lead-in too


def test_nothing_is_suggested_for_a_recording_too_short_to_tell():
    audio = MONO + hum(50, len(MONO)) + hiss(MONO.shape)
    assert flags(audio) and not flags(audio[: 4 * RATE])


@pytest.mark.filterwarnings("error")
def test_a_recording_that_is_gated_to_scraps_is_not_judged():
    audio = (MONO + hiss(MONO.shape)) * (np.arange(len(MONO)) % RATE < RATE // 4)[:, None]
    assert surveyed(audio).music_in_side is None


@pytest.mark.parametrize(("level", "depth"), [(-50, None), (-41, 9), (-35, 15), (-20, 18)])
def test_the_louder_the_hiss_the_more_is_taken(level, depth):
    noise = hiss(STEREO.shape, STEREO.std() * 10 ** (level / 20))
    assert flags(STEREO + noise) == [f"--hiss {depth}"] * bool(depth)


@pytest.mark.parametrize(("live", "dead"), [(0, "right"), (1, "left")])
def test_a_dead_channel_gets_the_live_one_at_its_own_level(live, dead):
    audio = MONO * (np.arange(2) == live) + FAINT
    assert f"The {dead} channel is dead: try --mono." in verdict(audio)
    result, notes = cleaned(audio, mono=True)
    assert "stereo" not in notes
    np.testing.assert_allclose(result, audio[:, [live, live]], atol=1e-7)


def test_a_high_cut_is_suggested_above_the_music_only_if_much_hiss_would_be_left_there():
    music, noise = old_record()
    assert 4000 <= (end := surveyed(music + noise).music_ends) <= 6000
    assert flags(music + noise) == ["--hiss 18"]
    noise = hiss(music.shape, 0.09)
    assert flags(music + noise)[1].startswith("--highcut")
    assert decibels(cleaned(music, highcut=end)[0] - music, music) < -50
    assert not any("highcut" in flag for flag in flags(cleaned(music + noise, highcut=end)[0]))


def test_short_hi_hats_forbid_a_high_cut():
    music, noise = old_record()
    band = signal.butter(4, 7000, "high", fs=RATE, output="sos")
    hats = signal.sosfilt(band, hiss(len(music), 0.05, 1)) * (np.arange(len(music)) % 22_050 < 1500)
    assert surveyed(music + noise + hats[:, None]).music_ends is None


@pytest.mark.parametrize(("share", "gain"), [(0.01, 1), (0.002, 0.3)])
def test_a_clipped_transfer_is_told_of_even_if_it_was_turned_down(share, gain):
    audio = STEREO + FAINT
    limit = np.quantile(np.abs(audio), 1 - share)
    said = verdict(audio.clip(-limit, limit) * gain / limit + hiss(audio.shape, 1e-5))
    assert f"clipped in {share:.1%} of its samples" in said


@pytest.mark.parametrize("audio", [STEREO, tone(30, RATE)[:, None], tone(441, RATE)[:, None]])
def test_a_peak_at_full_scale_is_not_clipping(audio):
    assert surveyed(np.round(audio / np.abs(audio).max() * 32767) / 32768).clipped == 0


def test_treble_that_never_stops_is_neither_hiss_nor_above_the_music():
    music, noise = old_record()
    organ = sum(tone(hz, len(music), 8 / hz) for hz in range(3000, 12_000, 440))[:, None]
    assert surveyed((music + noise + organ)[LEAD:]).music_ends is None
    cymbals = signal.lfilter([0.3], [1, -0.7], hiss((len(music), 2), 0.03, 1), axis=0)
    assert flags((music + cymbals)[LEAD:]) == []
