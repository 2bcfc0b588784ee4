"""The surface network as pure functions of one excerpt."""

from typing import Any, NamedTuple

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Float

from vinyljax.runtime.trace_cache import disk_cached_jit
from vinyljax.surface.cells import (
    BANDS,
    BINS,
    DC_BINS,
    HOP,
    OVERLAP,
    Spectra,
    from_cells,
    from_spectra,
    in_bins,
    to_spectra,
    turn_of,
    turned,
)
from vinyljax.surface.features import wall_powers
from vinyljax.surface.network import STEP_MULTIPLE, Filter, Heard, Listener, SurfaceSizes

MARGIN = 8  # the frames that the filter needs on either side of those that it answers for
_HOPS_MULTIPLE = OVERLAP * STEP_MULTIPLE

Hops = Float[Array, "2 _hops hop"]  # a pair of channels, cut into hops
Groove = Float[Array, "2 bands"]  # the empty groove's lateral and vertical power; or zeros
Factors = Float[Array, "3 2 frames cells"]


class Surface(struct.PyTreeNode):
    """A trained surface network: a pytree whose leaves are its weights."""

    weights: dict[str, Any]  # Flax parameters, under "listener" and "filter"
    sizes: SurfaceSizes = struct.field(pytree_node=False)
    training: str = struct.field(pytree_node=False, default="{}")  # the config, as JSON


class Prepared(NamedTuple):
    """How an excerpt is turned and scaled for the network."""

    turn: Float[Array, "2 2"]
    scale: Float[Array, ""]

    def of(self, spectra: Spectra) -> Spectra:
        return turned(self.turn * self.scale, spectra)


class Hearing(NamedTuple):
    """All that is known of an excerpt once the listener has heard it."""

    heard: Heard
    prepared: Prepared
    powers: Float[Array, "2 bands steps"]  # lateral and vertical, of the sound as it is


for _kind in (Heard, Prepared, Hearing):
    jax.export.register_namedtuple_serialization(
        _kind, serialized_name=f"vinyljax.{_kind.__name__}"
    )


def prepare(steps: Spectra) -> Prepared:
    scale = jax.lax.rsqrt(jnp.mean(steps**2) + 1e-30)
    return Prepared(turn_of(steps * scale), scale)


def lateral_shares(turn: Float[Array, "2 2"]) -> Float[Array, "2 1"]:
    """How much of each turned channel is lateral. The rest is vertical."""
    return turn.sum(axis=1, keepdims=True) ** 2 / 2


def listen(surface: Surface, steps: Spectra, groove: Groove, prepared: Prepared) -> Heard:
    """Run the listener on the spectra of frames that do not overlap."""
    lateral = lateral_shares(prepared.turn)
    alone = 2 * (lateral * groove[0] + (1 - lateral) * groove[1]) * prepared.scale**2
    weights = {"params": surface.weights["listener"]}
    return Listener(surface.sizes).apply(weights, prepared.of(steps), alone)  # type: ignore[return-value]


def weigh(surface: Surface, frames: Spectra, heard: Heard, first: int | Array) -> Factors:
    """Run the filter on prepared frames, which begin with frame `first` of what was `heard`."""
    weights = {"params": surface.weights["filter"]}
    return Filter(surface.sizes).apply(weights, frames, heard, first)  # type: ignore[return-value]


def filtered(factors: Factors, spectra: Spectra) -> Spectra:
    """The noise in these frames. Bins above those that the network reads go as its highest do."""
    own, along, ahead = (_in_bins(from_cells(one), spectra.shape[-1]) for one in factors)
    (real, imag), (other_real, other_imag) = spectra, spectra[:, ::-1]
    parts = [
        own * real + along * other_real - ahead * other_imag,
        own * imag + along * other_imag + ahead * other_real,
    ]
    return jnp.stack(parts)


