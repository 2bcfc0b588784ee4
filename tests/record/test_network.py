import jax
import numpy as np
import pytest
from scipy import signal

import vinyljax
from vinyljax.degradation.music import demo_music
from vinyljax.degradation.playback import groove_noise
from vinyljax.degradation.wear import Wear, apply_wear_to_channels
from vinyljax.record import features
from vinyljax.record.bands import BLOCK, HERTZ, SHARES, WIDTHS, from_bands, stft, to_bands
from vinyljax.record.record_model import CORE, MARGIN, estimate_window
from vinyljax.runtime.layers import pooled, repeated
from vinyljax.scoring.against_truth import snr_gain

RATE, WINDOW = 44100, CORE + 2 * MARGIN
NOISE = np.random.default_rng(0).standard_normal((2, WINDOW)).astype("f")
MUSIC = np.column_stack([demo_music(5, seed) for seed in (1, 2)]) @ [[0.8, 0.3], [0.2, 0.7]]


def worn(wear, seed=0):
    walls = apply_wear_to_channels(MUSIC, wear, np.random.default_rng(seed))
    return np.column_stack([wall.corrupted for wall in walls])


def estimated(sound):
    model = vinyljax.load_model()
    return estimate_window(model.sizes, model.weights, sound[:WINDOW]).damage.T


def test_the_bands_add_up_to_the_sound_and_share_out_its_power():
    bands = jax.jit(lambda x: to_bands(stft(x)))(NOISE)
    error = (jax.jit(from_bands)(bands) - NOISE)[:, BLOCK:-BLOCK]
    assert np.mean(error**2) < 3e-4
    np.testing.assert_allclose(bands.power.mean(axis=(1, 2)), WIDTHS / BLOCK, rtol=0.15)


@pytest.mark.parametrize("band", [2, 9, 20, 30])
def test_a_tone_burst_lies_in_its_own_band_at_its_own_time(band):
    time = np.arange(WINDOW)
    burst = np.sin(2 * np.pi * HERTZ[band] / RATE * time) * np.exp(-(((time - 50_000) / 900) ** 2))
    power = jax.jit(lambda x: to_bands(stft(x)))(np.float32([burst, burst])).power[:, 0]
    assert np.unravel_index(power.argmax(), power.shape) == (
        band,
        pytest.approx(50_000 / 32, abs=2),
    )


def test_products_followed_by_sums_match_numpy_at_a_window_s_shape():
    """JAX 0.10.2 miscompiles some of these on a CPU."""
    spectra = np.asarray(jax.jit(stft)(NOISE))
    power, means = np.abs(spectra.astype(complex)) ** 2, SHARES.T / WIDTHS
    around = signal.convolve(power, np.array([[[1, 3, 4, 3, 1]]]) / 12, "same", "direct")
    precision = 1 / (around + 1e-4 * power @ means @ SHARES)
    gain = precision * (1 / (precision @ means) @ SHARES)
    expected = spectra * gain, power @ means, power * gain**2 @ means
    for ours, theirs in zip(jax.jit(features._innovation)(spectra), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=2e-3, atol=1e-5)
    squares = jax.jit(lambda x: repeated(pooled(x[None] ** 2, 32), 4).sum(axis=1))(NOISE)[0]
    by_hand = (NOISE**2).reshape(2, -1, 32).mean(axis=-1).repeat(4, axis=-1).sum(axis=0)
    np.testing.assert_allclose(squares, by_hand, rtol=1e-4)


@pytest.mark.parametrize("walls", [[[1e-3, 0], [0, 1e-3]], [[1, 0], [0, -1]], [[0, -1], [-1, 0]]])
def test_level_polarity_and_the_order_of_the_walls_do_not_matter(walls):
    sound = worn(Wear(8, crackle_rate=100))
    plain, turned = estimated(sound), estimated(sound @ walls) @ np.linalg.inv(walls)
    assert np.sum((turned - plain) ** 2) < 1e-3 * np.sum(plain**2)


def test_silence_has_no_damage():
    assert not estimated(np.zeros((WINDOW, 2))).any()


@pytest.mark.parametrize(
    ("wear", "least"),
    [
        (Wear(6, click_levels=(0, 18), pop_rate=1), 10),
        (Wear(crackle_rate=400, crackle_level=-10), 6),
        (Wear(crackle_rate=100, crackle_level=-34), 1),
    ],
    ids=["clicks and pops", "crackle", "a good copy"],
)
def test_generated_wear_falls(wear, least):
    sides = (worn(wear, seed) for seed in range(3))
    gains = [snr_gain(MUSIC, audio, vinyljax.repair(audio, RATE).audio) for audio in sides]
    assert np.mean(gains) > least and min(gains) > -0.1


@pytest.mark.parametrize("seed", range(3))
def test_thick_applause_is_not_taken_for_crackle(seed):
    rng = np.random.default_rng(seed)
    claps = rng.standard_normal(len(MUSIC)) * np.repeat(rng.rayleigh(1, len(MUSIC) // 105), 105)
    band = signal.butter(6, (900, 4000), "band", fs=RATE, output="sos")
    applause = 0.1 * signal.sosfilt(band, claps)[:, None].repeat(2, axis=1)
    crackle = worn(Wear(crackle_rate=100, crackle_level=-30), seed) - MUSIC
    left = vinyljax.repair(applause + crackle, RATE).audio - applause
    assert np.sum(left**2) < 1e-3 * np.sum(applause**2)


@pytest.mark.parametrize("hiss", [0, 1e-3])
def test_generated_music_is_not_harmed(hiss):
    audio = MUSIC + groove_noise(np.random.default_rng(0), len(MUSIC), hiss, hiss)
    np.testing.assert_array_equal(vinyljax.repair(audio, RATE).audio, audio)
