"""One excerpt of audio to its regimes or its damage, as pure functions of a model."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from vinyljax.errors import InputError
from vinyljax.limits import check_audio, check_sensitivity
from vinyljax.models.backend import Classified, classify_frames
from vinyljax.models.base import Model
from vinyljax.record.estimate import estimate_excerpt
from vinyljax.record.record_model import RecordModel
from vinyljax.regimes import FRAME, SAMPLE_RATE, frame_count
from vinyljax.surface.estimate import estimate_noise
from vinyljax.surface.stored import shipped_surface


def _as_columns(excerpt: Float[ArrayLike, "samples *channels"]) -> Float[Array, "samples channels"]:
    sound = jnp.asarray(excerpt, jnp.float32)
    if sound.ndim not in (1, 2) or len(sound) < FRAME:
        raise InputError(
            f"the excerpt must be (samples,) or (samples, channels), with at least {FRAME} samples,"
            f" not of shape {sound.shape}"
        )
    check_audio("the excerpt", SAMPLE_RATE, sound[0].size)
    return sound.reshape(len(sound), -1)


@partial(jax.jit, static_argnames="sensitivity")
def _classify(
    model: Model, sound: Float[Array, "samples channels"], sensitivity: str
) -> Classified:
    table = model.frame_table(sound, sensitivity)
    found = classify_frames(model.backend, table, model.clean_bias[sensitivity])
    # A stream also has a last frame that is not whole.
    return Classified(*(x[: frame_count(len(sound))] for x in found))


def classify(
    model: Model, excerpt: Float[ArrayLike, "samples *channels"], *, sensitivity: str = "normal"
) -> Classified:
    """Name the regime of each frame. It works under `jit`, `vmap` and `grad`, on any device.

    With "record", the regimes are those of `detect`, frame for frame.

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
    return _classify(model, _as_columns(excerpt), sensitivity)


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


def estimate_surface(
    model: Model, excerpt: Float[ArrayLike, "samples *channels"]
) -> Float[Array, "samples *channels"]:
    """The surface network alone. It works under `jit`, `vmap` and `grad`.

    Args:
        model: From `load_model`. One with no surface network of its own uses the shipped one.
        excerpt: As for `classify`, with its clicks repaired. A few seconds give the best result.

    Returns:
        The hiss's waveform, in the excerpt's shape. `repair` takes out the share that `hiss` asks.

    >>> import numpy, vinyljax
    >>> hiss = numpy.random.default_rng(0).normal(0, 0.01, 44_100)
    >>> left = hiss - estimate_surface(vinyljax.load_model(), hiss)
    >>> bool(left.std() < 0.3 * hiss.std())
    True
    """
    with jax.ensure_compile_time_eval():  # or the file would be read into a trace, and kept
        surface = model.surface or shipped_surface()
    return estimate_noise(surface, _as_columns(excerpt).T).T.reshape(jnp.shape(excerpt))
