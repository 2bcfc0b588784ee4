"""The frames of one example, and the ways to colour them.

An example is made as spectra, since that is many times as quick as filtering sound. It has the
steps of nine seconds for the listener, and then a short run of frames for the filter.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy import fft

from vinyljax.regimes import SAMPLE_RATE
from vinyljax.runtime.spectra import hann_window
from vinyljax.surface.cells import (
    BIN_HZ,
    BINS,
    CELL_BINS,
    DC_BINS,
    HOP,
    OVERLAP,
    to_bands,
)

__all__ = [
    "FRAMES",
    "HZ",
    "SAMPLES",
    "SECONDS",
    "STEPS",
    "WINDOW",
    "Curve",
    "Hops",
    "Spectra",
    "band_powers",
    "frames_at",
    "high_pass",
    "low_pass",
    "mixed",
    "power_of",
    "seconds_at",
    "spectra_at",
    "spectra_of",
    "unit",
    "wavy",
]

Spectra = Float[np.ndarray, "parts=2 _channels _frames _bins"]
Frames = Float[np.ndarray, "channels frames samples"]
Curve = Float[np.ndarray, " bins"]  # of amplitudes
Hops = Int[np.ndarray, " frames"]  # where each frame begins

STEPS, FRAMES = 96, 40
SAMPLES = STEPS * OVERLAP * HOP
SECONDS = SAMPLES / SAMPLE_RATE
HZ = np.maximum(BIN_HZ, 5)
WINDOW = hann_window(OVERLAP * HOP)
_ABOVE_RUMBLE = int(np.searchsorted(HZ, 200))
_OCTAVES = np.log2(HZ)
_BANDS_OF_BINS = np.float32(to_bands(np.diag(1 / CELL_BINS))).repeat(CELL_BINS, axis=0)  # type: ignore[arg-type]
_BANDS_OF_BINS[:DC_BINS] = 0


def seconds_at(hops: Hops) -> Float[np.ndarray, " frames"]:
    """The middle of each frame."""
    return (hops + OVERLAP / 2) * HOP / SAMPLE_RATE


def frames_at(sound: Float[np.ndarray, "channels samples"], hops: Hops | None = None) -> Frames:
    """The frames that begin at these hops, by default at all, under the network's window."""
    rows = np.ascontiguousarray(sound, np.float32)
    frames = np.lib.stride_tricks.sliding_window_view(rows, len(WINDOW), axis=-1)[:, ::HOP]
    chosen = frames.copy() if hops is None else frames[np.arange(len(frames))[:, None], hops]
    chosen *= WINDOW
    return chosen


def spectra_of(frames: Frames) -> Spectra:
    spectra = fft.rfft(frames)[..., :BINS]
    return np.stack([spectra.real, spectra.imag])


def spectra_at(sound: Float[np.ndarray, "channels samples"], hops: Hops | None = None) -> Spectra:
    """The spectra that `to_spectra` gives, for the frames that begin at these hops alone."""
    return spectra_of(frames_at(sound, hops))


def band_powers(spectra: Spectra) -> Float[np.ndarray, "channels bands frames"]:
    """The mean power in each of the listener's bands."""
    powers = np.einsum("pcfb,pcfb->cfb", spectra, spectra)
    return (powers @ _BANDS_OF_BINS).swapaxes(1, 2)


def power_of(spectra: Spectra) -> float:
    """The mean power of a bin above the rumble."""
    heard = spectra[..., _ABOVE_RUMBLE:]
    return 2 * float(np.vecdot(heard, heard).mean()) / heard.shape[-1] + 1e-24


def unit(spectra: Spectra, gain: float = 1.0) -> Spectra:
    """Scaled in place to an amplitude of `gain`."""
    spectra *= np.float32(gain / power_of(spectra) ** 0.5)
    return spectra


def mixed(matrix: object, spectra: Spectra) -> Spectra:
    """Channels that are mixes of those given, with a row of `matrix` for each."""
    weights, rows = np.asarray(matrix, np.float32), spectra.reshape(*spectra.shape[:2], -1)
    rows = weights * rows if rows.shape[1] == 1 else weights @ rows
    return rows.reshape(2, -1, *spectra.shape[2:])


def low_pass(hertz: float, order: float) -> Curve:
    return np.asarray((1 + (HZ / np.float64(hertz)) ** (2 * order)) ** -0.5, np.float32)


def high_pass(hertz: float, order: float) -> Curve:
    return low_pass(hertz, -order)


def wavy(decibels: float, rng: np.random.Generator) -> Curve:
    """A random response that wanders by about so many decibels in an octave."""
    knots = np.linspace(4, 15, 11) + rng.uniform(-0.4, 0.4, 11)
    levels = np.cumsum(rng.normal(0, decibels, len(knots)))
    return 10 ** np.asarray(np.interp(_OCTAVES, knots, levels - levels[6]) / 20, np.float32)
