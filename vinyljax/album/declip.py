"""Give a repaired side back the peaks that the converter cut off, or wrapped to the other rail.

The repair blurs a flat top, so the peaks are found and rebuilt in the transfer. Each is then set
into the master, less whatever the repair took from the samples on either side of it.

Music gathers in a few bins of a spectrum, and clipping sprays all the others. So the faint bins
are shrunk away, each by its power and that of its neighbours: the persistent empirical Wiener
shrinkage of Siedenburg, Kowalski and Dörfler. Then the samples that were not clipped are put back,
and the clipped ones are held beyond the rail. This is repeated, as the threshold falls.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vinyljax.clipping import Rails, wrapped_spans
from vinyljax.runtime.spectra import stft
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Window, windows
from vinyljax.spans import Spans, join_spans, members, reduce_spans, span_mask, spans_of, widened

Block = Float[np.ndarray, "frames channels"]
Channel = Float[np.ndarray, " frames"]
Hops = Float[Array, "channels hops hop"]

_HOP_SECONDS = 0.023  # a frame is two hops
_WINDOW_HOPS, _MARGIN_HOPS = 256, 4
_HOPS_AT_ONCE, _HOPS_AROUND = 28, 2
_NEXT_FRAME, _NEXT_BIN = 0.4, 0.15  # what a neighbour's power counts for
# A click that overloaded is no peak of the music, and stays as the repair left it. The repair has
# lowered a clipped one by this share of the rail. A wrapped one is this much rougher than both its
# repair and the sound around it.
_CLICK_SHARE, _CLICK_ROUGHNESS, _CLICK_SECONDS = 0.15, 4.0, 0.001
_WRAP_SECONDS = 0.05  # the repair takes a wrap for a click, and does harm this far around it
# For each share of clipped samples: the rounds, the first and last threshold in dB against the
# rail, and the momentum. The more is missing, the higher the lost peaks, and the longer they take
# to settle. These were chosen on the music of `eval.declip`.
_SCHEDULES = {0.003: (24, -5, -55, 0.84), 0.03: (80, 5, -55, 0.93), 0.15: (160, 14, -48, 0.95)}


def window_frames(rate: int) -> int:
    """Return a window's length. A passage that begins at a multiple comes out as in the whole."""
    return _WINDOW_HOPS * _hop_at(rate)


def restored(
    master: Iterable[Block], transfer: Iterable[Block], rate: int, rails: Rails
) -> Iterator[Block]:
    """Yield `master` with the peaks restored that overloaded in `transfer`, which is as long."""
    grid = window_frames(rate), _MARGIN_HOPS * _hop_at(rate)
    pairs = zip(windows(master, *grid), windows(transfer, *grid), strict=True)
    return map_ahead(partial(_restored_window, rate, rails), pairs)


def _hop_at(rate: int) -> int:
    return 1 << round(np.log2(_HOP_SECONDS * rate))


def _restored_window(rate: int, rails: Rails, pair: tuple[Window, Window]) -> Block:
    """Restore the peaks in a window of the transfer, and set them into that of the master."""
    master, transfer = (np.asarray(window.data, np.float32) for window in pair)
    is_merged = not np.diff(master).any() and np.diff(transfer).any()
    is_clipped = (transfer >= np.float32(rails.top)) | (transfer <= np.float32(rails.bottom))
    wraps = [np.zeros((0, 2), int)] * len(rails.wrap)
    for channel in np.flatnonzero(np.isfinite(rails.wrap)).tolist():
        wraps[channel] = wrapped_spans(transfer[:, channel], rails.wrap[channel])
        at = members(wraps[channel])[1]
        transfer[at, channel] -= 2 * rails.wrap[channel] * np.sign(transfer[at, channel])
    if not is_clipped.any() and not any(map(len, wraps)):
        return master[pair[0].core]

    whole = _declipped(transfer, np.sign(transfer) * is_clipped, _hop_at(rate))
    if is_merged:  # by `--mono`, so a peak that either wall lost is missing from both
        is_clipped[:] = is_clipped.any(axis=1, keepdims=True)
        wraps = [np.concatenate(wraps)] * len(wraps)
        is_sound = ~span_mask(widened(wraps[0], _WRAP_SECONDS * rate), len(master))
        blend = np.linalg.lstsq(transfer[is_sound], master[is_sound], rcond=1e-3)[0]
        transfer, whole = transfer @ blend, whole @ blend
    for channel, repaired in enumerate(master.T):
        played, clipped = transfer[:, channel], spans_of(is_clipped[:, channel])
        taken = played - repaired
        too_much = taken * np.sign(played) - _CLICK_SHARE * abs(played)
        peaks = clipped[reduce_spans(np.maximum, too_much, clipped) <= 0]
        harmed = _around_wrapped_peaks(played, repaired, wraps[channel], rate)
        is_lost = span_mask(np.vstack([peaks, harmed]), len(taken))
        lost, known = np.flatnonzero(is_lost), np.flatnonzero(~is_lost)
        if len(known):
            repaired[lost] = whole[lost, channel] - np.interp(lost, known, taken[known])
    return master[pair[0].core]


