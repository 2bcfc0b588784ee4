"""Lower hiss with a Wiener filter whose gains follow neighbourhoods, never single bins.

Powers are in units of the hiss, so noise alone is 1. Three things keep the result natural:

- Where a wide region holds only noise, a bin must stand far out to be let through. Chance peaks
  do not, so there is no musical noise.
- A mean over time would blunt an attack, so each frame's broad envelope is put back.
- A stereo pair is filtered along and across the direction that the sound comes from. Both
  channels of a source get one gain, so it stays where it is.
"""

import numpy as np
from jaxtyping import Complex, Float

from vinyljax.damage import Hiss
from vinyljax.noise.bands import background, bands_at, calm_spectra
from vinyljax.noise.floor import follow_hiss
from vinyljax.noise.frames import TINY, blurred, from_spectra, power, to_spectra
from vinyljax.noise.plan import NoisePlan
from vinyljax.noise.swells import burst_gains, find_swish, noise_bursts

__all__ = ["without_hiss"]

Channels = Float[np.ndarray, "channels samples"]
Plane = Float[np.ndarray, "frames bins"]
Spectra = Complex[np.ndarray, "channels frames bins"]

_FRAMES_AROUND, _BINS_AROUND = 2, 1
_REGION_BINS = 8
_THRESHOLD = 1.25
_THRESHOLD_IN_NOISE = 3.6
_BURSTING = 1.5  # the noise above the music rises this much in a tenth of the frames
_UNDER_BURSTS = 0.8  # the gain between bursts, against that in them
_LEAST_SHARE = 0.1  # of mid's hiss that the side is taken to have, and the reverse


def _local(values: Plane) -> Plane:
    return blurred(blurred(values, _FRAMES_AROUND, axis=0), _BINS_AROUND)


