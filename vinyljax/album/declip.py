"""Estimate clipped samples from the spectrum around them, in JAX.

Music gathers in a few bins of a spectrum, and clipping sprays all the others. So the faint bins
are shrunk away, each by its power and that of its neighbours: the persistent empirical Wiener
shrinkage of Siedenburg, Kowalski and Dörfler. Then the samples that were not clipped are put back,
and the clipped ones are held beyond the rail. This is repeated, as the threshold falls.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from vinyljax.runtime.windows import windows

__all__ = ["Schedule", "declip", "declip_hops", "hop_at"]

Hops = Float[Array, "channels hops hop"]

_HOP_SECONDS = 0.023  # a frame is two hops
_HOPS_AT_ONCE, _HOPS_AROUND = 28, 2
_NEXT_FRAME, _NEXT_BIN = 0.4, 0.15  # what a neighbour's power counts for


class Schedule(NamedTuple):
    """The thresholds are a bin's power against the rail's square, in dB."""

    rounds: float
    first_threshold: float
    last_threshold: float
    momentum: float


# By the share of samples that are clipped. The more is missing, the higher the lost peaks, and the
# longer they take to settle. These were chosen on the music of `eval.declip`.
_SCHEDULES = {
    0.003: Schedule(24, -5, -55, 0.84),
    0.03: Schedule(80, 5, -55, 0.93),
    0.15: Schedule(160, 14, -48, 0.95),
}


def hop_at(rate: int) -> int:
    """Half a frame, in samples."""
    return 1 << round(np.log2(_HOP_SECONDS * rate))


def declip(
    sound: Float[np.ndarray, "samples channels"],
    beyond: Int[np.ndarray, "samples channels"],
    hop: int,
) -> Float[np.ndarray, "samples channels"]:
    """Return `sound` with its clipped samples restored, and all others as they are.

    Args:
        sound: A whole number of hops.
        beyond: 1 where the true sample is at least as high, -1 where at least as low, else 0.
        hop: From `hop_at`.
    """
    hops, sides = (one.reshape(-1, hop, sound.shape[1]) for one in (sound, beyond))
    # Only the frames that hold a clipped sample matter, so their hops are packed end to end.
    is_needed = np.convolve(sides.any(axis=(1, 2)), [1, 1, 1])[1:-1] > 0
    if not is_needed.any():
        return sound
    packed = np.stack([hops[is_needed], sides[is_needed]], axis=1, dtype=np.float32)
    solved = []
    for batch in windows([packed], _HOPS_AT_ONCE, _HOPS_AROUND):
        known, side = batch.data.transpose(1, 3, 0, 2)
        schedule = _schedule_for(float(np.mean(side[:, batch.valid] != 0)))
        solved.append(np.asarray(declip_hops(known, side, schedule))[:, batch.core])
    result = hops.copy()
    result[is_needed] = np.concatenate(solved, axis=1).transpose(1, 2, 0)
    return np.where(beyond != 0, result.reshape(sound.shape), sound)


def _schedule_for(share: float) -> Schedule:
    shares, settings = np.sqrt(list(_SCHEDULES)), np.transpose(list(_SCHEDULES.values()))
    return Schedule(*(float(np.interp(share**0.5, shares, setting)) for setting in settings))


@jax.jit
def declip_hops(sound: Hops, beyond: Hops, schedule: Schedule) -> Hops:
    """Restore one excerpt, but for its first and last hop, which no two frames cover."""
    lowest, highest = jnp.where(beyond < 0, -jnp.inf, sound), jnp.where(beyond > 0, jnp.inf, sound)
    rail = jnp.max(abs(sound * beyond)) + 1e-9
    # Along the channels' principal axes, a channel that did not clip speaks for one that did.
    samples = sound.reshape(len(sound), -1)
    axes = jnp.linalg.eigh(jnp.atleast_2d(jnp.cov(samples)))[1]
    rounds, first, last, momentum = schedule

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
    """All of each bin whose power is under the threshold, and less the further it is over."""
    hop = sound.shape[-1]
    window = np.float32(np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)))
    spectra = jnp.fft.rfft(jnp.concatenate([sound[:, :-1], sound[:, 1:]], axis=-1) * window)
    own = spectra.real**2 + spectra.imag**2
    around = jnp.pad(own, [(0, 0), (1, 1), (1, 1)])
    power = (
        own
        + _NEXT_FRAME * (around[:, :-2, 1:-1] + around[:, 2:, 1:-1])
        + _NEXT_BIN * (around[:, 1:-1, :-2] + around[:, 1:-1, 2:])
    )
    threshold *= hop * (1 + 2 * _NEXT_FRAME + 2 * _NEXT_BIN)
    frames = jnp.fft.irfft(spectra * (threshold / jnp.maximum(power, threshold))) * window
    return jnp.pad(frames[:, :-1, hop:] + frames[:, 1:, :hop], [(0, 0), (1, 1), (0, 0)])
