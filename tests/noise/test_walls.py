import numpy as np
import pytest
from scipy import fft

from tests.noise.grooves import (
    RATE,
    cleaned,
    decibels,
    hiss,
    mono_music,
    stereo_music,
    surveyed,
    tune,
)


def delayed(sound, samples):
    turns = np.exp(-2j * np.pi * fft.rfftfreq(len(sound)) * samples)
    return fft.irfft(fft.rfft(sound) * turns)


@pytest.mark.parametrize(
    ("gain", "delay", "cut"), [(1, 0, "lateral"), (0.7, 3.4, "lateral"), (-1.2, -1.5, "vertical")]
)
def test_the_walls_are_matched_and_merged(gain, delay, cut):
    music = np.column_stack([tune(), gain * delayed(tune(), delay)])
    noise = hiss(music.shape, 0.0003)
    for number, start in enumerate(range(1000, len(music) - 1000, 3001)):
        noise[start : start + 40, number % 2] += hiss(40, 0.03, number)
    walls = surveyed(music + noise).walls
    assert walls.cut == cut
    assert walls.balance == pytest.approx(20 * np.log10(abs(gain)), abs=0.05)
    assert walls.delay * RATE == pytest.approx(delay, abs=0.05)

    result, notes = cleaned(music + noise, mono=True)
    assert not notes
    np.testing.assert_allclose(result[:, 0], result[:, 1], atol=1e-12)
    left, right = (
        delayed(music[:, 0] + noise[:, 0], delay / 2),
        delayed(music[:, 1] + noise[:, 1], -delay / 2),
    )
    expected = (left + gain * right) / (1 + gain**2) * (1 + abs(gain)) / 2
    assert decibels((result[:, 0] - expected)[500:-500], noise) < -15


def test_a_stereo_record_gets_a_warning_and_the_plain_mean():
    audio = stereo_music() + hiss(stereo_music().shape)
    result, notes = cleaned(audio, mono=True)
    assert "plainly stereo" in notes
    np.testing.assert_allclose(result, audio.mean(axis=1)[:, None] * [1, 1], atol=1e-7)


@pytest.mark.parametrize(("channels", "note"), [(1, "needs 2 channels"), (2, "do not differ")])
def test_with_nothing_to_merge_no_sample_changes(channels, note):
    audio = mono_music()[:, :channels] + hiss((len(tune()), 1))
    result, notes = cleaned(audio, mono=True)
    np.testing.assert_array_equal(result, audio)
    assert note in notes
