import numpy as np
import pytest
from scipy import signal

from vinyljax.surface.cells import (
    BAND_WIDTH_HZ,
    BINS,
    CELL_BINS,
    from_cells,
    from_spectra,
    hop_at,
    to_bands,
    to_cells,
    to_spectra,
    turn_of,
    turned,
)

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("rate", [8000, 48_000])
def test_the_spectrum_is_scipys_and_its_inverse_gives_the_sound_back(rate):
    hop = hop_at(rate)
    hops = RNG.standard_normal((2, 12, hop), np.float32)
    spectra = to_spectra(hops)
    expected = signal.stft(
        hops.reshape(2, -1), 1, "hann", 4 * hop, 3 * hop, boundary=None, scaling="psd"
    )[2]
    np.testing.assert_allclose(spectra[0] + 1j * spectra[1], expected.swapaxes(1, 2), atol=1e-4)
    np.testing.assert_allclose(from_spectra(spectra)[:, 3:-3], hops[:, 3:-3], atol=1e-5)


@pytest.mark.parametrize("rate", [8000, 11_025, 32_000, 44_100, 48_000, 96_000, 192_000, 768_000])
def test_a_bin_stands_for_the_same_frequency_at_any_rate(rate):
    assert hop_at(rate) / rate == pytest.approx(1024 / 44_100, rel=0.04)


def test_cells_and_bands_keep_the_power():
    powers = RNG.exponential(size=(3, BINS)).astype(np.float32)
    cells = to_cells(powers)
    np.testing.assert_allclose(cells @ CELL_BINS, powers.sum(axis=1), rtol=1e-5)
    np.testing.assert_allclose(to_cells(from_cells(cells)), cells, rtol=1e-5)
    np.testing.assert_allclose(to_bands(cells) @ BAND_WIDTH_HZ, 22_050 * powers.mean(1), rtol=1e-4)


@pytest.mark.parametrize("gains", [(1, 1), (1, -1), (0, 1), (1, 0), (0.3, -0.9)])
def test_one_source_is_turned_into_the_first_channel(gains):
    spectra = RNG.standard_normal((2, 1, 4, BINS), np.float32) * np.float32(gains)[:, None, None]
    result = turned(turn_of(spectra), spectra)
    assert np.abs(result[:, 1]).max() < 1e-5
    assert np.sum(result**2) == pytest.approx(np.sum(spectra**2), rel=1e-4)
