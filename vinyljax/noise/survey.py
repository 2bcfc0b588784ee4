"""Measure the steady noise of a recording as it streams past on its way to the detector."""

from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Float

from vinyljax.damage import SteadyNoise
from vinyljax.errors import InputError
from vinyljax.noise.bands import Background, background, bands_at, calm_spectra
from vinyljax.noise.floor import learn_hiss
from vinyljax.noise.frames import TINY, decibels, sounding_hops, to_low_spectrum
from vinyljax.noise.hum import MAINS_HZ, Lines, find_hum, measure_lines
from vinyljax.noise.rumble import rumble_power
from vinyljax.noise.walls import fit_walls, wall_products
from vinyljax.runtime.windows import windows

__all__ = ["Survey", "survey_blocks"]

Audio = Float[np.ndarray, "_ channels"]

_EXCERPT_STEPS = 20  # about five seconds, over which hum holds its frequency
# Hum, rumble and the walls hardly change along a side and are costly to measure. So after the
# first few excerpts they are measured only now and then, and wherever the music is softest yet.
_FIRST_EXCERPTS, _THEN_EVERY = 4, 8


class Survey:
    """Pass a recording through `watch`, then ask for the `result`. It keeps 4 MB an hour.

    Args:
        rate: The sample rate.
        hum_hz: Where to look for hum, in place of 50 and 60 Hz.
        span: Where the hiss is alone, in seconds; by default that is looked for.
    """

    def __init__(
        self, rate: int, hum_hz: float | None = None, span: tuple[float, float] | None = None
    ) -> None:
        self._rate, self._named, self._span = rate, hum_hz is not None, span
        self._lines: dict[float, list[Lines]] = {
            hz: [] for hz in ([hum_hz] if hum_hz else MAINS_HZ)
        }
        self._backgrounds: list[Background] = []
        self._rumbles: list[np.ndarray] = []
        self._products: np.ndarray | None = None
        self._energy, self._samples, self._excerpts, self._softest = 0.0, 0, 0, np.inf

    def watch(self, blocks: Iterable[Audio]) -> Iterator[Audio]:
        """Yield the same samples, in blocks of a few seconds."""
        for window in windows(blocks, _EXCERPT_STEPS * bands_at(self._rate).step_samples, 0):
            yield window.data[window.core]  # first, so that the reader can refuse what is not sound
            audio = np.ascontiguousarray(window.data.T, np.float32)
            energy = float(np.einsum("cn,cn->", audio, audio)) / len(audio)
            if not np.isfinite(energy):
                seconds = window.start / self._rate
                raise InputError(f"a sample after {seconds:.1f} s is NaN, infinite or far too loud")
            self._measure(audio, window.core, energy)

    def _measure(
        self, audio: Float[np.ndarray, "channels samples"], core: slice, energy: float
    ) -> None:
        rate = self._rate
        spectra = calm_spectra(audio[:, core], rate)
        self._backgrounds.append(background(spectra, rate))
        sounding = sounding_hops(audio, bands_at(rate).frame)
        if not sounding.any():
            return
        samples = int(sounding.sum()) * bands_at(rate).frame
        self._energy += energy
        self._samples += samples
        self._excerpts += 1
        is_due = self._excerpts <= _FIRST_EXCERPTS or self._excerpts % _THEN_EVERY == 0
        if not is_due and energy / samples > self._softest / 2:
            return
        self._softest = min(self._softest, energy / samples)
        if len(audio) == 2:
            before = 0 if self._products is None else self._products
            self._products = before + wall_products(spectra).astype(np.complex128)
        spectrum, low_rate = to_low_spectrum(audio, rate)
        for hz, found in self._lines.items():
            if lines := measure_lines(spectrum, sounding, low_rate, hz, self._named):
                found.append(lines)
        self._rumbles.append(rumble_power(spectrum, sounding, low_rate))

    def result(self) -> SteadyNoise:
        """What the blocks that have passed hold."""
        if not self._samples:
            return SteadyNoise(decibels(TINY), None, None, None, None, clipped=0.0)
        music, rate = max(self._energy / self._samples, TINY), self._rate
        hums = [find_hum(found, music, self._named) for found in self._lines.values()]
        hum = max(filter(None, hums), key=lambda hum: hum.level, default=None)
        heard = Background(*map(np.concatenate, zip(*self._backgrounds, strict=True)))
        walls = None if self._products is None else fit_walls(self._products, rate)
        under, lateral, vertical = np.median(self._rumbles, axis=0)
        across = lateral if walls and walls.cut == "vertical" else vertical
        rumble = decibels((under + across) / music)
        hiss = learn_hiss(heard, rate, music, hum, self._span)
        return SteadyNoise(decibels(music), hum, hiss, rumble, walls, clipped=0.0)


def survey_blocks(
    blocks: Iterable[Audio],
    rate: int,
    hum_hz: float | None = None,
    span: tuple[float, float] | None = None,
) -> SteadyNoise:
    """Measure a recording in a pass of its own. The other arguments are those of `Survey`."""
    survey = Survey(rate, hum_hz, span)
    for _ in survey.watch(blocks):
        pass
    return survey.result()
