"""The applause of a hall, and its roar. They are noise, as thick crackle is, but they must stay."""

import numpy as np
from jaxtyping import Float
from scipy import signal

from train.data.phrases import draw_place, in_a_room
from train.data.variation import band_limited
from vinyljax.degradation.instruments import clap
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.regimes import SAMPLE_RATE


def draw_crowd(samples: int, rng: np.random.Generator) -> Float[np.ndarray, "samples 2"]:
    """From a few dozen claps a second to so many that they run together, at an RMS of 1."""
    crowd, groups = np.zeros((samples, 2), np.float32), int(rng.integers(3, 8))
    chance, spread = log_uniform(rng, 50, 12000) / groups / SAMPLE_RATE, rng.uniform(1, 7)
    for _ in range(groups):  # each has one kind of hands, in one place
        hits = (rng.random(samples) < chance) * from_db(rng.normal(0, spread, samples))
        hits *= rng.choice([-1, 1], samples)
        hands = signal.oaconvolve(hits, clap(0.0, int(log_uniform(rng, 600, 2500)), rng))
        crowd += draw_place(rng)(hands[:samples, None])[:samples]
    crowd = in_a_room(crowd, rng, log_uniform(rng, 0.4, 3))
    order, corner = int(rng.integers(1, 8)), rng.uniform(100, 1400)
    high_pass = signal.butter(order, corner, "high", fs=SAMPLE_RATE, output="sos")
    crowd = signal.sosfilt(high_pass, crowd, axis=0)
    # An old recording is narrow and mono, and that is most like a loud scrape.
    if rng.random() < 0.75:
        crowd = band_limited(crowd, log_uniform(rng, 2800, 9000), log_uniform(rng, 0.05, 0.6))
        crowd = crowd[:, [0, 0]] if rng.random() < 0.6 else crowd
    swell = from_db(rng.normal(0, rng.uniform(0, 8), 3))
    crowd *= np.interp(np.linspace(0, 2, samples), range(3), swell)[:, None]
    return (crowd / (rms(crowd) + 1e-12)).astype(np.float32)
