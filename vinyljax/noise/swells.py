"""Hiss that swells faster than its floor can be followed: once a turn, or with every note.

Both give a factor for the steady hiss, in frames that overlap by half. They read it from the power
of each bin against that hiss, in the channel or the direction where the music hides it least.
"""

import numpy as np
import scipy
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from vinyljax.damage import Hiss
from vinyljax.noise.frames import TINY, blurred

__all__ = ["burst_gains", "find_swish", "noise_bursts"]

Plane = Float[np.ndarray, "frames bins"]
Ratios = Float[np.ndarray, "channels frames bins"]

_RPMS = np.r_[32.5:34.3:0.05, 44.0:46.2:0.06, 74.0:82.0:0.1]
_PHASES, _FEWEST_TURNS = 16, 3
_REGIONS_HZ = (200, 1500, 3000, 5000, 8000, 11_000, 14_000, 17_000, 20_000)
_LEAST_SWELL_DB = 2.5
_MOST_SWELL_DB = 18.0  # over the hiss that was learnt; more is the beat
# From turn to turn, as a share of the swell. Without the empty groove to show it, a beat may pass.
_MOST_SCATTER, _MOST_SCATTER_UNHEARD = 0.15, 0.1
_STEADY_SECONDS = 4.0
_MOST_BURST = 30.0  # what rises further is a rare cymbal
_BURST_FROM = 1.2  # noise alone flutters up to this


def _edges(bounds: ArrayLike, hz: Float[np.ndarray, " bins"]) -> Int[np.ndarray, " regions+1"]:
    return np.unique(np.searchsorted(hz, bounds).clip(max=len(hz) - 1))


def _means(values: Float[np.ndarray, "*batch bins"], edges: np.ndarray) -> np.ndarray:
    return np.add.reduceat(values, edges, axis=-1)[..., :-1] / np.diff(edges)


def _in_bins(
    values: Float[np.ndarray, "frames regions"], edges: np.ndarray, hz: np.ndarray
) -> Plane:
    centres = (hz[edges[:-1]] + hz[edges[1:]]) / 2
    spreading = np.array([np.interp(hz, centres, one) for one in np.eye(len(centres))], np.float32)
    return values.astype(np.float32) @ spreading


def _by_turn(levels: np.ndarray, frames: float) -> Float[np.ndarray, "turns phases *rest"]:
    """Cut rows into whole turns of `frames` each."""
    turns = int(len(levels) / frames)
    rows = np.arange(turns * _PHASES) * (frames / _PHASES)
    return levels[rows.round().astype(int)].reshape(turns, _PHASES, *levels.shape[1:])


def _fit(levels: np.ndarray, frames: float) -> tuple[np.ndarray, np.ndarray]:
    """Each region's level at each phase of the turn, and its scatter as a share of the swell."""
    turns = _by_turn(levels, frames)
    # Music only adds, so the level is taken low among the turns.
    shape = np.sort(turns, axis=0)[len(turns) // 3]
    swell = np.ptp(shape, axis=0)
    scatter = np.minimum(np.abs(turns - shape), swell / 2).mean(axis=(0, 1)) / (swell + TINY)
    is_swish = (swell > _LEAST_SWELL_DB) & (shape.max(axis=0) < _MOST_SWELL_DB)
    return shape, np.where(is_swish, scatter, np.inf)


def find_swish(ratios: Ratios, hz: Float[np.ndarray, " bins"], hiss: Hiss) -> Plane | None:
    """A factor that repeats with the turn of the record and is 1 at its lowest, or None."""
    if hiss.swell is not None and hiss.swell < _LEAST_SWELL_DB:
        return None
    edges = _edges(_REGIONS_HZ, hz)
    regions = _means(ratios, edges)
    sounding = np.flatnonzero(regions.any(axis=(0, 2)))
    periods = 60 / _RPMS * 2 * hz[1]
    periods = periods[periods * _FEWEST_TURNS <= len(sounding) - 2]
    if not len(periods):
        return None
    # A side that holds nothing, as between two equal channels, is no bound on the mid's hiss.
    regions = np.where(regions.mean(axis=1, keepdims=True) > 0.05, regions, regions.max(axis=0))
    first, last = sounding[[0, -1]]
    levels = 10 * np.log10(blurred(regions.min(axis=0)[first + 1 : last], 1, axis=0) + TINY)
    fits = [_fit(levels, frames) for frames in periods]
    best = np.argmin([scatter.min() for _, scatter in fits])
    shape, scatter = fits[best]
    if scatter.min() > (_MOST_SCATTER if hiss.quiet else _MOST_SCATTER_UNHEARD):
        return None
    # A region that the music hides swells as the nearest that shows it, or as far as it can have.
    shown = np.flatnonzero(scatter <= _MOST_SCATTER)
    nearest = shown[np.abs(np.arange(len(scatter))[:, None] - shown).argmin(axis=1)]
    troughs = shape.min(axis=0)
    swells = np.minimum(
        (shape - troughs)[:, nearest], shape - np.minimum(troughs, troughs[nearest])
    )
    phases = (np.arange(ratios.shape[1]) - first - 1) / periods[best] * _PHASES
    in_time = np.array([np.interp(phases, range(_PHASES), one, period=_PHASES) for one in swells.T])
    return np.exp(_in_bins(in_time.T * (np.log(10) / 10), edges, hz))


def noise_bursts(ratios: Plane, hz: Float[np.ndarray, " bins"], music_ends: float) -> Plane:
    """The noise's own rise in each frame, read above the music, and carried two octaves into it.

    A worn groove gives a burst of noise with each loud note. If that passed for music, it would
    be heard to come and go against the quieter hiss.
    """
    edges = _edges(np.linspace(min(music_ends, 0.9 * hz[-1]), min(hz[-1], 22_000), 9), hz)
    rises = np.log(np.clip(_means(ratios, edges) / _BURST_FROM, 1, _MOST_BURST))
    reach = np.clip(np.log2(4 * (hz + TINY) / music_ends), 0, 1).astype(np.float32)
    return np.exp(_in_bins(rises, edges, hz) * reach)


def burst_gains(ratios: Plane, hz: Float[np.ndarray, " bins"]) -> Plane:
    """The gain that the noise between the partials gets in the louder moments nearby.

    Among the notes a burst cannot be told from the music. So the hiss between bursts is not
    lowered much further than they are.
    """
    edges = _edges(np.geomspace(500, hz[-1], 16), hz)
    between = np.exp(_means(np.log(ratios + TINY), edges) + np.euler_gamma)
    reach = round(_STEADY_SECONDS * 2 * hz[1])
    louder = [scipy.ndimage.percentile_filter(one, 85, reach, mode="mirror") for one in between.T]
    gains = blurred(1 - 1 / np.maximum(np.transpose(louder) / _BURST_FROM, 1), reach // 4, axis=0)
    return _in_bins(gains, edges, hz)
