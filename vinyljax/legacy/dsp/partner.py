"""The other wall of the groove: channels 0 and 1 are partners, and so are 2 and 3, and so on."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

__all__ = ["correlations", "pairs_of", "partner_gain"]

_BLOCK = 1024
# A channel is inverted, or the record vertically cut, if fewer blocks than this are in phase.
_FEWEST_IN_PHASE = 0.1


def pairs_of(sound: Float[Array, "channels samples"]) -> Float[Array, "pairs walls samples"]:
    """The last of an odd number of channels gets a silent partner. One channel stays alone."""
    if len(sound) == 1:
        return sound[None]
    return jnp.pad(sound, ((0, len(sound) % 2), (0, 0))).reshape(-1, 2, sound.shape[1])


def correlations(
    pair: Float[Array, "2 samples"],
) -> tuple[Float[Array, " blocks"], Bool[Array, " blocks"]]:
    """Between the slopes of the two walls in each 23 ms, and whether both walls sound there."""
    own, other = jnp.diff(pair, prepend=0).reshape(2, -1, _BLOCK)
    scale = jnp.sqrt((own**2).sum(axis=1)) * jnp.sqrt((other**2).sum(axis=1))
    return (own * other).sum(axis=1) / (scale + 1e-30), scale > 0


def partner_gain(pair: Float[Array, "2 samples"]) -> Float[Array, ""]:
    """1, or -1 if the polarities differ. 0 for a dead channel or a mere copy, which say nothing."""
    correlation, sounding = correlations(pair)
    sign = jnp.where((correlation > 0).sum() < _FEWEST_IN_PHASE * sounding.sum(), -1.0, 1.0)
    return jnp.where((pair[0] == sign * pair[1]).all() | ~sounding.any(), 0.0, sign)
