"""A stand-in for the click network, for tests of what is done with its estimate.

It takes for damage whatever stands far out of a running median, such as a spike on a tone or on
quiet music. So it needs no weights, and nothing large is traced or compiled.
"""

import jax
import numpy as np
from scipy.ndimage import median_filter

from vinyljax.record.bands import STEP
from vinyljax.record.estimate import Estimate
from vinyljax.record.frame_table import frame_columns
from vinyljax.record.network import MARK
from vinyljax.regimes import Kind

LEAST_SPIKE = 0.1  # of full scale
_MEDIAN_SAMPLES = 9  # so a spike may last for four

_frame_columns = jax.jit(frame_columns)


def estimate_spikes(sizes, weights, sound, named, boldness):
    """Takes and gives what `estimate_pair` does. Every flaw is a click, and a sure one."""
    sound = np.asarray(sound, np.float32)
    spikes = sound - np.stack([median_filter(wall, _MEDIAN_SAMPLES) for wall in sound])
    damage = spikes * (abs(spikes) > LEAST_SPIKE)
    marks = np.float32(0.99) * damage.reshape(len(sound), -1, MARK).any(axis=-1)
    none = np.zeros((len(sound), sound.shape[1] // STEP), np.float32)
    kinds = np.stack([none + (kind == Kind.CLICK) for kind in range(len(Kind) - 1)])
    unit = np.sqrt(np.mean(sound**2) + np.float32(1e-20))
    frames = _frame_columns(sound / unit, damage / unit, marks, none, kinds)
    return Estimate(damage, marks, none, none, frames)
