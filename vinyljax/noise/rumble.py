"""Rumble: all that lies under the music, and the steady vertical part of the bass."""

import numpy as np
import scipy
from jaxtyping import Bool, Complex, Float
from scipy import fft

from vinyljax.runtime.spectra import TINY, blurred, istft, power, sine_window, stft

_ORDER = 4  # 24 dB an octave
_VERTICAL_HZ = 150.0  # a cutter keeps the bass under this nearly lateral, or the stylus would jump
_FRAME_SECONDS = 0.25


def frame_size(seconds: float, rate: float) -> int:
    """The nearest power of two, in samples."""
    return 1 << max(4, round(np.log2(seconds * round(rate))))


def _share_under(hz: Float[np.ndarray, " bins"], corner: float) -> Float[np.ndarray, " bins"]:
    """What a Butterworth high-pass takes. It shifts no phase, so it takes none of the bass."""
    rising = (hz / corner) ** _ORDER
    return 1 - rising / np.sqrt(1 + rising**2)


def _steady_part(
    spectrum: Complex[np.ndarray, " bins"], sounding: Bool[np.ndarray, " hops"], rate: float
) -> Complex[np.ndarray, " bins"]:
    """What stays at its floor. A note that rises over the floor, in time or in pitch, is spared."""
    signal, size = fft.irfft(spectrum), frame_size(_FRAME_SECONDS, rate)
    spectra = stft(np.pad(signal, (size, 2 * size)), sine_window(size))
    centres = (np.arange(len(spectra)) - 1) * (size // 2) * len(sounding) // len(signal)
    not_silent = scipy.ndimage.binary_erosion(
        np.r_[sounding, False][centres.clip(-1, len(sounding))]
    )
    if not not_silent.any():
        return np.zeros_like(spectrum)
    levels = blurred(blurred(power(spectra), 1), 2, axis=0)
    floor = 2.5 * np.quantile(levels[not_silent], 0.2, axis=0)
    floor = np.minimum(floor, scipy.ndimage.median_filter(floor, 9, mode="nearest"))
    steady = istft(spectra * np.minimum(1, floor / (levels + TINY)), sine_window(size))
    return fft.rfft(steady[size : size + len(signal)])


def rumble_spectrum(
    spectrum: Complex[np.ndarray, "channels bins"],
    sounding: Bool[np.ndarray, " hops"],
    rate: float,
    corner: float,
    across: Float[np.ndarray, " 2"] | None,
) -> Complex[np.ndarray, "channels low"]:
    """The rumble in an excerpt.

    Args:
        spectrum: The low spectrum of the excerpt.
        sounding: Which of its equal parts are not digital silence.
        rate: The sample rate of `spectrum`.
        corner: The frequency that is cut by 3 dB.
        across: The unit mix of two channels that holds no bass; None if there is no such mix.

    Returns:
        What to subtract from the lowest bins of `spectrum`.
    """
    step = rate / 2 / (spectrum.shape[1] - 1)
    reach = fft.next_fast_len(round(max(4 * corner, 3 * _VERTICAL_HZ) / step))
    low = spectrum[:, : reach + 1]
    hz = np.arange(low.shape[1]) * step
    rumble = low * _share_under(hz, corner)
    if across is not None:
        steady = _steady_part(across @ (low - rumble), sounding, 2 * hz[-1])
        rumble += across[:, None] * steady * _share_under(hz, _VERTICAL_HZ)
    return rumble


def rumble_power(
    spectrum: Complex[np.ndarray, "channels bins"], sounding: Bool[np.ndarray, " hops"], rate: float
) -> Float[np.ndarray, " 3"]:
    """The mean power of what is under hearing, and of the steady lateral and vertical bass.

    The arguments are those of `rumble_spectrum`. Bass that comes and goes does not count.
    """
    samples = 2 * (spectrum.shape[1] - 1)
    low = spectrum[:, : round(_VERTICAL_HZ * samples / rate)].astype(np.complex128)
    hz, common = np.arange(low.shape[1]) * rate / samples, low.mean(axis=0)
    under = low * ((hz > 2) & (hz < 20))
    parts = [under, common[None] * (hz >= 20), (low - common) * (hz >= 20)]
    not_silent = sounding[np.arange(len(hz)) * len(sounding) // len(hz)]
    swells = [blurred(power(fft.ifft(part)).mean(axis=0), 30)[not_silent] for part in parts]
    return np.quantile(swells, 0.2, axis=1) * 3 * (len(hz) / samples) ** 2