def _around_wrapped_peaks(unwrapped: Channel, repaired: Channel, wraps: Spans, rate: int) -> Spans:
    """Return the spans around those wraps that were peaks of the music, and not clicks."""

    def roughness(sound: Channel, spans: Spans) -> Float[np.ndarray, " spans"]:
        spans = spans.clip(0, len(sound) - 1)
        return reduce_spans(np.add, np.diff(sound) ** 2, spans) / np.diff(spans)[:, 0]

    spots = join_spans(widened(wraps, _CLICK_SECONDS * rate), 0)
    around = widened(spots, _WRAP_SECONDS * rate)
    usual = np.maximum(roughness(repaired, spots), roughness(unwrapped, around))
    return around[roughness(unwrapped, spots) < _CLICK_ROUGHNESS * usual]


def _declipped(sound: Block, beyond: Block, hop: int) -> Block:
    """Return `sound`, a whole number of hops, with only its clipped samples changed.

    `beyond` is 1 where the true sample is at least as high, -1 where at least as low, and else 0.
    """
    hops, sides = (one.reshape(-1, hop, sound.shape[1]) for one in (sound, beyond))
    # Only the frames that hold a clipped sample matter, so their hops are packed end to end.
    is_needed = np.convolve(sides.any(axis=(1, 2)), [1, 1, 1])[1:-1] > 0
    if not is_needed.any():
        return sound
    packed = np.stack([hops[is_needed], sides[is_needed]], axis=1, dtype=np.float32)
    shares, settings = np.sqrt(list(_SCHEDULES)), np.transpose(list(_SCHEDULES.values()))
    solved = []
    for batch in windows([packed], _HOPS_AT_ONCE, _HOPS_AROUND):
        known, side = batch.data.transpose(1, 3, 0, 2)
        share = float(np.mean(side[:, batch.valid] != 0))
        schedule = (float(np.interp(share**0.5, shares, setting)) for setting in settings)
        solved.append(np.asarray(_declip_hops(known, side, *schedule))[:, batch.core])
    result = hops.copy()
    result[is_needed] = np.concatenate(solved, axis=1).transpose(1, 2, 0)
    return np.where(beyond != 0, result.reshape(sound.shape), sound)


@jax.jit
def _declip_hops(
    sound: Hops, beyond: Hops, rounds: float, first: float, last: float, momentum: float
) -> Hops:
    """Restore one excerpt, but for its first and last hop, which no two frames cover."""
    lowest, highest = jnp.where(beyond < 0, -jnp.inf, sound), jnp.where(beyond > 0, jnp.inf, sound)
    rail = jnp.max(abs(sound * beyond)) + 1e-9
    # Along the channels' principal axes, a channel that did not clip speaks for one that did.
    axes = jnp.linalg.eigh(jnp.atleast_2d(jnp.cov(sound.reshape(len(sound), -1))))[1]

    def one_round(number: Array, state: tuple[Hops, Hops]) -> tuple[Hops, Hops]:
        now, before = state
        ahead = now + momentum * (now - before)
        threshold = rail**2 * 10 ** ((first + (last - first) * number / rounds) / 10)
        spray = _mixed(axes, _faint_part(_mixed(axes.T, ahead), threshold))
        return jnp.clip(ahead - spray, lowest, highest), now

    return jax.lax.fori_loop(0, jnp.int32(rounds), one_round, (sound, sound))[0]


def _mixed(matrix: Float[Array, "channels channels"], sound: Hops) -> Hops:
    return sum(column[:, None, None] * one for column, one in zip(matrix.T, sound, strict=True))  # type: ignore[return-value]


def _faint_part(sound: Hops, threshold: Array) -> Hops:
    """Keep all of each bin whose power is under the threshold, and less the further it is over."""
    hop = sound.shape[-1]
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
    spectra = stft(sound.reshape(len(sound), -1), window)
    own = spectra.real**2 + spectra.imag**2
    around = jnp.pad(own, [(0, 0), (1, 1), (1, 1)])
    power = (
        own
        + _NEXT_FRAME * (around[:, :-2, 1:-1] + around[:, 2:, 1:-1])
        + _NEXT_BIN * (around[:, 1:-1, :-2] + around[:, 1:-1, 2:])
    )
    threshold *= hop * (1 + 2 * _NEXT_FRAME + 2 * _NEXT_BIN)
    # `istft` would round otherwise, and the rounds would carry that into a 24-bit track.
    frames = jnp.fft.irfft(spectra * (threshold / jnp.maximum(power, threshold))) * window
    return jnp.pad(frames[:, :-1, hop:] + frames[:, 1:, :hop], [(0, 0), (1, 1), (0, 0)])
