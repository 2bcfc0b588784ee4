"""What the network found in each frame, as the columns that the experts and the router read.

More damage raises every column, so that channels can be pooled by their maximum.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from vinyljax.record.bands import STEP, Steps
from vinyljax.record.network import MARK
from vinyljax.regimes import HOP, Kind
from vinyljax.runtime.layers import pooled, smoothed

Columns = dict[str, Float[Array, " frames"]]

COLUMNS = (
    *("mark", "click", "burst", "crackle", "thump"),  # the log odds at the frame's surest step
    *("extent", "burst_extent", "impulses", "impulses_in_both_halves"),
    *("share", "treble_share"),  # of the frame's energy that is damage
    # How far its largest flaw tops those of the frames around.
    *("standing", "treble_standing", "spike_standing", "bright_standing"),
    *("length", "tone"),  # of the damage, where that is marked
)
# Whether a frame has a faint mark, a mark, a sure one, and crackle: from 0 to 1.
TALLIES = ("hinted", "marked", "sure", "crackling")
_AROUND_FRAMES = 12


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _largest(values: Array, axis: int) -> Array:
    """`max`, whose own gradient is 0 / 0 if XLA computes the values twice and rounds them apart."""
    return values.max(axis)


@_largest.defjvp
def _largest_jvp(axis: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (values,), (tangent,) = primals, tangents
    chosen = jnp.take_along_axis(tangent, values.argmax(axis, keepdims=True), axis)
    return _largest(values, axis), chosen.squeeze(axis)


def _by_frame(
    steps: Float[Array, "*rows steps"], reduce: Callable[[Array, int], Array]
) -> Float[Array, "2 *rows frames"]:
    """The `reduce` of each frame's first half and of its second."""
    hops = reduce(steps.reshape(*steps.shape[:-1], -1, HOP // STEP), -1)
    return jnp.stack([hops[..., :-1], hops[..., 1:]])


def _log_odds(chance: Array) -> Array:
    return jnp.log((chance + 1e-4) / (1 + 1e-4 - chance))


def _peaks(values: Steps) -> Steps:
    """Each value that tops both its neighbours, and 0 elsewhere."""
    padded = jnp.pad(values, ((0, 0), (1, 1)))
    return jnp.where((values > padded[:, :-2]) & (values >= padded[:, 2:]), values, 0)


def tallies(columns: Columns) -> Columns:
    """Their means over seconds tell a worn record from music that now and then misleads."""
    mark = columns["mark"]
    odds = mark + 3, mark, mark - 3, columns["crackle"]
    return {name: jax.nn.sigmoid(2 * x) for name, x in zip(TALLIES, odds, strict=True)}


def frame_columns(
    sound: Float[Array, "walls samples"],
    damage: Float[Array, "walls samples"],
    marks: Float[Array, "walls marks"],
    thump: Steps,
    kinds: Float[Array, "kinds walls steps"],
) -> Columns:
    """For one wall or two, with an RMS of about 1. The last three are chances."""
    chance = _largest(marks.reshape(len(marks), -1, STEP // MARK), -1)
    click, crackle = chance * kinds[Kind.CLICK], chance * kinds[Kind.CRACKLE]
    burst = chance - click - crackle
    slope = jnp.diff(damage, prepend=0.0)
    powers = [pooled(x**2, STEP) for x in (damage, slope, sound, jnp.diff(sound, prepend=0.0))]
    # Crackle is alike all along, so a flaw can stand out by its size, its spike or its brightness.
    spike = jnp.sqrt(pooled(damage**4, STEP) + 1e-18)
    bright = (powers[1] - 2 * powers[0]).clip(0) + 0.03 * powers[0]

    chances = {"mark": chance, "click": click, "burst": burst, "crackle": crackle, "thump": thump}
    steps = jnp.stack([*chances.values(), *powers[:2], spike, bright])
    strongest = _largest(_by_frame(steps, _largest), 0)
    halves = _by_frame(jnp.stack([_peaks(chance), chance, burst, *powers]), jnp.sum)
    impulses, extent, burst_extent, taken, taken_treble, whole, whole_treble = halves.sum(axis=0)
    sizes = jnp.log(strongest[len(chances) :] + 1e-9)
    around = (1,) * (2 * _AROUND_FRAMES + 1)
    standing = sizes - smoothed(sizes, around, -1) / smoothed(jnp.ones(sizes.shape[-1]), around, -1)
    columns = {
        **dict(zip(chances, _log_odds(strongest[: len(chances)].clip(0)), strict=True)),
        "extent": jnp.log(0.05 + extent),
        "burst_extent": jnp.log(0.05 + burst_extent.clip(0)),
        "impulses": jnp.log1p(3 * impulses),
        "impulses_in_both_halves": jnp.log1p(3 * jnp.minimum(*halves[:, 0])),
        "share": jnp.log(1e-7 + taken / (whole + 1e-6)),
        "treble_share": jnp.log(1e-5 + taken_treble / (whole_treble + 1e-8)),
        "standing": standing[0],
        "treble_standing": standing[1],
        "spike_standing": standing[2],
        "bright_standing": standing[3],
        "length": strongest[0] * (jnp.log(taken + 1e-9) - sizes[2] + 2),
        "tone": strongest[0] * jnp.log(1 + 30 * taken_treble / (taken + 1e-9)),
        "live": jnp.float32(whole > 0),
    }
    columns = {name: _largest(values, 0) for name, values in columns.items()}
    return columns | tallies(columns)
