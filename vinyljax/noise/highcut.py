"""Cut the treble above the music, where an old record has only noise."""

import numpy as np
from jaxtyping import Float

from vinyljax.noise.bands import bands_at
from vinyljax.noise.frames import from_spectra, to_spectra

__all__ = ["under_highcut"]

Channels = Float[np.ndarray, "channels samples"]

_ORDER = 12  # 72 dB an octave: the noise is gone within half of one, and ringing lasts about 1 ms


def under_highcut(audio: Channels, rate: int, corner: float) -> Channels:
    """A Butterworth low-pass with no phase shift. The first and last frame come out wrong."""
    spectra = to_spectra(audio, 2 * bands_at(rate).frame)
    hz = np.linspace(0, rate / 2, spectra.shape[-1])
    spectra *= (1 / np.sqrt(1 + (hz / corner) ** (2 * _ORDER))).astype(np.float32)
    return from_spectra(spectra)
