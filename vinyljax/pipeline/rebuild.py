"""Rebuild a span that a person has marked from the music around it, at the file's own rate.

The network takes out only what it was taught. So a marked span is also treated as unknown, and
predicted from both sides. A prediction errs too, and trials on the music nearby tell by how much.
The span keeps its own sound wherever, in time and pitch, it differs from the prediction by no more.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from jaxtyping import Float
from scipy import fft, linalg, ndimage, signal

from vinyljax.damage import is_on
from vinyljax.regimes import LONGEST_POP
from vinyljax.runtime.windows import Audio, Channels, Pairs, windows
from vinyljax.spans import (
    Spans,
    event_spans,
    join_spans,
    overlapped,
    reduce_spans,
    span_mask,
    spans_of,
)

Wave = Float[np.ndarray, " _samples"]
Cells = Float[np.ndarray, "*rows bins frames"]

_LONGEST_SECONDS = 0.051  # of a mark: 50 ms, and what rounding to samples adds
_CONTEXT_SECONDS = 0.6  # on each side of a mark: the trials, and what they read
_FRAME_SECONDS = 0.37  # of the music that a prediction reads
_BIN_WEIGHTS = np.array([1, 2, 3, 4, 5, 4, 3, 2, 1]) / 25
_TRIAL_SECONDS = 0.052 * np.r_[-5:0, 1:6]  # how far from the mark each trial lies
_CELL_SECONDS = 0.0116
_JOIN_SECONDS = 0.0005
_ROUNDS = 3
# A cell is damage where its power is this many times that of the trials' errors.
_CELL_EXCESS = 3.0
# How far a flaw must top those errors as a whole. A longer mark holds more of the music's own
# surprises. A click is reason enough for a mark, unless it is only the edge of a longer flaw.
_MARK_SECONDS = 0.02, 0.05
_LEAST_DB = 8.0, 15.0
_LEAST_DB_AT_CLICK = 18.0, 24.0
_LEAST_DB_APART_FROM_CLICK = 35.0
_HEARD_HZ = 16_000
# In a dropout, the slope's power falls under the first share of the usual, and ends at the second.
_STILL, _MOVING = 0.03, 0.4
_TINY = 1e-30


@cache
def _window(rate: int) -> Wave:
    return signal.windows.cosine(2 * fft.next_fast_len(round(_FRAME_SECONDS * rate / 2), real=True))


def _predicted(sound: Wave, start: int, end: int, rate: int, rounds: int = 1) -> Wave:
    """The likeliest samples of a gap, if the music is Gaussian and has the spectrum around it.

    Each further round measures that spectrum again, with the gap filled.
    """
    window, reach = _window(rate), round(3 * _JOIN_SECONDS * rate)
    first = (start + end - len(window)) // 2
    frame, gap = sound[first : first + len(window)] * window, slice(start - first, end - first)
    frame[gap] = 0
    # A hole with sharp edges would spread the bass over the whole spectrum.
    heard, rise = frame.copy(), np.sin(np.linspace(0, np.pi / 2, reach)) ** 2
    heard[gap.start - reach : gap.start] *= rise[::-1]
    heard[gap.stop : gap.stop + reach] *= rise
    known = fft.rfft(frame)
    for _ in range(rounds):
        power = ndimage.convolve1d(np.abs(fft.rfft(heard)) ** 2, _BIN_WEIGHTS, mode="mirror")
        precision = 1 / (power / (power.mean() + _TINY) + 1e-10)
        by_lag = fft.irfft(precision)[: end - start]
        frame[gap] = linalg.solve_toeplitz(by_lag, -fft.irfft(precision * known)[gap])
        heard = frame
    return frame[gap] / window[gap]


def _dropout(sound: Wave, start: int, end: int, rate: int) -> tuple[int, int] | None:
    """The part of a mark that lies still for longer than the music around ever does."""
    reach, lag, join = rate // 10, -(-rate // 8000), round(_JOIN_SECONDS * rate)
    first, last = start - reach, end + reach
    slopes = sound[first + lag : last + lag] - sound[first:last]
    power = ndimage.uniform_filter1d(slopes**2, 2 * join)
    usual = min(np.median(power[:reach]), np.median(power[-reach:]))
    still, low = (first + spans_of(power < share * usual) for share in (_STILL, _MOVING))
    lengths, inside = np.diff(still)[:, 0], overlapped(still, np.array([[start, end]]))
    deep = still[inside & (lengths > 2 * lengths[~inside].max(initial=join))]
    if not len(dips := low[overlapped(low, deep)]):
        return None
    # A prediction trusts the samples next to it most, so a soft edge must lie well within the gap.
    first, last = 3 * dips.min() - 2 * deep.min() - join, 3 * dips.max() - 2 * deep.max() + join
    return max(first, start), min(last + lag, end)


def _is_click(taken: Channels, rate: int) -> bool:
    """Whether nearly all that the network took lies in one short part of the mark."""
    power = (taken**2).sum(axis=0)
    width = max(min(round(LONGEST_POP * rate), len(power) // 3), 1)
    parts = np.arange(len(power) - width + 1)[:, None] + [0, width]
    return bool(reduce_spans(np.add, power, parts).max() > 0.9 * power.sum())


def _least_standing(taken: Channels, missed: Channels, rate: int) -> float:
    """By how many dB what the network `missed` must top the trials' errors to count as damage."""
    seconds = taken.shape[1] / rate
    if not _is_click(taken, rate) or np.abs(taken).max() <= 0.25 * np.abs(missed).max():
        return float(np.interp(seconds, _MARK_SECONDS, _LEAST_DB))
    reach, click = round(0.0025 * rate), (taken**2).sum(axis=0).argmax()
    envelope = ndimage.uniform_filter1d((missed**2).sum(axis=0), 2 * reach)
    if envelope[max(click - reach, 0) : click + reach].max() < 0.5 * envelope.max():
        return _LEAST_DB_APART_FROM_CLICK
    return float(np.interp(seconds, _MARK_SECONDS, _LEAST_DB_AT_CLICK))