def _thresholds(powers: Plane) -> Plane:
    """The power that each bin's neighbourhood must pass to count as more than hiss."""
    frames, bins = powers.shape
    mean = np.full(_REGION_BINS, 1 / _REGION_BINS, np.float32)
    regions = blurred((powers[:, :-1].reshape(-1, _REGION_BINS) @ mean).reshape(frames, -1), 2)
    lasting = blurred(regions, _FRAMES_AROUND, axis=0) + TINY
    emptiness = np.clip(2.15 - lasting, 0, 1)
    thresholds = _THRESHOLD + (_THRESHOLD_IN_NOISE - _THRESHOLD) * emptiness
    # How this frame stands to those around it. Noise alone flutters, which must not count.
    thresholds *= (lasting + 2) / (regions + 2)
    return thresholds[:, np.minimum(np.arange(bins), bins - 2) // _REGION_BINS]


def _gains(powers: Plane, thresholds: Plane, least: float | Plane) -> Plane:
    return np.maximum(1 - thresholds / np.maximum(powers, thresholds), least)


def _filter_alike(spectra: Spectra, hiss: Plane, least: float | Plane) -> None:
    """One gain for all channels."""
    powers = power(spectra).mean(axis=0) / hiss
    spectra *= _gains(_local(powers), _thresholds(powers), least)


def _filter_pair(
    spectra: Spectra, hiss: Float[np.ndarray, "2 frames bins"], least: float | Plane
) -> None:
    """One gain for each eigenvector of the local covariance of mid and side."""
    scale = np.sqrt(hiss)
    spectra *= 1 / scale
    mid, side = spectra
    of_mid, of_side = power(mid), power(side)
    powers = (of_mid + of_side) / 2
    mean, lean = _local(powers), _local(of_mid - powers)
    cross = _local(mid.real * side.real + mid.imag * side.imag)
    spread = np.sqrt(np.square(lean) + np.square(cross)) + np.float32(1e-9)
    thresholds = _thresholds(powers)
    along, across = (_gains(one, thresholds, least) for one in (mean + spread, mean - spread))
    common, slope = (along + across) / 2, (along - across) / (2 * spread)
    lean *= slope
    cross *= slope
    spectra[0], spectra[1] = (
        mid * (common + lean) + side * cross,
        side * (common - lean) + mid * cross,
    )
    spectra *= scale


def _learnt(hiss: Hiss, plan: NoisePlan) -> Float[np.ndarray, "2 bands"]:
    """The lateral and the vertical hiss that is left by the stages before."""
    hz = bands_at(plan.rate).hz
    learnt = np.array([np.interp(hz, hiss.hz, one) for one in (hiss.lateral, hiss.vertical)])
    learnt = 10 ** (learnt / 10) * plan.rate / 2 + TINY
    if not plan.mono:
        return learnt
    # A merge keeps the direction of the cut. A live channel has twice the mean of the two.
    kept = learnt[int(plan.walls.cut == "vertical")] if plan.walls else 2 * learnt.sum(axis=0)
    return np.array([kept, np.full(len(hz), TINY)])


def _steady_hiss(
    audio: Channels, rate: int, learnt: Float[np.ndarray, "2 bands"]
) -> Float[np.ndarray, "2 steps bands"]:
    measured, whole = background(calm_spectra(audio, rate), rate), learnt.sum(axis=0)
    followed = follow_hiss(whole, measured.lateral + measured.vertical, bands_at(rate))
    return followed * (learnt / whole)[:, None]


def without_hiss(audio: Channels, hiss: Hiss, plan: NoisePlan) -> Channels:
    """Lower the hiss in an excerpt.

    Args:
        audio: A whole number of steps. The first and last frame come out wrong.
        hiss: What was learnt from the whole recording.
        plan: For how much, and for what has been done to `audio`.
    """
    rate, bands, learnt = plan.rate, bands_at(plan.rate), _learnt(hiss, plan)
    is_pair, size = len(audio) == 2, 2 * bands.frame
    least: float | Plane = 10 ** (-plan.hiss_db / 20)

    def own(parts: np.ndarray) -> np.ndarray:
        """From lateral and vertical to what is filtered: mid and side, or all channels as one."""
        if is_pair:
            return np.maximum(parts, _LEAST_SHARE * parts[::-1])
        return parts.sum(axis=0, keepdims=True)

    spectra = to_spectra(_turned(audio) / 2 if is_pair else audio, size)
    # From bands to bins on a scale of decibels, and from steps to frames.
    hz = np.linspace(0, rate / 2, spectra.shape[-1])
    spreading = np.array([np.interp(hz, bands.hz, one) for one in np.eye(len(bands.hz))])
    # Hiss more than 150 dB under the peak would overflow the ratios.
    faintest = max(1e-15 * float(np.abs(audio).max()) ** 2, TINY)

    def in_bins(levels: np.ndarray) -> np.ndarray:
        return np.exp(np.log(own(levels) + faintest) @ spreading).astype(np.float32)

    powers = power(spectra) if is_pair else power(spectra).mean(axis=0, keepdims=True)
    swish = find_swish(powers / in_bins(learnt[:, None]), hz, hiss)
    if swish is not None:  # what is left once the swells are divided out is steady
        level = from_spectra(spectra / np.sqrt(swish))
        audio = _turned(level) if is_pair else level
    planes = in_bins(_steady_hiss(audio, rate, learnt))
    planes = planes[:, (np.arange(spectra.shape[1]) + 1) * bands.frame // bands.step_samples]
    if swish is not None:
        planes *= swish
    if plan.music_ends:
        ratios = powers.sum(axis=0) / planes.sum(axis=0)
        bursts = noise_bursts(ratios, hz, plan.music_ends)
        planes *= bursts
        if np.quantile(bursts[:, np.searchsorted(hz[:-1], plan.music_ends)], 0.9) > _BURSTING:
            least = np.maximum(least, _UNDER_BURSTS * burst_gains(ratios / bursts, hz))
    if not is_pair:
        _filter_alike(spectra, planes[0], least)
        return from_spectra(spectra)
    _filter_pair(spectra, planes, least)
    return _turned(from_spectra(spectra))


def _turned(pair: Channels) -> Channels:
    """Left and right from mid and side; or twice mid and side from left and right."""
    return np.stack([pair[0] + pair[1], pair[0] - pair[1]])
