"""The locator's batches: crops from a sliding pool of clips, made ahead on another thread.

Clip `n` and batch `n` depend only on the seed, on `n` and on what has been mined, so a resumed
run sees exactly the batches that an unbroken one would.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax
import numpy as np

from train.data.clips import ClipMix, Library, draw_clip
from train.detector.locator_loss import Targets, targets_of
from vinyljax.degradation.naming import without_hidden_flaws
from vinyljax.dsp.bands import STEP
from vinyljax.record.locator import Inputs, locator_inputs
from vinyljax.regimes import Kind

__all__ = ["Crops", "batches"]

_CROP_STEPS = 1024
_CLIP = 4 * _CROP_STEPS * STEP
# A clip starts and stops in mid-sound, and those steps are left out.
_EDGE_STEPS = 64
_CLIPS_PER_STEP = 2
_AHEAD = 8

_inputs = jax.jit(locator_inputs)


class Crops(NamedTuple):
    inputs: Inputs
    targets: Targets


def _crop(whole: Crops, rng: np.random.Generator) -> Crops:
    """Anywhere, or often around a long flaw or an impulse that is not crackle."""
    _, kind, weight, forms = (np.asarray(part) for part in whole.targets)
    first, last = _EDGE_STEPS, len(kind) - _EDGE_STEPS - _CROP_STEPS
    start, turn = rng.integers(first, last), rng.random()
    chances = (((kind >= 0) & (kind < Kind.CRACKLE)) * weight**2).sum(axis=1, dtype=float)
    if turn < 0.7 and (forms > 0).any():
        chances, turn = (forms > 0).sum(axis=1).astype(float), 0
    if turn < 0.4 and chances.any():
        flaw = rng.choice(len(chances), p=chances / chances.sum())
        start = np.clip(flaw - rng.integers(_CROP_STEPS), first, last)
    return jax.tree.map(lambda rows: rows[start : start + _CROP_STEPS], whole)


def batches(
    library: Library,
    mix: ClipMix,
    seed: int,
    steps: range,
    size: int,
    pool_size: int,
    hidden_flaws: bool,
    loud_first: bool = False,
) -> Iterator[Crops]:
    """One batch of `size` crops for each of `steps`."""

    def channel_of_clip(number: int) -> Crops:
        rng = np.random.default_rng([seed, 0, number])
        clip = draw_clip(library, mix, _CLIP, rng)
        channel = int(rng.integers(len(clip)))
        pair = np.roll(np.stack([one.corrupted for one in clip], dtype=np.float32), channel, axis=0)
        own, *partners = clip[::-1] if channel else clip
        own = own if hidden_flaws else without_hidden_flaws(own, partners)
        return Crops(jax.device_get(_inputs(pair)), targets_of(own, loud_first))

    oldest = steps.start * _CLIPS_PER_STEP
    pool = deque(map(channel_of_clip, range(oldest, oldest + pool_size)), maxlen=pool_size)

    def batch(step: int) -> Crops:
        newest = step * _CLIPS_PER_STEP + pool_size
        pool.extend(map(channel_of_clip, range(newest, newest + _CLIPS_PER_STEP)))
        rng = np.random.default_rng([seed, 1, step])
        crops = [_crop(pool[n], rng) for n in rng.integers(pool_size, size=size)]
        return jax.tree.map(lambda *parts: np.stack(parts), *crops)

    with ThreadPoolExecutor(1) as thread:
        pending = deque(thread.submit(batch, step) for step in steps[:_AHEAD])
        for step in steps:
            if step + _AHEAD < steps.stop:
                pending.append(thread.submit(batch, step + _AHEAD))
            yield pending.popleft().result()
