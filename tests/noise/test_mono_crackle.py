from dataclasses import replace

import numpy as np
import pytest
import soxr

from tests.noise.grooves import RATE, decibels, hiss, surveyed, tune
from tests.noise.test_walls import delayed
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source
from vinyljax.noise.settings import Cleanup
from vinyljax.passes import Passes

MONO = tune()[:, None] * [1, 0.9]
NOISE = hiss(MONO.shape, 0.002)


def map_of(audio, segments=((0, 8, "dense"),), listed=0.1, keep=(), rate=RATE):
    """One event a second stands for the crackle that was found."""
    events = np.zeros(len(audio) // rate, EVENT_DTYPE)
    events["start"] = 100 + rate * np.arange(len(events))
    events["end"], events["size"] = events["start"] + rate // 200, listed
    source, segments = Source(None, rate, 2, len(audio)), [Segment(*one, 1) for one in segments]
    return DamageMap(source, segments, Events(events, rate), keep=keep, noise=surveyed(audio, rate))


def taken(audio, damage, strength=1.0, only=None, first=0, **choices):
    """What follows a click repair that has changed nothing."""
    passes = Passes("record", damage.source, only=only, strength=strength)
    passes.cleanup = Cleanup(**choices)
    pairs = passes.cleaned([(audio, np.zeros_like(audio))], damage, first)
    return np.concatenate([correction for _, correction in pairs])


@pytest.mark.parametrize(("gain", "delay"), [(1, 0), (0.7, 1.2), (-1.2, -1.5)])
def test_half_of_unshared_noise_goes_and_each_wall_keeps_its_own_music(gain, delay):
    audio = np.column_stack([tune(), gain * delayed(tune(), delay)]) + NOISE
    assert decibels(NOISE - taken(audio, map_of(audio)), NOISE) == pytest.approx(-3, abs=0.4)


@pytest.mark.parametrize("width", [0.03, 0.1])
def test_narrow_stereo_that_passes_for_mono_is_left_alone(width):
    audio = MONO + width * np.roll(tune(), 900)[:, None] * [1, -1] + NOISE
    damage = map_of(audio, listed=1)
    assert damage.noise.walls.cut == "lateral"
    assert not taken(audio, damage).any()


def test_narrow_stereo_that_passes_the_proof_too_keeps_most_of_its_width():
    music = tune()[:, None] * [1, 1] + 0.1 * delayed(tune(), 20)[:, None] * [1, -1]
    result = music + NOISE - taken(music + NOISE, map_of(tune()[:, None] + NOISE))
    side, lost = np.diff(music)[:, 0], np.diff(music - result)[:, 0]
    assert lost @ side / (side @ side) < 0.25
    assert decibels(result[:RATE], NOISE) == pytest.approx(-3, abs=0.4)


def test_an_excerpt_comes_out_as_it_does_in_the_whole():
    audio, first = MONO + NOISE, RATE + 333
    whole = map_of(audio)
    correction = taken(audio[first:], whole, first=first)
    np.testing.assert_allclose(correction[RATE:], taken(audio, whole)[first + RATE :], atol=1e-9)


def test_a_side_far_louder_than_the_crackle_is_left_alone():
    audio = (MONO + NOISE)[2 * RATE :]  # a lead-in would prove that the side is noise
    assert taken(audio, map_of(audio, [(0, 6, "dense")])).any()
    assert not taken(audio, map_of(audio, [(0, 6, "dense")], listed=0.01)).any()


def test_the_hiss_falls_evenly_through_clean_and_spared_moments_and_nothing_kept_changes():
    audio, segments = MONO + NOISE, [(0, 3, "dense"), (3, 3.5, "clean"), (3.5, 8, "mixed")]
    damage = replace(map_of(audio, segments, keep=((7.5, 8),)), spare=((5, 5.5),))
    halves = (NOISE - taken(audio, damage)).reshape(16, -1, 2)
    assert [decibels(x, NOISE) for x in halves[:15]] == pytest.approx([-3] * 15, abs=0.6)
    np.testing.assert_array_equal(halves[15], NOISE[-RATE // 2 :])
    assert not taken(audio, damage, only=["sparse", "burst"]).any()


def test_a_record_that_crackles_only_in_parts_keeps_all_its_hiss_also_in_an_excerpt():
    audio = MONO + NOISE
    damage = map_of(audio, [(0, 4, "dense"), (4, 8, "clean")])
    assert not taken(audio, damage).any()
    assert not taken(audio[: 4 * RATE], damage).any()


def test_strength_scales_it_and_a_map_without_the_walls_has_none():
    audio = MONO + NOISE
    damage = map_of(audio)
    whole = taken(audio, damage)
    for strength, share in ((0, 0), (0.5, 0.5), (2, 1)):
        np.testing.assert_allclose(taken(audio, damage, strength), share * whole, atol=1e-7)
    assert not taken(audio, replace(damage, noise=None)).any()


def test_any_depth_of_hiss_leaves_less_noise_than_a_plain_repair():
    audio = MONO + NOISE
    damage = map_of(audio)
    left = [decibels(NOISE - taken(audio, damage, hiss=depth), NOISE) for depth in (0, 1, 3, 18)]
    assert left == sorted(left, reverse=True) and left[1] < left[0] - 0.3


def test_the_network_hears_the_noise_between_the_walls(monkeypatch):
    audio, heard = MONO + NOISE, []

    def listen(window, *_):
        heard.append(np.sum((0.9 * window[0] - window[1]) ** 2))
        return 0 * window

    monkeypatch.setattr("vinyljax.noise.cleaning.hiss_in", listen)
    assert taken(audio, map_of(audio), hiss=18).any()
    assert heard == pytest.approx([np.sum((NOISE @ [0.9, -1]) ** 2)], rel=0.01)


@pytest.mark.parametrize("rate", [8000, 96_000])
def test_it_works_alike_at_other_rates_and_over_several_windows(rate):
    music = soxr.resample(np.tile(MONO, (3, 1)), RATE, rate)
    noise = hiss(music.shape, 0.002)
    audio = music + noise
    left = noise - taken(audio, map_of(audio, [(0, 24, "dense")], rate=rate))
    for second in range(1, 23):
        span = slice(second * rate, (second + 1) * rate)
        assert decibels(left[span], noise[span]) == pytest.approx(-3, abs=0.5)
