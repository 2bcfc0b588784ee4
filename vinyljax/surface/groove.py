"""What the surface network hears along a side: the empty groove, the hiss, the music's top."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from vinyljax.damage import Hiss
from vinyljax.runtime.spectra import TINY, decibels
from vinyljax.spans import spans_of
from vinyljax.surface.cells import BAND_HZ, BAND_WIDTH_HZ
from vinyljax.surface.stream import Steps

Powers = Float[np.ndarray, "*batch 2 bands"]  # lateral and vertical

_ABOVE_RUMBLE = BAND_HZ > 200
_NO_MUSIC, _MUSIC = 0.4, 0.8  # the network's chances that count as sure
_EMPTY = 0.8  # likewise, that a band holds no music
_END_SECONDS, _GAP_SECONDS = 0.7, 1.5  # the shortest empty groove, at an end and between music
# Against the noise under the music: a quieter stretch has the arm raised, a louder is the run-out.
_LIKE_THE_REST = (0.1, 30.0)
_LEAST_MUSIC = 0.1  # of the time; with less, the hiss is the whole sound, and so at 0 dB
_ENDS_HZ = (4000.0, 10_000.0)  # from the dullest acoustic record to the brightest 78
_TOP_SHARE = 0.02  # of the music's time, for which a band must hold some to count


class Groove(NamedTuple):
    """What is known of the empty groove, by step."""

    best: slice | None  # the longest stretch of it, if there is one
    played: Bool[np.ndarray, " steps"]  # where the needle is down
    empty: Bool[np.ndarray, " steps"]  # where no more is heard than in the best stretch


def _loudness(powers: Powers, rate: int, bands: np.ndarray = _ABOVE_RUMBLE) -> np.ndarray:
    """The power of the sound in these bands."""
    return powers.sum(axis=-2) @ (BAND_WIDTH_HZ * bands * 2 / rate)


def _under_music(steps: Steps) -> Powers:
    """The usual noise where the music plays; or anywhere, if there is no music."""
    playing = steps.music > _MUSIC
    return np.median(steps.noise[playing if playing.any() else steps.sounding], axis=0)


def _is_rumble(steps: Steps, rate: int) -> Bool[np.ndarray, " steps"]:
    """Where only a bass stands out, too wide to have been cut. The network may hear music there."""
    lateral, vertical = (steps.powers @ (BAND_WIDTH_HZ * ~_ABOVE_RUMBLE)).T
    sound, noise = (_loudness(x, rate, BAND_HZ > 400) for x in (steps.powers, steps.noise))
    return (vertical > lateral / 4) & (sound < 2 * noise)


def find_groove(steps: Steps, rate: int, step_seconds: float) -> Groove:
    """A recording with no music has no empty groove either: it may be all applause."""
    steps = steps._replace(music=steps.music * ~_is_rumble(steps, rate))
    nowhere = np.zeros(len(steps.music), bool)
    if not len(playing := np.flatnonzero(steps.music > _MUSIC)):
        return Groove(None, ~nowhere, nowhere)
    noise = _loudness(steps.noise, rate) / (_loudness(_under_music(steps), rate) + TINY)
    is_like = (noise > _LIKE_THE_REST[0]) & (noise < _LIKE_THE_REST[1])
    spans = spans_of((steps.music < _NO_MUSIC) & is_like)
    is_gap = (spans[:, 0] > playing[0]) & (spans[:, 0] < playing[-1])
    seconds = (spans[:, 1] - spans[:, 0]) * step_seconds
    spans = spans[seconds >= np.where(is_gap, _GAP_SECONDS, _END_SECONDS)]
    if not len(spans):
        return Groove(None, ~nowhere, nowhere)
    best = slice(*max(spans.tolist(), key=lambda span: span[1] - span[0]))
    loudness = np.array([_loudness(steps.powers, rate, x) for x in (_ABOVE_RUMBLE, BAND_HZ >= 0)])
    against = loudness / (np.median(loudness[:, best], axis=1, keepdims=True) + TINY)
    empty = (against < 3).all(axis=0) & (steps.music < 0.5)
    return Groove(best, against[0] > _LIKE_THE_REST[0], empty)


def measure_hiss(
    steps: Steps, rate: int, step_seconds: float, music: float, quiet: tuple[float, float] | None
) -> Hiss | None:
    """The hiss's level under the music, and its spectrum.

    Args:
        steps: What the network heard in the whole recording.
        rate: The sample rate.
        step_seconds: How long a step is.
        music: The music's mean power.
        quiet: The start and end of the empty groove, in seconds. The spectrum is measured there,
            and without it is the network's estimate.

    Returns:
        None if the recording, or that stretch, is silent.
    """
    heard = steps.sounding
    if quiet:
        middles = (np.arange(len(heard)) + 0.5) * step_seconds
        reach = max(quiet[1] - quiet[0], step_seconds) / 2
        heard = heard & (np.abs(middles - sum(quiet) / 2) <= reach)
    if not heard.any():
        return None
    noise, held = _under_music(steps), rate / 2 > BAND_HZ
    spectrum = np.median(steps.powers[heard], axis=0) if quiet else noise
    lateral, vertical = (tuple(decibels(2 * x / rate) for x in one[held]) for one in spectrum)
    hz = tuple(BAND_HZ[held].round(1).tolist())
    has_music = np.mean(steps.music[steps.sounding] > _MUSIC) > _LEAST_MUSIC
    power = _loudness(noise, rate)
    if quiet:  # under music the network errs low on purpose, but a run-out is louder than the rest
        power = min(np.median(_loudness(steps.noise[heard], rate)), 2 * power)
    level = decibels(float(power) / music) if has_music else 0.0
    return Hiss(level, quiet, hz, lateral, vertical)


def groove_powers(hiss: Hiss, rate: int) -> Float[np.ndarray, "2 bands"] | None:
    """The empty groove as the network takes it, if it was heard."""
    if not hiss.quiet:
        return None
    densities = np.array([np.interp(BAND_HZ, hiss.hz, x) for x in (hiss.lateral, hiss.vertical)])
    return np.asarray(10 ** (densities / 10) * rate / 2 * (rate / 2 > BAND_HZ), np.float32)


def end_of_music(steps: Steps, rate: int) -> float | None:
    """The frequency above which the network hears no music, to the next 500 Hz, if that is low."""
    playing = steps.music > _MUSIC
    if not playing.any():
        return None
    holds_music = np.mean(steps.empty[playing] < _EMPTY, axis=0) > _TOP_SHARE
    end = 500 * float(np.ceil(max(1.25 * BAND_HZ[holds_music].max(initial=0), _ENDS_HZ[0]) / 500))
    return end if end <= min(_ENDS_HZ[1], rate / 3) else None
