"""Put right how a side was transferred: its clipping, offset, wow, speed and tone, in order."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from vinyljax.album.curves import CURVES, Curve
from vinyljax.album.declip import restored
from vinyljax.album.wow import TURNTABLE_RPM, Sway, WowWatch
from vinyljax.clipping import Rails, rails_of
from vinyljax.runtime.streams import resampled
from vinyljax.runtime.windows import Audio, windows

Offset = Float[np.ndarray, "seconds channels"]  # the DC in the middle of each second

_OFFSET_SECONDS = 15  # their median ignores a thump, and follows a step
_LEAST_OFFSET = 3e-4  # of the side's peak
# Wow is taken out with a windowed sinc that is flat to 20 kHz at 44.1 kHz, with errors 90 dB down.
_HALF_TAPS, _KAISER_BETA = 32, 9.0
_RUN, _RUNS_AT_ONCE = 32, 512
# A curve with no shelf rises without end, so what lies below hearing is cut off.
_SUBSONIC_HZ, _SUBSONIC_ORDER = 10.0, 8
_RING_SECONDS = 0.5  # a change of tone has died away this long before and after an impulse
_CONTEXT_SECONDS = 1.0  # what a passage needs on either side to sound as it does in the whole


class Playback(NamedTuple):
    """How a record was played, against how it should be."""

    speed: float = 1.0  # how much faster the record should turn than it did
    preamp: Curve = CURVES["riaa"]  # what the transfer went through
    curve: Curve = CURVES["riaa"]  # what the record needs

    def response(self, hz: Float[np.ndarray, " bins"]) -> Complex[np.ndarray, " bins"]:
        """Return the gain that each frequency needs, once the speed is right."""
        # The preamplifier met each tone at the pitch at which it was played.
        gains = self.curve.response(hz) / self.preamp.response(hz / self.speed)
        if self.curve.turnover and not self.curve.shelf:
            gains /= 1 + (_SUBSONIC_HZ / hz) ** _SUBSONIC_ORDER
        return gains


class Faults(NamedTuple):
    """What was measured of a side. A fault that is None is absent, or is to be left in."""

    rails: Rails | None = None
    offset: Offset | None = None
    sway: Sway | None = None


def faults_of(
    master: Iterable[Audio],
    transfer: Iterable[Audio],
    rate: int,
    rpm: float | None = None,
    *,
    declip: bool = True,
    wow: bool = True,
) -> Faults:
    """Measure a side, in one pass over its repaired `master` and one over its `transfer`.

    `rpm` is the turntable's speed, if that is known. `declip` and `wow` say what to look for.
    """
    watch = WowWatch(rate)
    rails = rails_of(watch.watch(transfer) if wow else transfer) if declip or wow else None
    sway = watch.sway([rpm] if rpm else TURNTABLE_RPM)
    return Faults(rails if declip else None, _offset_of(master, rate), sway)


def mended(
    master: Iterable[Audio], transfer: Iterable[Audio], rate: int, faults: Faults, first: int = 0
) -> Iterable[Audio]:
    """Undo what the converter did. Returns `master` itself if there is nothing to do.

    Args:
        transfer: The same frames before their repair. It is read only if `faults` has rails.
        first: The frame of the side at which both begin.
    """
    if faults.rails:
        master = restored(master, transfer, rate, faults.rails)
    if faults.offset is not None:
        master = _without_offset(master, rate, faults.offset, first)
    return master


def corrected(
    blocks: Iterable[Audio],
    rate: int,
    new_rate: int,
    playback: Playback,
    sway: Sway | None = None,
    first: int = 0,
) -> Iterable[Audio]:
    """Undo what the turntable and the preamplifier did, once the side is `mended`."""
    if sway:
        blocks = _steadied(blocks, rate, sway, first)
    if rate * playback.speed != new_rate:
        blocks = resampled(blocks, rate * playback.speed, new_rate, "VHQ")
    is_shifted = playback.speed != 1 and playback.preamp != CURVES["flat"]
    if playback.preamp != playback.curve or is_shifted:
        blocks = _equalised(blocks, new_rate, playback)
    return blocks


def corrected_passage(
    read: Callable[[int, int], Iterable[Audio]],
    span: tuple[int, int],
    rate: int,
    playback: Playback,
    faults: Faults,
) -> Audio:
    """Return the frames `span` of the corrected side, without correcting the rest of it.

    `read(start, stop)` yields those frames of the repaired side, with any peaks restored already.
    """
    context = round(_CONTEXT_SECONDS * rate)
    low, high = (round(frame * playback.speed) for frame in span)
    low = max(low - context, 0)
    blocks = mended(read(low, high + context), (), rate, faults._replace(rails=None), low)
    # Silence goes first, so that the new frames fall where they do in the whole side.
    firsts = low - np.arange(rate // 2)
    first = int(firsts[abs((firsts / playback.speed + 0.5) % 1 - 0.5).round(6).argmin()])
    sound = np.pad(np.concatenate(list(blocks)), [(low - first, 0), (0, 0)])
    blocks = corrected([sound], rate, rate, playback, faults.sway, first)
    start, stop = (frame - round(first / playback.speed) for frame in span)
    return np.concatenate(list(blocks))[start:stop]


def _offset_of(blocks: Iterable[Audio], rate: int) -> Offset | None:
    """Follow the DC as it drifts or steps, and return None if it is too small to matter.

    A high-pass would take it out too, but would change every sample of a side that has none.
    """
    means, peak = list[np.ndarray](), 0.0
    taper = np.hanning(rate + 2)[1:-1].astype(np.float32)  # or the bass would count
    for window in windows(blocks, rate, 0):
        second = window.data[window.core]
        if len(second) == rate or not means:
            means.append(taper[: len(second)] @ second / taper[: len(second)].sum())
            peak = max(peak, float(second.max()), -float(second.min()))
    if not means:
        return None
    offset = ndimage.median_filter(np.array(means), (_OFFSET_SECONDS, 1))
    return offset if abs(offset).max() > _LEAST_OFFSET * peak else None


def _without_offset(
    blocks: Iterable[Audio], rate: int, offset: Offset, first: int
) -> Iterator[Audio]:
    middles = (np.arange(len(offset)) + 0.5) * rate
    for block in blocks:
        frames = np.arange(first, first + len(block), dtype=float)
        levels = np.column_stack([np.interp(frames, middles, channel) for channel in offset.T])
        yield (block - levels).astype(np.float32)
        first += len(block)


def _steadied(blocks: Iterable[Audio], rate: int, sway: Sway, first: int) -> Iterator[Audio]:
    """Read each sample from where the sway has moved it, with a Farrow filter.

    A run of samples shares one whole offset, so that the filter is a few matrix products. What is
    left of each sample's offset is a small fraction, which follows a parabola along the run.
    """
    deepest = 1.1 * abs(sway.amplitude).max()
    matrices = _farrow_matrices(0.5 + deepest * _RUN / 2)
    margin = int(deepest * rate / (2 * np.pi * sway.hz)) + _HALF_TAPS + 2
    starts, knots = np.arange(_RUNS_AT_ONCE) * _RUN, np.array([0, _RUN // 2, _RUN])
    parabola = np.linalg.solve(np.vander(knots).T, np.vander(np.arange(_RUN), 3).T).astype("f4")
    for window in windows(blocks, _RUN * _RUNS_AT_ONCE, margin):
        time = (first + window.start + np.arange(2 * _RUNS_AT_ONCE + 1) * knots[1]) / rate
        offsets = sliding_window_view(-sway.lead(time - sway.lead(time)) * rate, 3)[::2]
        whole = np.rint(offsets[:, 1]).astype(int)
        fraction = (offsets - whole[:, None]).astype("f4") @ parabola
        runs = sliding_window_view(np.ascontiguousarray(window.data.T), matrices.shape[1], axis=1)
        runs = runs[:, margin - _HALF_TAPS + starts + whole]
        runs = np.ascontiguousarray(runs).reshape(-1, runs.shape[2])
        result = (runs @ matrices[0]).reshape(-1, _RUNS_AT_ONCE, _RUN)
        for matrix in matrices[1:]:  # Horner's rule
            result *= fraction
            result += (runs @ matrix).reshape(result.shape)
        yield result.reshape(len(result), -1).T[: window.core.stop - margin]


def _farrow_matrices(reach: float) -> Float[np.ndarray, "powers inputs run"]:
    """Lay out each tap for a run, as a polynomial in a fraction of up to `reach` samples."""
    powers = round(3.6 + 7.5 * reach)
    fractions = reach * np.cos(np.pi * (np.arange(4 * powers) + 0.5) / (4 * powers))
    distance = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - fractions[:, None]
    taper = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / (_HALF_TAPS + reach)) ** 2))
    taps = np.polyfit(fractions, np.sinc(distance) * taper / np.i0(_KAISER_BETA), powers - 1)
    matrices = np.zeros((powers, _RUN + 2 * _HALF_TAPS, _RUN), np.float32)
    for place in range(_RUN):
        matrices[:, place : place + taps.shape[1], place] = taps
    return matrices


def _equalised(blocks: Iterable[Audio], rate: int, playback: Playback) -> Iterator[Audio]:
    """Give the stream the playback's response, without delay, by overlap-save."""
    margin = round(_RING_SECONDS * rate)
    size = 1 << (5 * margin).bit_length()
    hz = fft.rfftfreq(size, 1 / rate).clip(1e-6)  # a curve may have its pole at zero
    gains = playback.response(hz).astype(np.complex64)
    for window in windows(blocks, size - 2 * margin, margin):
        yield fft.irfft(fft.rfft(window.data.T) * gains).T[window.core]
