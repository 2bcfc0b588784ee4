"""Give a repaired side back the peaks that the converter cut off, or wrapped to the other rail.

The repair blurs a flat top, so the peaks are found and rebuilt in the transfer. Each is then set
into the master, less whatever the repair took from the samples on either side of it.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from jaxtyping import Bool, Float

from vinyljax.album.declip import declip, hop_at
from vinyljax.album.filtering import Block
from vinyljax.noise.clipping import Rails, wrapped_spans
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Window, windows
from vinyljax.spans import Spans, join_spans, members, reduce_spans, span_mask, spans_of

__all__ = ["restored", "window_frames"]

Channel = Float[np.ndarray, " frames"]

_WINDOW_HOPS, _MARGIN_HOPS = 256, 4
# A click that overloaded is no peak of the music, and stays as the repair left it. The repair has
# lowered a clipped one by this share of the rail. A wrapped one is this much rougher than both its
# repair and the sound around it.
_CLICK_SHARE, _CLICK_ROUGHNESS, _CLICK_SECONDS = 0.15, 4.0, 0.001
_WRAP_SECONDS = 0.05  # how far around a wrap, which it takes for a click, the repair does harm


def window_frames(rate: int) -> int:
    """A passage is restored as in the whole side if it begins at a multiple of this."""
    return _WINDOW_HOPS * hop_at(rate)


def restored(
    master: Iterable[Block], transfer: Iterable[Block], rate: int, rails: Rails
) -> Iterator[Block]:
    """Yield `master` with the peaks restored that overloaded in `transfer`, which is as long."""
    grid = window_frames(rate), _MARGIN_HOPS * hop_at(rate)
    pairs = zip(windows(master, *grid), windows(transfer, *grid), strict=True)
    return map_ahead(partial(_restored_window, rate, rails), pairs)


def _restored_window(rate: int, rails: Rails, pair: tuple[Window, Window]) -> Block:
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

    beyond = np.sign(transfer) * is_clipped
    whole = declip(transfer, beyond, hop_at(rate))
    if is_merged:  # by `--mono`, so a peak that either wall lost is missing from both
        is_clipped[:] = is_clipped.any(axis=1, keepdims=True)
        wraps = [np.concatenate(wraps)] * len(wraps)
        is_sound = ~span_mask(_widened(wraps[0], _WRAP_SECONDS * rate), len(master))
        blend = np.linalg.lstsq(transfer[is_sound], master[is_sound], rcond=1e-3)[0]
        transfer, whole = transfer @ blend, whole @ blend
    for channel, repaired in enumerate(master.T):
        taken = transfer[:, channel] - repaired
        is_lost = _clipped_music(transfer[:, channel], taken, is_clipped[:, channel])
        is_lost |= _around_wraps(transfer[:, channel], repaired, wraps[channel], rate)
        lost, known = np.flatnonzero(is_lost), np.flatnonzero(~is_lost)
        if len(known):
            repaired[lost] = whole[lost, channel] - np.interp(lost, known, taken[known])
    return master[pair[0].core]


def _clipped_music(
    transfer: Channel, taken: Channel, is_clipped: Bool[np.ndarray, " frames"]
) -> Bool[np.ndarray, " frames"]:
    runs = spans_of(is_clipped)
    too_much = taken * np.sign(transfer) - _CLICK_SHARE * abs(transfer)
    return span_mask(runs[reduce_spans(np.maximum, too_much, runs) <= 0], len(taken))


def _around_wraps(
    unwrapped: Channel, repaired: Channel, wraps: Spans, rate: int
) -> Bool[np.ndarray, " frames"]:
    spots = join_spans(_widened(wraps, _CLICK_SECONDS * rate), 0)
    around = _widened(spots, _WRAP_SECONDS * rate)
    usual = np.maximum(_roughness(repaired, spots), _roughness(unwrapped, around))
    return span_mask(around[_roughness(unwrapped, spots) < _CLICK_ROUGHNESS * usual], len(repaired))


def _widened(spans: Spans, frames: float) -> Spans:
    return spans + round(frames) * np.array([-1, 1])


def _roughness(sound: Channel, spans: Spans) -> Float[np.ndarray, " spans"]:
    """The mean square of the steps from one sample to the next."""
    spans = spans.clip(0, len(sound) - 1)
    return reduce_spans(np.add, np.diff(sound) ** 2, spans) / np.diff(spans)[:, 0]
