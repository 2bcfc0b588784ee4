import numpy as np

from vinyljax.damage import EVENT_DTYPE
from vinyljax.legacy.repair.thump_tails import bass_in_tails
from vinyljax.regimes import Kind

N = np.arange(8000)
SWING = np.pad(np.sin(2 * np.pi * 50 * N / 44100) * np.exp(-N / 2500), 1000)


def events(*rows):
    table = np.zeros(len(rows), EVENT_DTYPE)
    table["start"], table["end"], table["kind"] = zip(*rows, strict=True)
    return table


def burst(start, length):
    wave = np.zeros(len(SWING))
    wave[start : start + length] = np.hanning(length) * np.cos(0.5 * np.arange(length))
    return wave


def test_a_clap_in_a_tail_is_spared_but_not_the_crack_or_a_listed_click():
    damage, clap = SWING + burst(1000, 200) + burst(4000, 40), burst(7000, 600)
    listed = events((1000, 9000, Kind.THUMP), (4000, 4040, Kind.CLICK))
    kept = bass_in_tails(damage + clap, listed)
    np.testing.assert_allclose(kept, damage, atol=0.005)
    assert not kept[:1000].any() and not kept[9000:].any()


def test_other_long_events_keep_their_treble():
    damage = burst(7000, 600)
    assert np.array_equal(bass_in_tails(damage, events((1000, 9000, Kind.SCRATCH))), damage)
