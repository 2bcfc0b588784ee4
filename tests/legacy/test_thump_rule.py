import numpy as np
import pytest

from vinyljax.legacy.detection.thump_rule import has_thump
from vinyljax.regimes import SAMPLE_RATE as RATE


@pytest.mark.parametrize(
    ("hertz", "lead", "beater", "pop", "expected"),
    [
        (35, 0, 0, 0.9, True),
        (80, 0, 0, 0.9, False),
        (35, 400, 0, 0.9, False),
        (35, 0, 0.15, 0.9, False),
        (35, 0, 0, 0.23, False),
    ],
    ids=["tone arm", "higher", "earlier", "with a beater", "as large as the pop"],
)
def test_a_bass_drum_under_a_pop_is_not_a_thump(hertz, lead, beater, pop, expected):
    rng, time = np.random.default_rng(0), np.arange(RATE // 4) / RATE
    audio = 0.01 * rng.standard_normal(RATE)
    drum = 0.3 * np.sin(2 * np.pi * hertz * time) + beater * rng.standard_normal(len(time))
    audio[RATE // 2 - lead :][: len(time)] += np.exp(-time / 0.03) * drum
    audio[RATE // 2 :][:60] += pop * np.exp(-np.arange(60) / 15) * np.cos(0.5 * np.arange(60))
    assert has_thump(audio, RATE, 60) is expected
