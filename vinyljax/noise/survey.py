"""Measure the steady noise of a recording as it streams past on its way to the detector."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np

from vinyljax.clipping import Limits
from vinyljax.damage import SteadyNoise, Walls
from vinyljax.errors import InputError
from vinyljax.noise.excerpts import (
    ABOVE_RUMBLE,
    EXCERPT_STEPS,
    SOFT_EXCERPTS,
    STEP_FRAMES,
    Excerpt,
    Excerpts,
    calm_spectra,
    step_seconds,
)
from vinyljax.noise.losses import music_in_rumble, music_in_side
from vinyljax.noise.rumble import rumble_power
from vinyljax.noise.settings import FAINTEST_RUMBLE_DB
from vinyljax.noise.steady_lines import Side, find_lines
from vinyljax.noise.walls import fit_walls, live_channel, wall_products
from vinyljax.runtime.spectra import TINY, decibels, power
from vinyljax.runtime.windows import Audio, Channels, Window, windows
from vinyljax.surface.cells import OVERLAP, hop_at
from vinyljax.surface.estimate import Surface
from vinyljax.surface.groove import end_of_music, find_groove, measure_hiss
from vinyljax.surface.stream import Steps, hear_window, windows_of, without_offset

# The walls hardly change along a side. So after the first few excerpts they are compared only now
# and then, and wherever the music is softest yet.
_FIRST_EXCERPTS, _THEN_EVERY = 4, 8
_SOFTEST_STEPS = 4


class Survey:
    """Pass a recording through `watch`, then ask for the `result`.

    It keeps half a minute of the sound, and 13 MB an hour.

    Args:
        rate: The sample rate.
        hum_hz: Where to look for hum, in place of everywhere.
        span: Where the hiss is alone, in seconds; by default that is looked for.
        surface: The surface network; by default the shipped one.
    """

    def __init__(
        self,
        rate: int,
        hum_hz: float | None = None,
        span: tuple[float, float] | None = None,
        surface: Surface | None = None,
    ) -> None:
        self._rate, self._frame, self._hum_hz, self._span = rate, hop_at(rate), hum_hz, span
        self._surface, self._heard = surface, list[Future[Steps]]()
        self._kept, self._limits = Excerpts(), Limits()
        self._products: np.ndarray | None = None
        self._energies = np.zeros(1)  # of each channel
        self._samples, self._excerpts, self._softest = 0, 0, np.inf

    def watch(self, blocks: Iterable[Audio]) -> Iterator[Audio]:
        """Yield the same samples, in blocks of a few seconds."""
        step = STEP_FRAMES * self._frame
        for window in windows(self._listened_to(blocks), EXCERPT_STEPS * step, 0):
            yield window.data[window.core]  # first, so that the reader can refuse what is not sound
            audio = np.ascontiguousarray(window.data.T, np.float32)
            if not np.isfinite(np.vecdot(audio, audio)).all():
                seconds = window.start / self._rate
                raise InputError(f"a sample after {seconds:.1f} s is NaN, infinite or far too loud")
            self._limits.watch(audio)
            self._measure(without_offset(audio), window.core, window.start // step)

    def _listened_to(self, blocks: Iterable[Audio]) -> Iterator[Audio]:
        """The listener has a thread of its own, and is never more than one window behind."""
        with ThreadPoolExecutor(1) as thread:
            for window in windows_of(blocks, self._rate):
                yield window.data[window.core]
                wait(self._heard[-1:])
                self._heard.append(thread.submit(_coarsely_heard, window, self._surface))

    def _measure(self, audio: Channels, core: slice, first_step: int) -> None:
        frames = audio.reshape(len(audio), -1, self._frame)
        by_frame = np.vecdot(frames, frames)
        sounding, energies = by_frame.sum(axis=0) > 0, by_frame.sum(axis=1, dtype=float)
        if not sounding.any():
            return
        samples = int(sounding.sum()) * self._frame
        self._energies = self._energies + energies
        self._samples += samples
        self._excerpts += 1
        spectra = calm_spectra(audio[:, core], self._rate)
        loudness = power(spectra[..., ABOVE_RUMBLE:]).mean(axis=(0, 2, 3), dtype=float)
        loudness = loudness[loudness > 0]
        if len(loudness) >= _SOFTEST_STEPS or self._excerpts == 1:
            softest = np.convolve(np.r_[loudness, np.inf], np.ones(_SOFTEST_STEPS), "valid").min()
            self._kept.offer(Excerpt(audio, self._rate, first_step, sounding, softest))
        is_due = self._excerpts <= _FIRST_EXCERPTS or self._excerpts % _THEN_EVERY == 0
        if len(audio) == 2 and (is_due or energies.mean() / samples <= self._softest / 2):
            self._softest = min(self._softest, energies.mean() / samples)
            before = 0 if self._products is None else self._products
            self._products = before + wall_products(spectra).astype(np.complex128)

    def result(self) -> SteadyNoise:
        """What the blocks that have passed hold."""
        if not self._samples:
            return SteadyNoise(decibels(TINY), None, None, None, None, clipped=0.0)
        music, rate = max(self._energies.mean() / self._samples, TINY), self._rate
        steps = Steps(*map(np.concatenate, zip(*(x.result() for x in self._heard), strict=True)))
        excerpts, step = self._kept.softest_first(), step_seconds(rate)
        groove, played, empty = find_groove(steps, rate, step)
        found = groove and (round(groove.start * step, 2), round(groove.stop * step, 2))
        side = Side(music, self._samples / rate, played, empty)
        hum, lines = find_lines(excerpts, side, self._hum_hz)
        walls = None if self._products is None else fit_walls(self._products, rate)
        live = live_channel(self._energies)
        rumble, in_rumble = _rumble(excerpts, walls if live is None else None, groove, music)
        clipped = self._limits.clipped / (self._samples * len(self._energies))
        return SteadyNoise(
            music=decibels(music),
            hum=hum,
            hiss=measure_hiss(steps, rate, step, music, self._span or found),
            rumble=rumble,
            walls=walls,
            lines=lines,
            music_in_rumble=in_rumble,
            music_in_side=music_in_side(excerpts, walls) if walls else None,
            music_ends=end_of_music(steps, rate),
            live_channel=live,
            clipped=float(f"{clipped:.3g}"),
        )


def _coarsely_heard(window: Window, surface: Surface | None) -> Steps:
    """What the listener says, in the steps of the excerpts. A median leaves out a click."""
    with np.errstate(all="ignore"):  # `watch` names a sample that is not a number
        steps = hear_window(window, surface)
    count = STEP_FRAMES // OVERLAP
    at = np.arange(-(-len(steps.music) // count) * count).reshape(-1, count)
    music, sounding, *bands = (one.take(at, axis=0, mode="clip") for one in steps)
    return Steps(music.mean(axis=1), sounding.max(axis=1), *(np.median(x, axis=1) for x in bands))


def _rumble(
    excerpts: Sequence[Excerpt], walls: Walls | None, groove: slice | None, music: float
) -> tuple[float, float | None]:
    """The level of the rumble and, if that is enough to matter, of the music in it."""
    soft = excerpts[:SOFT_EXCERPTS]
    powers = [rumble_power(one.low[0], one.sounding, one.low[1]) for one in soft]
    under, lateral, vertical = np.median(powers, axis=0)
    across = lateral if walls and walls.cut == "vertical" else vertical
    level, lost = decibels((under + across) / music), None
    if level > FAINTEST_RUMBLE_DB:
        lost = music_in_rumble(excerpts, walls, groove, under + across)
    return level, None if lost is None else decibels(lost / music)


def survey_blocks(
    blocks: Iterable[Audio],
    rate: int,
    hum_hz: float | None = None,
    span: tuple[float, float] | None = None,
    surface: Surface | None = None,
) -> SteadyNoise:
    """Measure a recording in a pass of its own. The other arguments are those of `Survey`."""
    survey = Survey(rate, hum_hz, span, surface)
    for _ in survey.watch(blocks):
        pass
    return survey.result()
