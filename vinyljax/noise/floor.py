"""Learn the spectrum of the hiss from a whole recording, and follow its level along the side.

Too high an estimate takes music, and too low a one only leaves hiss. So the floor under the
music always bounds it from above, and every doubt is settled downwards.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from jaxtyping import Float

from vinyljax.damage import Hiss, Hum
from vinyljax.noise.bands import SILENCE, Background, Bands, Levels, bands_at, floor_of
from vinyljax.noise.frames import TINY, blurred, decibels

__all__ = ["follow_hiss", "learn_hiss"]

_FOLLOW_STEPS = 7
_MOST_RISE = 30.0


def _under_music(levels: Levels, bands: Bands) -> Float[np.ndarray, " bands"]:
    """The share of each band's power, in the quietest steps, that is surely noise.

    A band that rests on its floor much of the time shows noise there. One that only dips to it
    shows the ends of notes, so it takes its noise from the nearest bands that rest.
    """
    floor = floor_of(levels, bands)
    resting = np.mean(levels < floor * np.exp(1.5 * bands.spread), axis=0) > 0.4
    resting &= bands.hz > min(2000, bands.hz[-1] / 2)  # lower down, a held note rests too
    if not resting.any():
        return np.minimum(floor / 10, np.median(floor) / 4)
    return np.minimum(floor / np.where(resting, 1, 4), floor[resting].max())


def _without_hum(levels: np.ndarray, hum: Hum, bands: Bands, rate: int) -> np.ndarray:
    """Bands that hum fills take the level of the next band that it does not."""
    bins = np.arange(1, len(hum.harmonics) + 1) * hum.hz * bands.frame / rate
    lines = np.zeros(bands.edges[-1])
    np.add.at(lines, np.rint(bins).astype(int), 10 ** (np.array(hum.harmonics) / 10))
    free = bands.mean(blurred(lines, 1)) * bands.frame / 4 < levels.sum(axis=0) / 2
    if not free.any():
        return levels
    return np.minimum(levels, [np.interp(bands.hz, bands.hz[free], one[free]) for one in levels])


def _swell(levels: Levels, bands: Bands) -> float:
    """By how many dB a stretch of groove rises and falls, in the bands that do so most."""
    low, high = np.quantile(blurred(np.log(levels + TINY), 3), (0.1, 0.9), axis=0)
    return decibels(np.exp(np.quantile((high - low)[bands.above_rumble], 0.7)))


def learn_hiss(
    measured: Background,
    rate: int,
    music: float,
    hums: Sequence[Hum],
    steps: slice | None,
    span: tuple[float, float] | None,
) -> Hiss | None:
    """The hiss of a recording.

    Args:
        measured: The background of the whole recording.
        rate: The sample rate.
        music: The music's mean power.
        hums: Steady lines, which are not to count as hiss.
        steps: The empty groove, if one was found.
        span: Where the user says that the noise is alone, in seconds. It overrules `steps`.

    Returns:
        None if the recording, or the span, is silent or shorter than a step.
    """
    bands = bands_at(rate)
    both = np.stack([measured.lateral, measured.vertical])
    sounding = bands.loudness(both.sum(axis=0)) > SILENCE
    swell = None
    if span:
        first, end = np.clip(np.array(span) / bands.step, 0, len(sounding))
        steps = slice(int(np.ceil(first)), int(end))
        if steps.stop <= steps.start:
            steps = slice(int((first + end) / 2), int((first + end) / 2) + 1)
    if not sounding[steps or slice(None)].any():
        return None
    if steps:
        own = both[:, steps]
        ceiling = np.median(own, axis=1, keepdims=True) * np.exp(2 * bands.spread)
        levels = np.minimum(own, ceiling).mean(axis=1)
        start, end = (round(float(at * bands.step), 2) for at in (steps.start, steps.stop))
        span, swell = span or (start, end), _swell(own.sum(axis=0), bands)
    else:
        floors = np.array([floor_of(one[sounding], bands) for one in both])
        sure = _under_music(both.sum(axis=0)[sounding], bands)
        levels = floors * sure / (floors.sum(axis=0) + TINY)
    for hum in hums:
        levels = _without_hum(levels, hum, bands, rate)
    # Hiss rises little in the bass. What does rise there is rumble, or music.
    lowest = bands.above_rumble.argmax()
    levels[:, :lowest] = np.minimum(levels[:, :lowest], 2 * levels[:, [lowest]])
    lateral, vertical = (tuple(decibels(2 * x / rate) for x in one) for one in levels)
    level = decibels(bands.loudness(levels.sum(axis=0)) / music)
    return Hiss(level, span, tuple(bands.hz.round(1).tolist()), lateral, vertical, swell)


def follow_hiss(learnt: Float[np.ndarray, " bands"], levels: Levels, bands: Bands) -> Levels:
    """The hiss at each step of an excerpt.

    Args:
        learnt: Its power in each band, where it was learnt.
        levels: The excerpt's background.
        bands: The bands of both.

    Returns:
        `learnt`, scaled at each step by what the bands that the music leaves free show.
    """
    sounding = bands.loudness(levels) > SILENCE
    if sounding.sum() < _FOLLOW_STEPS:
        return np.broadcast_to(learnt, (max(len(levels), 1), len(learnt)))
    levels = levels[sounding]
    # Bands far under the rest hold the converter's noise, which does not change with the groove's.
    above_rumble = (bands.bins >= np.median(bands.bins)) & (learnt >= np.median(learnt) / 1000)
    above_rumble |= ~above_rumble.any()
    ratios = np.log((levels + TINY) / (learnt + TINY))[:, above_rumble]
    typical = scipy.ndimage.median_filter(ratios, (_FOLLOW_STEPS, 1), mode="mirror")
    fluctuation = scipy.ndimage.uniform_filter1d(
        np.abs(ratios - typical), _FOLLOW_STEPS, 0, mode="mirror"
    )
    lowest = np.quantile(typical, 0.15, axis=1)
    # Hiss that has grown lifts several bands by the same amount, and holds them still.
    agreeing = (np.abs(typical - lowest[:, None]) < 0.25) & (
        fluctuation < bands.spread[above_rumble]
    )
    shown = agreeing.sum(axis=1) >= min(4, above_rumble.sum())
    change = np.minimum(lowest, 0)
    if shown.sum() >= _FOLLOW_STEPS:
        steps = np.arange(len(levels))
        change = np.minimum(lowest, np.interp(steps, steps[shown], lowest[shown]))
    scale = np.exp(blurred(np.minimum(change, np.log(_MOST_RISE)), _FOLLOW_STEPS // 2))[:, None]
    hiss = scale * np.minimum(learnt, floor_of(levels / scale, bands))
    return hiss[np.maximum(np.cumsum(sounding) - 1, 0)]
