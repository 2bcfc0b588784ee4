from dataclasses import replace

import numpy as np
import pytest
import soxr

from tests.noise.grooves import RATE, decibels, hiss, surveyed, tune
from tests.noise.test_walls import delayed
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source
from vinyljax.pipeline.mono_crackle import with_mono_crackle
from vinyljax.pipeline.plan import plan_repair

MONO = tune()[:, None] * [1, 0.9]
NOISE = hiss(MONO.shape, 0.002)


def map_of(audio, segments=((0, 8, "dense"),), listed=0.1, keep=(), rate=RATE):
    """One event a second stands for the crackle that was found."""
    events = np.zeros(len(audio) // rate, EVENT_DTYPE)
    events["start"] = 100 + rate * np.arange(len(events))
    events["end"], events["size"] = events["start"] + rate // 200, listed
    source, segments = Source(None, rate, 2, len(audio)), [Segment(*one, 1) for one in segments]
    return DamageMap(source, segments, Events(events, rate), keep=keep, noise=surveyed(audio, rate))


def taken(audio, damage, strength=1.0, only=None):
    protected = plan_repair(damage, only).protected
    pairs = with_mono_crackle([(audio, np.zeros_like(audio))], damage, protected, strength)
    return np.concatenate([correction for _, correction in pairs])


@pytest.mark.parametrize(("gain", "delay"), [(1, 0), (0.7, 1.2), (-1.2, -1.5)])
def test_half_of_unshared_noise_goes_and_each_wall_keeps_its_own_music(gain, delay):
    audio = np.column_stack([tune(), gain * delayed(tune(), delay)]) + NOISE
    assert decibels(NOISE - taken(audio, map_of(audio)), NOISE) == pytest.approx(-3, abs=0.4)


def test_faint_ticks_on_one_wall_fall_further_than_in_the_walls_mean():
    ticks = np.zeros(MONO.shape)
    for number, start in enumerate(range(1000, len(MONO) - 1000, 701)):
        ticks[start : start + 20, number % 2] = hiss(20, 0.01, number)
    audio = MONO + ticks + 0.1 * NOISE
    assert decibels(ticks + 0.1 * NOISE - taken(audio, map_of(audio)), ticks) < -6


@pytest.mark.parametrize("width", [0.03, 0.1])
def test_narrow_stereo_that_passes_for_mono_is_left_alone(width):
    audio = MONO + width * np.roll(tune(), 900)[:, None] * [1, -1] + NOISE
    damage = map_of(audio, listed=1)
    assert damage.noise.walls.cut == "lateral"
    assert not taken(audio, damage).any()


def test_a_side_far_louder_than_the_crackle_is_left_alone():
    assert not taken(MONO + NOISE, map_of(MONO + NOISE, listed=0.01)).any()


def test_only_long_stretches_with_crackle_change_and_nothing_kept():
    borders = [0, 1.5, 2, 2.5, 3, 4, 4.1, 5, 6.5, 8]
    regimes = ["sparse", "clean", "dense", "clean", "dense", "burst", "mixed", "dense", "clean"]
    audio = MONO + NOISE
    damage = map_of(audio, zip(borders, borders[1:], regimes, strict=False), keep=((6, 6.2),))
    changed = np.flatnonzero(taken(audio, damage).any(axis=1)) / RATE
    assert (changed[0], changed[-1]) == pytest.approx((3, 6), abs=0.001)
    assert changed[0] >= 3
    assert changed[-1] < 6
    assert not taken(audio, damage, only=["sparse", "burst"]).any()


def test_strength_scales_it_and_a_map_without_the_walls_has_none():
    audio = MONO + NOISE
    damage = map_of(audio)
    whole = taken(audio, damage)
    for strength, share in ((0, 0), (0.5, 0.5), (2, 1)):
        np.testing.assert_allclose(taken(audio, damage, strength), share * whole, atol=1e-9)
    assert not taken(audio, replace(damage, noise=None)).any()


@pytest.mark.parametrize("rate", [8000, 96_000])
def test_it_works_alike_at_other_rates_and_over_several_windows(rate):
    music = soxr.resample(np.tile(MONO, (3, 1)), RATE, rate)
    noise = hiss(music.shape, 0.002)
    audio = music + noise
    left = noise - taken(audio, map_of(audio, [(0, 24, "dense")], rate=rate))
    for second in range(1, 23):
        span = slice(second * rate, (second + 1) * rate)
        assert decibels(left[span], noise[span]) == pytest.approx(-3, abs=0.5)
