"""The surface network on a whole recording, at any rate and with any number of channels."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float
from scipy.special import expit

from vinyljax.regimes import SAMPLE_RATE
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Audio, Channels, Window, windows
from vinyljax.surface.cells import BANDS, HOP, OVERLAP, hop_at
from vinyljax.surface.estimate import MARGIN, Surface, hear, lateral_shares, noise_in, pairs_of
from vinyljax.surface.stored import shipped_surface

STEP_SECONDS = OVERLAP * HOP / SAMPLE_RATE
# A window lasts 18 s. Its noise is worked out for the core, and for a fade into the next core.
CORE_HOPS, MARGIN_HOPS, FADE_HOPS = 624, 72, 12
_CHUNK_FRAMES = 80  # the filter is quickest on as many as stay in the processor's cache
# On real grooves the network is too sure that there is music. The search for tracks did best on
# the validation music with its log odds divided by this.
_TEMPERATURE = 2.0
_UNHEARD = np.zeros((2, BANDS), np.float32)


class Steps(NamedTuple):
    """What the listener says of each step. White noise has its own variance in every band."""

    music: Float[np.ndarray, " steps"]  # the chance that music can be heard
    sounding: Bool[np.ndarray, " steps"]  # false in digital silence
    powers: Float[np.ndarray, "steps 2 bands"]  # lateral and vertical, of all the sound
    noise: Float[np.ndarray, "steps 2 bands"]  # likewise, of the surface noise
    empty: Float[np.ndarray, "steps bands"]  # the chance that a band holds no music


def window_frames(rate: int) -> int:
    """A recording is worked on in windows whose cores are this long, from its first frame on."""
    return CORE_HOPS * hop_at(rate)


def spread_frames(rate: int) -> int:
    """How far the windows and their margins can carry a change of the sound."""
    return 5 * window_frames(rate) // 4


def windows_of(blocks: Iterable[Audio], rate: int) -> Iterator[Window]:
    """The windows that the other functions here take."""
    return windows(blocks, window_frames(rate), MARGIN_HOPS * hop_at(rate))


def without_offset(audio: Channels) -> Channels:
    """Subtract the DC, which would make a step where digital silence or padding begins."""
    live = audio.any(axis=0)
    return audio - (audio.sum(axis=1, keepdims=True) / max(1, int(live.sum()))) * live


def _pairs(audio: Channels) -> Iterator[Float[np.ndarray, "2 hops hop"]]:
    """Each pair of a window's channels, cut into hops."""
    for pair in pairs_of(len(audio)):
        walls = without_offset(audio[pair].astype(np.float32, copy=False))
        yield walls.reshape(2, CORE_HOPS + 2 * MARGIN_HOPS, -1)


def _steps_of(surface: Surface, hops: Float[np.ndarray, "2 hops hop"]) -> Steps:
    heard, (turn, scale), powers = jax.device_get(hear(surface, hops, _UNHEARD))
    noise = np.exp(heard.noise, dtype=float) / np.square(scale, dtype=float) / 2 * heard.sounding
    lateral = np.tensordot(lateral_shares(turn)[:, 0], noise, 1)
    walls = np.asarray([lateral, np.maximum(noise.sum(axis=0) - lateral, 0)], np.float32)
    music = expit(heard.music / _TEMPERATURE) * heard.sounding
    empty = expit(heard.empty).min(axis=0)
    return Steps(
        music, heard.sounding > 0, powers.transpose(2, 0, 1), walls.transpose(2, 0, 1), empty.T
    )


def hear_window(window: Window, surface: Surface | None = None) -> Steps:
    """The steps that begin within the window's core."""
    surface = surface or shipped_surface()
    step = len(window.data) // (CORE_HOPS + 2 * MARGIN_HOPS) * OVERLAP
    core = slice(window.core.start // step, -(-window.core.stop // step))
    pairs = zip(*(_steps_of(surface, hops) for hops in _pairs(window.data.T)), strict=True)
    joins = np.max, np.any, np.mean, np.mean, np.min
    return Steps(*(join(one, axis=0)[core] for join, one in zip(joins, pairs, strict=True)))  # type: ignore[operator]


def hear_music(
    blocks: Iterable[Audio], rate: int, surface: Surface | None = None
) -> Float[np.ndarray, " steps"]:
    """The chance that there is music, in each `STEP_SECONDS` of a recording."""
    heard = map_ahead(partial(hear_window, surface=surface), windows_of(blocks, rate))
    music = np.concatenate([np.zeros(0, np.float32), *(steps.music for steps in heard)])
    # A step is not quite as long at every rate.
    stretch = OVERLAP * hop_at(rate) / rate / STEP_SECONDS
    return music[((np.arange(int(len(music) * stretch)) + 0.5) / stretch).astype(int)]


def hiss_in(
    audio: Channels,
    decibels: float,
    groove: Float[np.ndarray, "2 bands"] | None,
    surface: Surface | None = None,
) -> Channels:
    """The surface noise in a window's core, and in the fade after it.

    Args:
        audio: The data of one of `windows_of`, with time on the last axis.
        decibels: The most by which subtracting the result may lower any part of the sound.
        groove: The lateral and vertical power of the empty groove, if that was heard.
        surface: The network; by default the shipped one.
    """
    surface, most = surface or shipped_surface(), 1 - 10 ** (-decibels / 20)
    pairs = []
    for hops in _pairs(audio):
        hearing, noise = hear(surface, hops, _UNHEARD if groove is None else groove), 0 * hops
        last = MARGIN_HOPS + CORE_HOPS + FADE_HOPS
        for first in range(MARGIN_HOPS - OVERLAP, last, _CHUNK_FRAMES):
            part = hops[:, first - MARGIN : first + _CHUNK_FRAMES + OVERLAP - 1 + MARGIN]
            if part.any():
                found = noise_in(surface, part, hearing, first - MARGIN, most)
                noise[:, first : first + found.shape[1]] += np.asarray(found)
        pairs.append(noise.reshape(2, -1))
    return np.concatenate(pairs)[: len(audio)]
