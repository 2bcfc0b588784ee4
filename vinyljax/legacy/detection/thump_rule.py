"""Thumps for model folders of version 1, whose locator cannot find them: a rule on the low band.

It goes by the bass after each large pop, and finds only the plainest. No later model uses it.
"""

import numpy as np
from jaxtyping import Float, Int

from vinyljax.regimes import SAMPLE_RATE, Kind, Regime, frame_at
from vinyljax.runtime.windows import Window
from vinyljax.spans import event_spans, span_mask

__all__ = ["has_thump", "thumps_after", "with_thumps"]

THUMP_SECONDS = 0.2
CONTEXT_SECONDS = 0.5
LOW_RATE = 400

# Only a pop this many times the music's RMS can shake the tone arm.
_THUMPING_PEAK = 2.5
_ONSET_SECONDS = 0.03
# A bass drum looks much like a thump, so the swing must be far beyond any other nearby.
_ABOVE_THE_BASS = 2.5
_SHARE_OF_THE_POP = (0.1, 0.9)
_HIGHEST_PITCH = 55.0
_MIDDLE_HERTZ, _MOST_RISE = (400, 8000), 4.0


def low_band(around: Float[np.ndarray, " samples"], sample_rate: int) -> Float[np.ndarray, " low"]:
    count = round(len(around) * LOW_RATE / sample_rate)
    spectrum = np.fft.rfft(around)[: count // 2 + 1].astype(np.complex128)
    spectrum[0] = 0
    # The top fifth of the band fades out, or the pop would ring through all of it.
    fade = np.sin(np.pi / 2 * np.linspace(5, 0, len(spectrum)).clip(0, 1)) ** 2
    return np.fft.irfft(spectrum * fade, count) * count / len(around)


def _pitch(low: Float[np.ndarray, " low"]) -> float:
    """The centroid in Hz of a dying swing."""
    count = len(low)
    taper = np.hanning(2 * count)[count:] * np.minimum(np.arange(count) / 6, 1)
    power = np.abs(np.fft.rfft(low * taper, LOW_RATE)) ** 2 + 1e-30
    return float(np.average(np.arange(len(power)), weights=power))


def _middle_power(sound: Float[np.ndarray, " samples"], sample_rate: int) -> float:
    power = np.abs(np.fft.rfft(sound * np.hanning(len(sound)))) ** 2
    hertz = np.fft.rfftfreq(len(sound), 1 / sample_rate)
    return float(power[(hertz > _MIDDLE_HERTZ[0]) & (hertz < _MIDDLE_HERTZ[1])].sum())


def has_thump(around: Float[np.ndarray, " samples"], sample_rate: int, pop_samples: int) -> bool:
    """`around` holds `CONTEXT_SECONDS` on either side of the pop's start."""
    band = low_band(around, sample_rate)
    low = np.abs(np.convolve(band, np.hanning(7) / 3, "same"))
    time = np.arange(len(low)) / LOW_RATE - CONTEXT_SECONDS
    swing = low[(time > 0) & (time < _ONSET_SECONDS)].max()
    # A pop alone leaves the low band within a few milliseconds.
    lasting = low[(time > 0.015) & (time < 0.08)].max()
    bass = low[(time < -0.015) | (time > THUMP_SECONDS)].max()
    start = len(around) // 2
    peak = np.abs(around[start : start + pop_samples]).max()
    least, most = _SHARE_OF_THE_POP
    furthest = np.abs(band[(time > 0.003) & (time < THUMP_SECONDS)]).max()
    if swing <= max(least * peak, _ABOVE_THE_BASS * bass) or furthest > most * peak:
        return False
    # Under a click that falls on a drum, the bass starts early, rings higher, and comes with more.
    early = low[(time > -0.015) & (time < -0.003)].max()
    span, gap = round(0.023 * sample_rate), round(0.002 * sample_rate)
    before, after = (
        _middle_power(around[first : first + span], sample_rate)
        for first in (start - span - 5 * gap, start + min(pop_samples, 2 * span) + gap)
    )
    return bool(
        lasting > max(bass, swing / 5)
        and early < swing / 4
        and _pitch(band[(time > 0.02) & (time < 0.14)]) < _HIGHEST_PITCH
        and after <= _MOST_RISE * before
    )


def thumps_after(events: np.ndarray, window: Window) -> np.ndarray:
    """The thumps that follow those `events` that start in the window's core."""
    reach, core = round(CONTEXT_SECONDS * SAMPLE_RATE), window.core
    least = _THUMPING_PEAK * window.data[window.valid][::8].std(axis=0)
    owned = (events["start"] >= core.start) & (events["start"] < core.stop)
    suspects = events[owned & (events["size"] > least[events["channel"]] / 8)]
    thumping = [
        np.abs(window.data[start:end, channel]).max() > least[channel]
        and has_thump(window.data[start - reach : start + reach, channel], SAMPLE_RATE, end - start)
        for start, end, channel in suspects[["start", "end", "channel"]].tolist()
    ]
    thumps = suspects[np.array(thumping, bool)]
    thumps["end"] = thumps["start"] + round(THUMP_SECONDS * SAMPLE_RATE)
    thumps["kind"], thumps["size"], thumps["tone"] = Kind.THUMP, np.nan, np.nan
    return thumps


def with_thumps(
    regimes: Int[np.ndarray, " frames"], events: np.ndarray
) -> Int[np.ndarray, " frames"]:
    """The router never saw these thumps, so the frames under them are made a burst."""
    spans = event_spans(events[events["kind"] == Kind.THUMP])
    under = span_mask(frame_at(spans, len(regimes)) + np.array([0, 1]), len(regimes))
    return np.where(under, np.where(regimes >= Regime.DENSE, Regime.MIXED, Regime.BURST), regimes)