def _power(spectra: np.ndarray) -> Cells:
    return ndimage.convolve1d(np.abs(spectra) ** 2, [0.25, 0.5, 0.25], axis=-2, mode="mirror")


def _flaw(
    surprise: Channels,
    errors: Float[np.ndarray, "trials channels samples"],
    taken: Channels,
    rate: int,
) -> tuple[Channels, Channels]:
    """What the network has `taken` in a mark, unless that is next to nothing; and what it missed.

    `surprise` is the rest of the sound less its prediction, and `errors` are those of the trials.
    """
    hop, samples = round(_CELL_SECONDS * rate / 2), surprise.shape[1]
    cells = signal.ShortTimeFFT(signal.windows.cosine(2 * hop), hop, rate)
    spectra, of_errors, of_taken = (
        cells.stft(np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, hop)]))
        for x in (surprise, errors, taken)
    )
    usual = _power(of_errors).mean(axis=0) + _TINY
    excess = _power(spectra) / usual + _TINY
    flaw = spectra * (1 - _CELL_EXCESS / excess).clip(0)
    missed = cells.istft(flaw, k1=samples + hop)[:, :samples]
    standing = np.average(10 * np.log10(excess), weights=np.abs(flaw) ** 2 + _TINY)
    is_heard = (_power(of_taken) > 0.01 * usual)[:, cells.f < _HEARD_HZ].any()
    return taken * is_heard, missed * (standing > _least_standing(taken, missed, rate))


def _joined(sound: Wave, start: int, end: int, rate: int) -> None:
    """Predict both ends of a rebuilt span once more: a step there would be a new click."""
    join = min(round(_JOIN_SECONDS * rate), end - start)
    for first in (start, end - join):
        sound[first : first + join] = _predicted(sound, first, first + join, rate, _ROUNDS)


def _repaired(sound: Channels, taken: Channels, marks: Sequence[Spans], rate: int) -> Channels:
    """The sound less what the network has `taken`, and with each channel's marks rebuilt."""
    repaired, channels_of = sound - taken, defaultdict(list)
    guessed = repaired.copy()  # with every mark predicted, so that no trial meets a marked flaw
    for channel, spans in enumerate(marks):
        for start, end in spans.tolist():
            if gap := _dropout(sound[channel], start, end, rate):
                guessed[channel, start:end] = sound[channel, start:end]
            first, last = gap or (start, end)
            guessed[channel, first:last] = _predicted(guessed[channel], first, last, rate, _ROUNDS)
            if gap:
                repaired[channel, start:end] = guessed[channel, start:end]
            else:
                channels_of[start, end].append(channel)

    shifts = np.rint(_TRIAL_SECONDS * rate).astype(int)
    for (start, end), rows in channels_of.items():
        errors = [
            [x[start + n : end + n] - _predicted(x, start + n, end + n, rate) for n in shifts]
            for x in guessed[rows]
        ]
        surprise = repaired[rows, start:end] - guessed[rows, start:end]
        found, missed = _flaw(surprise, np.swapaxes(errors, 0, 1), taken[rows, start:end], rate)
        repaired[rows, start:end] = sound[rows, start:end] - found - missed
        for channel in np.compress(missed.any(axis=1), rows):
            guessed[channel, start:end] = repaired[channel, start:end]
            _joined(guessed[channel], start, end, rate)
            repaired[channel, start:end] = guessed[channel, start:end]
    return repaired


def window_frames(rate: int) -> int:
    """Marks are rebuilt in windows of this length, from the stream's first frame on."""
    return 8 * round(_CONTEXT_SECONDS * rate)


def with_marks_rebuilt(
    pairs: Iterable[tuple[Audio, Audio]], drawn: np.ndarray, protected: Spans, rate: int
) -> Pairs:
    """Complete the network's repair in the events of up to 50 ms that a person has drawn.

    Args:
        pairs: The recording and the network's correction of it, in blocks of any sizes.
        drawn: The events, as a table of `EVENT_DTYPE`.
        protected: The spans in which no sample may change.
        rate: The recording's, in hertz.

    Yields:
        The pairs, cut anew. The correction is exactly 0 in a mark in which nothing stands out.
    """
    longest, context = _LONGEST_SECONDS * rate, round(_CONTEXT_SECONDS * rate)
    drawn = drawn[drawn["end"] - drawn["start"] <= longest]

    def marks_near(channel: int, core: Spans) -> Spans:
        spans = join_spans(event_spans(drawn[is_on(drawn, channel)]), 1)
        near = (spans[:, 0] >= core[0, 0] - context) & (spans[:, 1] <= core[0, 1] + context)
        return spans[near & (np.diff(spans)[:, 0] <= 2 * longest)]  # two marks may overlap

    both = (np.stack(pair, axis=1) for pair in pairs)
    for window in windows(both, window_frames(rate), 2 * context):
        (sound, taken), origin = window.data.transpose(1, 2, 0), window.start - window.core.start
        core = origin + np.array([[window.core.start, window.core.stop]])
        if overlapped(core, event_spans(drawn))[0]:
            marks = [marks_near(channel, core) - origin for channel in range(len(sound))]
            free = ~span_mask(protected - origin, len(window.data))
            inside = np.stack([span_mask(spans, len(free)) & free for spans in marks])
            taken = np.where(inside, sound - _repaired(sound, taken, marks, rate), taken)
        yield sound.T[window.core], taken.T[window.core]
