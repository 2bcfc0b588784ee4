"""The sound in and around a candidate, in the terms that tell a flaw from music.

A drum hit leaves a tail, the pulses of brass and of a voice come back a period later, and most
music is on both walls. The locator has met few loud sounds that it could mistake, so on these the
verifier checks it against plain measurements. Long flaws are too few to learn these from.
"""

from functools import reduce
from itertools import pairwise

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from vinyljax.legacy.detection.locator import Inputs
from vinyljax.legacy.detection.marked_runs import running_sums
from vinyljax.legacy.detection.whitening import BLOCK
from vinyljax.legacy.dsp.filter_bank import BANDS, STEP, power
from vinyljax.legacy.dsp.short_axis import short_max, short_sum
from vinyljax.models.table import Table, neighbours

__all__ = ["SURROUNDINGS", "attack_rise", "is_glaring", "surroundings"]

# The first band of each group, and of what is left out: from 43, 172, 1,378, 4,134 and 9,647 Hz.
_GROUPS = {"bass": 1, "low": 3, "mid": 6, "high": 8, "top": 12, "": 17}
# In the order of `wall_inputs`.
_BY_BAND = ("own", "partner", "unshared", "spread", "alike")
_MEASURES = [
    *(f"{measure}_{group}" for measure in _BY_BAND for group in _GROUPS if group),
    *("narrowest", "stereo", "error", "recurring", "pitched"),
]
# From and to: an end of the candidate, and steps from it. Then the measures that are read there.
_PLACES = {
    "at": ((0, 0), (1, 0), tuple(_MEASURES)),
    "onset": ((0, -2), (0, 3), ("own", "unshared", "error", "recurring")),
    "before": ((0, -12), (0, -2), ("own", "error")),
    "earlier": ((0, -56), (0, -12), ("own", "alike", "error")),
    "after": ((1, 2), (1, 10), ("own", "partner", "unshared", "error")),
    "later": ((1, 10), (1, 36), ("own", "unshared", "alike", "error")),
    "last": ((1, 36), (1, 120), ("own", "error")),
}
SURROUNDINGS = tuple(
    f"{name}_{place}"
    for place, (_, _, wanted) in _PLACES.items()
    for name in _MEASURES
    if name.startswith(wanted)
)
# The error's envelope has one value for so many samples. Its periods are those of 63 to 1,378 Hz.
_GRAIN, _PERIODS = 4, (8, 176)
# An error some 16 times the usual one, and a rise of 5.5 dB.
_GLARING_ERROR, _NO_RISE = 3.5, 0.5


def _recurrence(error: Float[Array, "steps step"]) -> list[Float[Array, " steps"]]:
    """The error's peak; the lesser of those a period before and after; and how periodic it is."""
    envelope = jnp.sqrt(short_sum(error.reshape(-1, _GRAIN) ** 2) / _GRAIN)
    length, per_step = BLOCK // _GRAIN, STEP // _GRAIN

    def in_threes(values: Array) -> Float[Array, "blocks three_lengths"]:
        blocks = jnp.pad(values.reshape(-1, length), ((1, 1), (0, 0)), "edge")
        return jnp.concatenate([blocks[:-2], blocks[1:-1], blocks[2:]], axis=1)

    frames = in_threes(envelope)[:, length // 2 : -length // 2]
    spectra = jnp.fft.rfft(frames - frames.mean(axis=1, keepdims=True))
    lags = jnp.fft.irfft(power(spectra))
    likeness = lags[:, slice(*_PERIODS)] / (lags[:, :1] + 1e-6)
    period = _PERIODS[0] + likeness.argmax(axis=1, keepdims=True)
    widened, own = in_threes(short_max(neighbours(envelope, 1))), length + jnp.arange(length)
    again = jnp.minimum(*(jnp.take_along_axis(widened, own + s * period, 1) for s in (-1, 1)))
    peaks = [short_max(x.reshape(-1, per_step)) for x in (envelope, again)]
    return [*peaks, jnp.repeat(likeness.max(axis=1), BLOCK // STEP)]


def _running_measures(inputs: Inputs) -> Float[Array, "edges measures"]:
    """The sum of each measure before each step."""
    # By rows, as `wall_inputs` made them: slices of columns, or one product for all, are slow.
    rows = jnp.asarray(inputs.walls).T
    means = [
        reduce(jnp.add, rows[first + low : first + high]) / (high - low)
        for first in range(0, len(_BY_BAND) * BANDS, BANDS)
        for low, high in pairwise(_GROUPS.values())
    ]
    pulses = _recurrence(jnp.asarray(inputs.own)[:, STEP : 2 * STEP])
    return running_sums(jnp.stack([*means, *rows[-2:], *pulses]).T)


def surroundings(
    inputs: Inputs, start: Int[Array, " n"], end: Int[Array, " n"]
) -> dict[str, Float[Array, " n"]]:
    """The mean measures at each place. Beyond the window's ends, its last step stands in."""
    running = _running_measures(inputs)
    ends, last, columns = (start // STEP, -(-end // STEP)), len(running) - 1, dict[str, Array]()
    for place, ((side, lead), (other_side, lag), _) in _PLACES.items():
        low = (ends[side] + lead).clip(0, last - 1)
        high = (ends[other_side] + lag).clip(low + 1, last)
        means = ((running[high] - running[low]) / (high - low)[:, None]).T
        columns |= {f"{name}_{place}": x for name, x in zip(_MEASURES, means, strict=True)}
    return {name: columns[name] for name in SURROUNDINGS}


def attack_rise(around: Table) -> Float[Array, "*n"]:
    """How much louder the sound is after a candidate than before it. A unit is 11 dB."""
    rises = [around[f"own_{x}_later"] - around[f"own_{x}_earlier"] for x in ("low", "mid", "high")]
    return reduce(jnp.maximum, rises)


def is_glaring(around: Table) -> Bool[Array, "*n"]:
    """A spike that towers over all near it, does not come back and leaves no tail."""
    error, again = around["error_at"], around["recurring_at"]
    return (error > _GLARING_ERROR) & (again < error / 2) & (attack_rise(around) < _NO_RISE)
