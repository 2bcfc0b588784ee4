"""Score many excerpts in one call, on all local devices: from their audio, or under many decoders.

It has been run on CPUs only: no GPU or TPU has been tried.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float, Int

from vinyljax.decoding.viterbi import Decoder, decode
from vinyljax.errors import InputError
from vinyljax.models.base import Model
from vinyljax.pipeline.classify import classify
from vinyljax.regimes import Regime, frame_count
from vinyljax.runtime.devices import excerpts_at_once
from vinyljax.runtime.threads import map_ahead
from vinyljax.scoring.frames import confusion

# So many decoders are vmapped together, which bounds the memory that a large grid takes.
DECODERS_AT_ONCE = 8


class Tally(NamedTuple):
    """Counts for each excerpt. They add up, so any subset of excerpts can be scored from them."""

    confusion: Int[np.ndarray, "*decoders excerpts 5 5"]
    transitions: Int[np.ndarray, "*decoders excerpts"]


@jax.jit
def tally(labels: Int[Array, "excerpts frames"], regimes: Int[Array, "excerpts frames"]) -> Tally:
    """Count the hits and the transitions of regimes that are already decided."""
    transitions = jnp.count_nonzero(jnp.diff(regimes), axis=-1)
    return Tally(jax.vmap(confusion)(labels, regimes), transitions)  # type: ignore[arg-type]


@jax.jit
def _tally_grid(grid: Decoder, posterior: Array, evidence: Array, labels: Array) -> Tally:
    def one(decoder: Decoder) -> Tally:
        return tally(labels, jax.vmap(decode, (None, None, 0, 0))(*decoder, posterior, evidence))

    return jax.lax.map(one, grid, batch_size=DECODERS_AT_ONCE)


def _check_labels(labels: np.ndarray) -> None:
    if not 0 <= labels.min() <= labels.max() < len(Regime):
        raise InputError("labels must be from 0 to 4")


def _stacked(rows: Any, name: str) -> np.ndarray:
    if isinstance(rows, Sequence) and len(shapes := {np.shape(row) for row in rows}) > 1:
        raise InputError(
            f"the {name} must all have one shape, and these run from {min(shapes)} to "
            f"{max(shapes)}; cut them to one length, or make one call for each length"
        )
    return np.asarray(rows)


@partial(jax.jit, static_argnums=(0, 1))
def _tally_audio(
    mesh: Mesh, sensitivity: str, model: Model, excerpts: Array, labels: Array
) -> Tally:
    def on_one_device(model: Model, excerpts: Array, labels: Array) -> Tally:
        found = jax.vmap(partial(classify, model, sensitivity=sensitivity))(excerpts)
        return tally(labels, found.regimes)

    rows, whole = PartitionSpec("excerpts"), PartitionSpec()
    shared = jax.shard_map(
        on_one_device, mesh=mesh, in_specs=(whole, rows, rows), out_specs=rows, check_vma=False
    )
    return shared(model, excerpts, labels)


def evaluate_audio(
    model: Model,
    excerpts: Float[Array | np.ndarray, "excerpts samples *channels"],
    labels: Int[Array | np.ndarray, "excerpts frames"],
    *,
    sensitivity: str = "normal",
    devices: Sequence[jax.Device] | None = None,
    at_once: int | None = None,
) -> Tally:
    """Run `classify` on every excerpt, and count what it gets right.

    Args:
        model: From `vinyljax.load_model`.
        excerpts: Of one length, at 44.1 kHz. They are read in chunks, so a memory map will do.
        labels: The true regime of each frame, from 0 to 4.
        sensitivity: As for `classify`.
        devices: To share the excerpts out over; by default all local ones.
        at_once: How many excerpts are vmapped together on each device, which bounds the memory.

    Returns:
        Counts for each excerpt. In `confusion`, rows are the true regimes.

    >>> import vinyljax
    >>> tones = np.sin(np.outer([0.05, 0.07], np.arange(8192)))
    >>> tally = evaluate_audio(vinyljax.load_model("paper"), tones, np.zeros((2, 15), int))
    >>> tally.confusion[:, 0, 0].tolist()
    [15, 15]
    """
    excerpts, labels = _stacked(excerpts, "excerpts"), _stacked(labels, "labels")
    if (
        excerpts.ndim < 2
        or not labels.size
        or labels.shape != (len(excerpts), frame_count(excerpts.shape[1]))
    ):
        raise InputError(
            "excerpts must be (excerpts, samples) or (excerpts, samples, channels), and labels "
            f"(excerpts, samples // 512 - 1), not {excerpts.shape} and {labels.shape}"
        )
    _check_labels(labels)
    mesh, count = Mesh(np.array(devices or jax.local_devices()), ("excerpts",)), len(labels)
    size = mesh.size * max(1, at_once or excerpts_at_once(on_a_cpu=1))

    def chunk(first: int) -> Tally:
        rows = (first + np.arange(size)) % count
        audio = excerpts[rows].astype(np.float32)
        if not np.isfinite(audio).all():
            bad = rows[np.isfinite(audio).reshape(size, -1).all(axis=1).argmin()]
            raise InputError(f"excerpt {bad} holds a sample that is NaN or infinite")
        return jax.device_get(_tally_audio(mesh, sensitivity, model, audio, labels[rows]))

    # The first chunk goes alone, or every thread would compile the same program.
    chunks = [chunk(0), *map_ahead(chunk, range(size, count, size))]
    return Tally(*(np.concatenate(parts)[:count] for parts in zip(*chunks, strict=True)))


def evaluate_decoders(
    decoders: Sequence[Decoder],
    posterior: Float[Array | np.ndarray, "excerpts frames 5"],
    evidence: Float[Array | np.ndarray, "excerpts frames 3"],
    labels: Int[Array | np.ndarray, "excerpts frames"],
    devices: Sequence[jax.Device] | None = None,
) -> Tally:
    """Decode the router's output under each of many decoders, and count what each gets right.

    Args:
        decoders: Gates and penalties, all of one kind.
        posterior: The router's output before the gate.
        evidence: The experts' sparse, burst and dense evidence.
        labels: The true regime of each frame, from 0 to 4.
        devices: To share the excerpts out over; by default all local ones.

    Returns:
        Counts for each decoder and each excerpt.

    >>> labels = np.zeros((3, 9), int)
    >>> tally = evaluate_decoders([Decoder()], np.eye(5)[labels], np.zeros((3, 9, 3)), labels)
    >>> tally.confusion[0, :, 0, 0].tolist()
    [9, 9, 9]
    """
    shape = labels.shape
    expected = ((*shape, len(Regime)), (*shape, 3))
    if len(shape) != 2 or 0 in shape or (posterior.shape, evidence.shape) != expected:
        raise InputError(
            "posterior, evidence and labels must be (excerpts, frames, 5), (excerpts, frames, 3) "
            f"and (excerpts, frames), not {posterior.shape}, {evidence.shape} and {shape}"
        )
    _check_labels(np.asarray(labels))
    if len({jax.tree.structure(decoder) for decoder in decoders}) != 1:
        raise InputError("needs one or more decoders, with one kind of gate and of penalties")

    mesh = Mesh(np.array(devices or jax.local_devices()), ("excerpts",))
    arrays = [posterior, evidence, labels]
    if spare := -shape[0] % mesh.size:
        rows = np.arange(shape[0] + spare) % shape[0]
        arrays = [np.asarray(array)[rows] for array in arrays]
    sharded = jax.device_put(arrays, NamedSharding(mesh, PartitionSpec("excerpts")))
    grid = jax.tree.map(lambda *values: np.array(values, np.float32), *decoders)
    return Tally(*(np.asarray(counts)[:, : shape[0]] for counts in _tally_grid(grid, *sharded)))
