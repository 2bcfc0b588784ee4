"""One excerpt of audio to its regimes or its damage, as pure functions of a model."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from vinyljax.errors import InputError
from vinyljax.limits import check_audio, check_sensitivity
from vinyljax.pipeline.frames import Classified, classify_frames
from vinyljax.pipeline.loading import Model
from vinyljax.record.estimate import estimate_excerpt
from vinyljax.record.model import RecordModel
from vinyljax.regimes import FRAME, SAMPLE_RATE

__all__ = ["classify", "estimate_damage"]


def _as_columns(excerpt: Float[ArrayLike, "samples *channels"]) -> Float[Array, "samples channels"]:
    sound = jnp.asarray(excerpt, jnp.float32)
    if sound.ndim not in (1, 2) or len(sound) < FRAME:
        raise InputError(
            f"the excerpt must be (samples,) or (samples, channels), with at least {FRAME} samples,"
            f" not of shape {sound.shape}"
        )
    check_audio("the excerpt", SAMPLE_RATE, sound[0].size)
    return sound.reshape(len(sound), -1)


def classify(
    model: Model, excerpt: Float[ArrayLike, "samples *channels"], *, sensitivity: str = "normal"
) -> Classified:
    """Name the regime of each frame. It works under `jit`, `vmap` and `grad`, on any device.

    Args:
        model: From `load_model`.
        excerpt: At least 1,024 samples at 44.1 kHz, as `(samples,)` or `(samples, channels)`.
        sensitivity: "gentle", "normal" or "strong". Under `jit` it must be static.

    Returns:
        `regimes`, `posterior` and `evidence`. Frame `i` is centred on sample `512 (i + 1)`, and
        regimes count from 0 in the order clean, sparse, burst, dense, mixed.

    >>> import jax, numpy, vinyljax
    >>> batch = numpy.tile(0.1 * numpy.sin(0.05 * numpy.arange(8192)), (2, 1))
    >>> batch[1, 4096] += 0.5
    >>> found = jax.jit(jax.vmap(classify, (None, 0)))(vinyljax.load_model("paper"), batch)
    >>> found.posterior.shape, (found.regimes[:, 7] > 0).tolist()
    ((2, 15, 5), [False, True])
    """
    check_sensitivity(sensitivity)
    table = model.detector.frame_table(model, _as_columns(excerpt), sensitivity)
    return classify_frames(model.backend, table, model.clean_bias[sensitivity])


def estimate_damage(
    model: Model, excerpt: Float[ArrayLike, "samples *channels"]
) -> Float[Array, "samples *channels"]:
    """The network alone, with no routing. It works under `jit`, `vmap` and `grad`.

    Args:
        model: From `load_model`. It must have a network, as "record" does.
        excerpt: As for `classify`.

    Returns:
        The damage's waveform, in the excerpt's shape. `repair` takes it out where the map allows.

    >>> import jax, numpy, vinyljax
    >>> audio = 0.1 * numpy.sin(0.05 * numpy.arange(8192)) + 0.5 * (numpy.arange(8192) == 4096)
    >>> int(jax.jit(estimate_damage)(vinyljax.load_model(), audio).argmax())
    4096
    """
    if not isinstance(model, RecordModel):
        raise InputError(f'the model "{model.name}" has no network that estimates damage')
    estimate = estimate_excerpt(model.sizes, model.weights, _as_columns(excerpt))
    return estimate.damage.T.reshape(jnp.shape(excerpt))
