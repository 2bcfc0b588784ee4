import numpy as np
import pytest

from vinyljax.degradation.digital import apply_glitches, steady_tones
from vinyljax.degradation.naming import name_flaws
from vinyljax.degradation.truth import TRUE_EVENT_DTYPE
from vinyljax.regimes import Kind
from vinyljax.spans import event_spans, span_mask

NOISE = np.random.default_rng(0).standard_normal(88_200).astype("f")


def flawed(clean, starts, peaks, length=1, kind=Kind.CLICK):
    flaws, corrupted = np.zeros(len(starts), TRUE_EVENT_DTYPE), clean.copy()
    flaws["start"], flaws["end"] = starts, np.add(starts, length)
    flaws["peak"], flaws["kind"] = peaks, kind
    corrupted[starts] += peaks
    return name_flaws(clean, corrupted, flaws)


def test_crackle_that_rings_long_is_crackle_and_only_the_odd_one_stands_out():
    starts = np.arange(100, 88_000, 400)
    peaks = np.where(starts == 40_100, 80, 10)
    kinds = flawed(NOISE, starts, peaks, 200, Kind.SCRATCH).events["kind"]
    assert starts[kinds != Kind.CRACKLE].tolist() == [40_100]


@pytest.mark.parametrize("rate", [8000, 22050, 44100])
def test_the_glitches_lie_where_their_truth_says(rate):
    rng = np.random.default_rng(rate)
    for channel in apply_glitches(steady_tones(60_000, rng), rate, 8, rng):
        energy = (channel.corrupted - channel.clean) ** 2
        inside = span_mask(event_spans(channel.events), 60_000)
        assert energy[inside].sum() > 0.95 * energy.sum() and inside.mean() < 0.1
