"""The frames of one example, and the ways to colour them.

An example is made as spectra, since that is many times as quick as filtering sound. It has the
steps of nine seconds for the listener, and then a short run of frames for the filter.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy import fft

from vinyljax.regimes import SAMPLE_RATE
from vinyljax.surface.spectra import BIN_HZ, BINS, HOP, OVERLAP, window_of

__all__ = [
    "FRAMES",
    "HZ",
    "SAMPLES",
    "SECONDS",
    "STEPS",
    "Curve",
    "Hops",
    "Spectra",
    "high_pass",
    "low_pass",
    "mixed",
    "power_of",
    "seconds_at",
    "spectra_at",
    "unit",
    "wavy",
]

Spectra = Float[np.ndarray, "parts=2 channels=2 frames bins"]
Curve = Float[np.ndarray, " bins"]  # of amplitudes
Hops = Int[np.ndarray, " frames"]  # where each frame begins

STEPS, FRAMES = 96, 32
SAMPLES = STEPS * OVERLAP * HOP
SECONDS = SAMPLES / SAMPLE_RATE
HZ = np.maximum(BIN_HZ, 5)
_WINDOW = window_of(OVERLAP * HOP)
_ABOVE_RUMBLE = int(np.searchsorted(HZ, 200))


def seconds_at(hops: Hops) -> Float[np.ndarray, " frames"]:
    """The middle of each frame."""
    return (hops + OVERLAP / 2) * HOP / SAMPLE_RATE


def spectra_at(sound: Float[np.ndarray, "2 samples"], hops: Hops | None = None) -> Spectra:
    """As `to_spectra` gives them, for these frames alone; by default for all."""
    frames = np.lib.stride_tricks.sliding_window_view(sound, len(_WINDOW), axis=-1)[:, ::HOP]
    chosen = np.array(frames if hops is None else frames[:, hops], np.float32, order="C")
    chosen *= _WINDOW
    spectra = fft.rfft(chosen)[..., :BINS]
    return np.stack([spectra.real, spectra.imag])


def power_of(spectra: Spectra) -> float:
    """The mean power of a bin above the rumble."""
    heard = spectra[..., _ABOVE_RUMBLE:]
    return 2 * float(np.vecdot(heard, heard).mean()) / heard.shape[-1] + 1e-24


def unit(spectra: Spectra, gain: float = 1.0) -> Spectra:
    """Scaled in place to an amplitude of `gain`."""
    spectra *= np.float32(gain / power_of(spectra) ** 0.5)
    return spectra


def mixed(matrix: object, spectra: Spectra) -> Spectra:
    """Each channel as a mix of both."""
    return (np.asarray(matrix, np.float32) @ spectra.reshape(2, 2, -1)).reshape(spectra.shape)


def low_pass(hertz: float, order: float) -> Curve:
    return np.asarray((1 + (HZ / np.float64(hertz)) ** (2 * order)) ** -0.5, np.float32)


def high_pass(hertz: float, order: float) -> Curve:
    return low_pass(hertz, -order)


def wavy(decibels: float, rng: np.random.Generator) -> Curve:
    """A random response that wanders by about so many decibels in an octave."""
    knots = np.linspace(4, 15, 11) + rng.uniform(-0.4, 0.4, 11)
    levels = np.cumsum(rng.normal(0, decibels, len(knots)))
    return np.asarray(10 ** (np.interp(np.log2(HZ), knots, levels - levels[6]) / 20), np.float32)
