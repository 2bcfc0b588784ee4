"""Spectra that leave out the clicks, a few times a second, and third-octave bands over them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy import fft

from vinyljax.surface.spectra import hop_at, window_of

__all__ = ["STEP_FRAMES", "Bands", "bands_at", "calm_spectra"]

STEP_FRAMES = 12  # about a quarter of a second
_LOWEST_HZ = 200  # under this lie rumble and hum
_FEWEST_BINS = 2


class Bands(NamedTuple):
    """How the bins of a frame are grouped at one sample rate."""

    frame: int  # in samples
    step: float  # in seconds
    edges: Int[np.ndarray, " bands+1"]  # in bins
    hz: Float[np.ndarray, " bands"]  # the centres

    def loudness(self, levels: Float[np.ndarray, "*batch bands"]) -> Float[np.ndarray, "*batch"]:
        """The power above the rumble."""
        above_rumble = self.hz >= min(_LOWEST_HZ, self.hz[-1])
        return levels @ (np.diff(self.edges) * above_rumble / self.edges[-1])

    def mean(self, values: Float[np.ndarray, "*batch bins"]) -> Float[np.ndarray, "*batch bands"]:
        return np.add.reduceat(values, self.edges[:-1], axis=-1) / np.diff(self.edges)


@cache
def bands_at(rate: int) -> Bands:
    frame = hop_at(rate)
    edges, bins = [0], frame // 2 + 1
    while (edge := max(edges[-1] + _FEWEST_BINS, round(edges[-1] * 2 ** (1 / 3)))) < 0.9 * bins:
        # Above 5 kHz bands stay as wide as there, to follow the edge of a lossy coder or a filter.
        edges.append(min(edge, edges[-1] + max(bins // 16, _FEWEST_BINS)))
    bounds = np.array([*edges, bins])
    centres = (bounds[:-1] + bounds[1:] - 1) / 2 * rate / frame
    return Bands(frame, STEP_FRAMES * frame / rate, bounds, centres)


def calm_spectra(
    audio: Float[np.ndarray, "channels samples"], rate: int, judged_by: np.ndarray | None = None
) -> Complex[np.ndarray, "channels steps frames bins"]:
    """The spectra of the half of each whole step's frames that has the least treble.

    They are `judged_by` that mix of the channels, or by all of them.
    """
    frame = hop_at(rate)
    steps = audio.shape[1] // (STEP_FRAMES * frame)
    frames = audio[:, : steps * STEP_FRAMES * frame].reshape(len(audio), steps * STEP_FRAMES, frame)
    slopes = frames[..., 1::2] - frames[..., ::2]
    if judged_by is not None:
        slopes = np.tensordot(judged_by.astype(np.float32), slopes, 1)[None]
    treble = np.einsum("cfn,cfn->f", slopes, slopes).reshape(steps, STEP_FRAMES)
    calm = np.argsort(treble)[:, : STEP_FRAMES // 2] + STEP_FRAMES * np.arange(steps)[:, None]
    return fft.rfft(frames.take(calm, axis=1) * window_of(frame))
