"""The network's last layer, which solves for what its gates left of each block's largest flaw.

A gate works in one band, so it cannot use a flaw's shortness to find its low part under loud music.
Here that part is Gaussian, with an envelope that the network gives, and so is the music, with the
spectrum of the 186 ms around. The layer gives the posterior mean, below 2.8 kHz.
"""

from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Complex, Float, Int

from vinyljax.record.bands import BLOCK, STEP, STEPS_IN_BLOCK, WINDOW, Sound, Steps
from vinyljax.record.network import MARK, Output
from vinyljax.runtime.layers import pooled, repeated, smoothed
from vinyljax.runtime.spectra import rise

# A flaw's unknowns are one low-rate sample for each mark of these steps, 12 ms in all.
_BEFORE, _STEPS, _RINGING = 6, 16, 2
_UNKNOWNS, _FRAME = _STEPS * STEP // MARK, 2 * BLOCK // MARK
_FIRST = _FRAME // 2 - _BEFORE * STEP // MARK
_LAGS = np.subtract.outer(np.arange(_UNKNOWNS), np.arange(_UNKNOWNS))
_EDGE = np.minimum(np.arange(_UNKNOWNS) + 0.5, _UNKNOWNS - 0.5 - np.arange(_UNKNOWNS))
_TAPER = np.float32(rise(_EDGE / 8))
_LOW_PASS = rise(np.interp(np.linspace(0, 1, _FRAME // 2 + 1), (0.65, 1), (1, 0)))
# How the samples of each of a flaw's parts go together: its edge, its body, its swell and a gap.
_CORRELATIONS = np.stack(
    [*(np.exp(-0.5 * (_LAGS / width) ** 2) for width in (0.5, 2, 7)), np.exp(-np.abs(_LAGS) / 6)]
).astype(np.float32)
_FIRST_SIZES = np.array([2, 0.7, 0.7, 0.03], np.float32)[:, None, None]
_MOST_COHERENCE = 0.995
_QUIETEST = 1e-5  # of the flaw's variance: under quieter music, float32 cannot solve the system


def _upsampling() -> Float[np.ndarray, "unknowns samples"]:
    reach = _RINGING * STEP
    lags = np.arange(-reach, _STEPS * STEP + reach) - MARK * np.arange(_UNKNOWNS)[:, None]
    fade = np.cos(np.pi / 2 * np.minimum(np.abs(lags) / reach, 1))
    return (MARK * np.fft.irfft(_LOW_PASS, 2 * BLOCK)[lags] * fade).astype(np.float32)


def _spreads(
    sound: Sound, damage: Sound, named: Steps, output: Output
) -> Float[Array, "parts walls marks"]:
    """The standard deviation of each part of what is left."""
    edge, body = (
        jnp.sqrt(smoothed(pooled(x**2, MARK), weights, -1) + 1e-16)
        for x, weights in ((jnp.diff(damage, prepend=0.0), (1, 8, 1)), (damage, (1, 2, 1)))
    )
    music = jnp.sqrt(smoothed(pooled((sound - damage) ** 2, 16 * STEP), (1, 1, 1), -1) + 1e-16)
    flawed = jnp.maximum(jax.nn.sigmoid(output.marks) ** 2, repeated(named, STEP // MARK))
    gap = flawed * repeated(music, 16 * STEP // MARK)
    sizes = jnp.exp(4 * jnp.tanh(output.spreads)) * _FIRST_SIZES
    return jax.lax.stop_gradient(jnp.stack([edge, body, body, gap])) * repeated(sizes, STEP // MARK)


def _largest_flaws(spreads: Array) -> tuple[Int[Array, " blocks"], Float[Array, " blocks"]]:
    """Each block's step with the most doubt, and 0 for one that a larger flaw's span takes in."""
    doubt = smoothed(pooled((spreads**2).sum(axis=(0, 1)), STEP // MARK), (1, 2, 1), -1)
    steps = doubt.reshape(-1, STEPS_IN_BLOCK).argmax(axis=1)
    steps += STEPS_IN_BLOCK * jnp.arange(len(steps))
    near, rises = jnp.diff(steps) < _STEPS, jnp.diff(doubt[steps]) > 0
    return steps, jnp.float32(~(jnp.pad(near & rises, (0, 1)) | jnp.pad(near & ~rises, (1, 0))))


def _around(values: Array, step: Int[Array, ""], before: int, count: int, unit: int) -> Array:
    """`count` steps of `unit` values each, from `before` steps before `step`."""
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(before * unit, count * unit)])
    return jax.lax.dynamic_slice_in_dim(padded, step * unit, count * unit, axis=-1)


def _precision(
    spectra: Complex[Array, "walls bins"], floor: Array
) -> Complex[Array, "2 walls bins"]:
    """Of the music in each bin: the weight of a wall itself, and that of the other."""
    power = smoothed(spectra.real**2 + spectra.imag**2, (1, 3, 4, 3, 1), -1) / (_FRAME / 2)
    scale = jax.lax.rsqrt(power + 1e-7 * power.mean() + floor + 1e-9)
    cross = spectra * scale * (spectra * scale)[::-1].conj() / (_FRAME / 2)
    shared, own = (smoothed(x, (1,) * 17, -1) for x in (cross, jnp.abs(spectra * scale) ** 2))
    coherence = shared * (_MOST_COHERENCE * _FRAME / 2) * jax.lax.rsqrt(own * own[::-1] + 1e-6)
    weight = np.float32(_LOW_PASS**2) * scale / (1 - jnp.abs(coherence) ** 2)
    return jnp.stack([weight * scale, -weight * scale[::-1] * coherence])


def _toeplitz(by_lag: Float[Array, "*rows frame"]) -> Float[Array, "*rows unknowns unknowns"]:
    """`by_lag[..., _LAGS]`, which a CPU is slow to gather."""
    count, rows = _UNKNOWNS, by_lag.shape[:-1]
    falling = jnp.concatenate(
        [by_lag[..., :1], by_lag[..., : -count - 1 : -1], by_lag[..., count - 1 : 0 : -1]], -1
    )
    sheared = jnp.tile(falling, count)[..., : count * (2 * count - 1)]
    return sheared.reshape(*rows, count, -1)[..., :count]


_exactly = partial(jnp.dot, precision="highest")


@sequential_vmap
def _eliminated(matrix: Float[Array, "n n"], vector: Float[Array, " n"]) -> Float[Array, " n"]:
    """Gaussian elimination on both sides at once, which spares the slow loop over its pivots.

    It takes one system at a time, even under `vmap`, since two batches at once deadlock a CPU.
    """
    upper = jax.lax.linalg.lu(jnp.column_stack([matrix, vector]))[0]
    return jax.scipy.linalg.solve_triangular(upper[:, :-1], upper[:, -1])


def _solution(matrix: Float[Array, "n n"], vector: Float[Array, " n"]) -> Float[Array, " n"]:
    if jax.default_backend() != "cpu":
        return jnp.linalg.solve(matrix, vector)
    fixed = jax.lax.stop_gradient(matrix)
    return jax.lax.custom_linear_solve(
        partial(_exactly, matrix),
        vector,
        lambda _, x: _eliminated(fixed, x),
        lambda _, x: _eliminated(fixed.T, x),
    )


def _turned(turn: Float[Array, "2 2"], values: Array, *axes: int) -> Array:
    """With the two walls, along each of these axes, mixed by `turn`."""
    for axis in axes:
        first, second = jnp.split(values, 2, axis)
        values = jnp.concatenate([a * first + b * second for a, b in turn], axis)
    return values


def _principal_axes(precision: Complex[Array, "2 2 bins"]) -> Float[Array, "2 2"]:
    """Walls that are copies make their difference so sure that its rounding would drown the sum."""
    (left, both), (_, right) = precision.real.sum(axis=-1)
    angle = jnp.arctan2(2 * both, left - right) / 2
    return jnp.array([[jnp.cos(angle), jnp.sin(angle)], [-jnp.sin(angle), jnp.cos(angle)]])


def _covariance(
    spreads: Float[Array, "parts 2 unknowns"], taken: Sound, turn: Float[Array, "2 2"]
) -> Float[Array, "both both"]:
    """Of what is left of a flaw. Its walls are nearly as alike as those of what was `taken`."""
    products = taken @ taken.T + 1e-12 * np.eye(2, dtype=np.float32)
    alike = 0.9 * products[0, 1] * jax.lax.rsqrt(products[0, 0]) * jax.lax.rsqrt(products[1, 1])
    # Each part has two causes that are independent: one in the sum, and one in the difference.
    causes = jnp.sqrt(jnp.array([[1 + alike], [1 - alike]]) / 2) * jnp.array([[1, 1], [1, -1]])
    sizes = jnp.einsum("aw,cw,pwu->pcau", turn, causes, spreads, precision="highest")
    parts = zip(sizes.reshape(len(sizes), 2, -1), np.tile(_CORRELATIONS, (2, 2)), strict=True)
    return reduce(jnp.add, ((jnp.outer(x, x) + jnp.outer(y, y)) * c for (x, y), c in parts))


def _posterior_mean(
    rest: Float[Array, "2 frame"], spreads: Float[Array, "parts 2 unknowns"], taken: Sound
) -> Float[Array, "2 unknowns"]:
    spectra = jnp.fft.rfft(rest * WINDOW)[:, : _FRAME // 2 + 1] / MARK
    floor = _QUIETEST * (spreads**2).sum(axis=0).max()
    own, other = _precision(*jax.lax.stop_gradient((spectra, floor)))
    precision = jnp.array([[own[0], other[0]], [other[1], own[1]]])
    turn = _principal_axes(precision)
    weighted = _turned(turn, own * spectra + other * spectra[::-1], 0)
    innovation = jnp.fft.irfft(weighted)[:, _FIRST:][:, :_UNKNOWNS]
    music = jnp.block([[*row] for row in _toeplitz(jnp.fft.irfft(_turned(turn, precision, 0, 1)))])

    flaw = _covariance(spreads * _TAPER, taken, turn)
    system = jnp.eye(2 * _UNKNOWNS) + _exactly(flaw, music)
    return _turned(turn.T, _solution(system, _exactly(flaw, innovation.ravel())).reshape(2, -1), 0)


def solve_largest_flaws(sound: Sound, damage: Sound, named: Steps, output: Output) -> Sound:
    """What to add to `damage`, the gates' estimate. `sound` has an RMS of about 1."""
    walls, spreads = len(sound), _spreads(sound, damage, named, output)
    sound, damage, spreads = (x.repeat(2 // walls, axis=-2) for x in (sound, damage, spreads))
    steps, counts = _largest_flaws(spreads)

    def one_flaw(step: Int[Array, ""]) -> Float[Array, "2 unknowns"]:
        return _posterior_mean(
            _around(sound - damage, step, STEPS_IN_BLOCK, 2 * STEPS_IN_BLOCK, STEP),
            _around(spreads, step, _BEFORE, _STEPS, STEP // MARK),
            _around(jax.lax.stop_gradient(damage), step, _BEFORE, _STEPS, STEP),
        )

    means = jax.vmap(one_flaw)(steps)
    waves = (means * counts[:, None, None]) @ _upsampling()
    rows = steps[:, None] + np.arange(-_BEFORE - _RINGING, _STEPS - _BEFORE + _RINGING)
    added = jnp.zeros((2, sound.shape[1] // STEP, STEP))
    waves = waves.reshape(len(steps), 2, -1, STEP).swapaxes(0, 1)
    added = added.at[:, rows].add(waves, mode="drop", wrap_negative_indices=False)
    return added.reshape(2, -1)[:walls]
