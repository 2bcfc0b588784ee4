from typing import NamedTuple

import numpy as np
import pytest

from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source

RATE = 44_100


class Side(NamedTuple):
    damage: DamageMap
    original: np.ndarray
    repaired: np.ndarray


@pytest.fixture(scope="session")
def side():
    """Eight seconds of two tones with five clicks. The worst is at 3 s, the least sure at 5 s."""
    time = np.arange(8 * RATE)[:, None] / RATE
    music = 0.2 * np.sin(2 * np.pi * time * [220, 330])
    music += np.random.default_rng(0).normal(0, 1e-3, music.shape)
    table = np.zeros(5, EVENT_DTYPE)
    for name in EVENT_DTYPE.names[5:]:
        table[name] = np.nan
    table["start"] = np.rint(np.array([1.2, 3, 4.1, 5, 6.7]) * RATE)
    table["end"] = table["start"] + 12
    table["channel"] = [0, 1, 0, 0, 1]
    table["confidence"] = [0.9, 0.99, 0.95, 0.55, 0.8]
    table["size"] = [0.3, 0.7, 0.4, 0.2, 0.1]
    worn = music.copy()
    for row in table:
        worn[row["start"] : row["end"], row["channel"]] += row["size"]
    segments = (Segment(0.0, 1.0, "clean", 1.0), Segment(1.0, 8.0, "sparse", 0.9))
    source = Source("rips/side a.wav", RATE, 2, len(worn))
    return Side(DamageMap(source, segments, Events(table, RATE)), worn, music)