def _in_bins(values: Float[Array, "*batch _"], bins: int) -> Float[Array, "*batch bins"]:
    if bins <= BINS:
        return values[..., :bins]
    above = values[..., -BINS // 16 :].mean(axis=-1, keepdims=True)
    return jnp.concatenate([values, above.repeat(bins - BINS, axis=-1)], axis=-1)


@disk_cached_jit
def _steps_of(hops: Hops) -> Spectra:
    return in_bins(to_spectra(hops, overlap=1))


@disk_cached_jit
def _hear(sizes: SurfaceSizes, weights: Any, steps: Spectra, groove: Groove) -> Hearing:
    prepared = prepare(steps)
    heard = listen(Surface(weights, sizes), steps, groove, prepared)
    return Hearing(heard, prepared, wall_powers(steps))


@disk_cached_jit
def _frames_of(hops: Hops, prepared: Prepared) -> tuple[Spectra, Spectra]:
    frames = prepared.of(to_spectra(hops))
    return frames, in_bins(frames)


@disk_cached_jit
def _weigh(sizes: SurfaceSizes, weights: Any, frames: Spectra, heard: Heard, first: int) -> Factors:
    return weigh(Surface(weights, sizes), frames, heard, first)


@disk_cached_jit
def _sound_of(factors: Factors, frames: Spectra, prepared: Prepared, most: float) -> Hops:
    inner = slice(MARGIN, -MARGIN)
    # A cap, since a scale would also leave noise in the cells that lose less than the most.
    factors *= most / jnp.maximum(factors[0], most)
    # The network does not hear the lowest cells, so they go as the next one does.
    unheard = factors[..., DC_BINS : DC_BINS + 1].repeat(DC_BINS, axis=-1)
    noise = filtered(factors.at[..., :DC_BINS].set(unheard)[:, :, inner], frames[:, :, inner])
    return from_spectra(turned(prepared.turn.T / prepared.scale, noise))


# Only the two parts of the network are slow to compile, and they are alike at every sample rate.
def hear(surface: Surface, hops: Hops | np.ndarray, groove: Groove | np.ndarray) -> Hearing:
    """Listen to a pair of channels, which hold a multiple of 8 hops."""
    return _hear(surface.sizes, surface.weights, _steps_of(hops), groove)


def noise_in(
    surface: Surface, hops: Hops | np.ndarray, hearing: Hearing, first: int, most: float = 1.0
) -> Hops:
    """The noise in a part of what was heard, which begins with hop `first`.

    The part's first and last `MARGIN` frames are only context, so the result is shorter by as many
    hops at each end. Where the results of two parts overlap, their sum is the noise.
    No more than the share `most` of any cell counts as noise.
    """
    frames, read = _frames_of(hops, hearing.prepared)
    factors = _weigh(surface.sizes, surface.weights, read, hearing.heard, first)
    return _sound_of(factors, frames, hearing.prepared, most)


def pairs_of(channels: int) -> list[np.ndarray]:
    """The channels two by two. One that is left over is given twice."""
    return [np.minimum([first, first + 1], channels - 1) for first in range(0, channels, 2)]


def estimate_noise(
    surface: Surface, sound: Float[Array, "channels samples"]
) -> Float[Array, "channels samples"]:
    """The noise in an excerpt of any length at 44.1 kHz, in one pass."""
    (channels, samples), edge = sound.shape, (MARGIN + OVERLAP) * HOP
    padding = edge, edge + -(samples + 2 * edge) % (_HOPS_MULTIPLE * HOP)
    hops = jnp.pad(sound, ((0, 0), padding)).reshape(channels, -1, HOP)
    noises = [
        noise_in(surface, hops[pair], hear(surface, hops[pair], jnp.zeros((2, BANDS))), 0)
        for pair in pairs_of(channels)
    ]
    return jnp.concatenate(noises)[:channels, OVERLAP:].reshape(channels, -1)[:, :samples]


def first_weights(sizes: SurfaceSizes, key: Array) -> dict[str, Any]:
    spectra, keys = jnp.zeros((2, 2, 2 * OVERLAP, BINS)), jax.random.split(key)
    heard, listener = Listener(sizes).init_with_output(keys[0], spectra, jnp.zeros((2, BANDS)))
    return {
        "listener": listener["params"],
        "filter": Filter(sizes).init(keys[1], spectra, heard, 0)["params"],
    }
