import numpy as np
import pytest

from vinyljax.app.report.overview import Envelope, Strip, click_rates


@pytest.mark.parametrize("seed", range(10))
def test_the_envelope_matches_brute_force_in_any_blocks(seed):
    rng = np.random.default_rng(seed)
    frames = int(rng.integers(1, 300))
    audio = rng.normal(size=(frames, 2)).astype(np.float32)
    envelope = Envelope(frames, 37)
    for block in np.split(audio, np.sort(rng.integers(0, frames, 6))):
        envelope.add(block)
    bins = min(37, frames)
    pieces = [audio[at * frames // bins : (at + 1) * frames // bins] for at in range(bins)]
    assert envelope.peaks.tolist() == [np.abs(piece).max() for piece in pieces]


def test_regimes_and_rates_by_the_second(side):
    shares = Strip.of(side.damage).shares(0, 8, 2)
    np.testing.assert_allclose(shares, [[0.25, 0], [0.75, 1], [0, 0], [0, 0], [0, 0]])
    assert click_rates(side.damage, 8).tolist() == [0, 1, 0, 1, 1, 1, 1, 0]
