"""Steady lines other than a plain hum: a buzz, a whine, a drone."""

import numpy as np
import pytest

from tests.noise.grooves import (
    LEAD,
    RATE,
    cleaned,
    decibels,
    hiss,
    hum,
    stereo_music,
    surveyed,
    tone,
    verdict,
)
from vinyljax.noise.excerpts import Excerpt, Excerpts

MUSIC = stereo_music() + hiss(stereo_music().shape, 0.0003)
SAMPLES = len(MUSIC)


def buzz(hz):
    """Narrow pulses of alternate sign, at mains that drift by 0.03 Hz."""
    turns = np.cumsum(hz + tone(0.1, SAMPLES, 0.03)) / RATE
    pulses = np.exp(-0.5 * ((2 * turns % 1 - 0.5) / (2 * hz) / 3e-5) ** 2)
    return 0.05 * pulses * np.sign(np.sin(2 * np.pi * turns))


def tones(*frequencies):
    return sum(tone(hz, SAMPLES, 0.002) for hz in frequencies)


@pytest.mark.parametrize(
    ("noise", "names"),
    [
        (buzz(50.02), ["Hum at 50 Hz with a buzz up to 1"]),
        (tones(1000.1, 3000.3, 8000.8), ["A whine at 1 kHz"]),
        (tones(15_625), ["A whine at 15625 Hz"]),
        (tones(57, 114), ["A drone at 57 Hz"]),
        (tones(2000, 6000, 43) + hum(50, SAMPLES)[:, 0], ["Hum at 50 Hz,", "at 2 kHz", "at 43 Hz"]),
    ],
    ids=["buzz", "usb", "whistle", "drone", "three"],
)
def test_each_line_is_named_and_taken_out(noise, names):
    noise = noise[:, None] * [1, 0.7]
    said = verdict(MUSIC + noise)
    assert said.count("try --hum") == len(names) and all(name in said for name in names)
    result, notes = cleaned(MUSIC + noise, hum=True)
    assert not notes
    assert decibels((result - MUSIC)[LEAD:], noise) < -15


@pytest.mark.parametrize("hz", [57.0, 455.0])
def test_a_note_held_out_of_tune_for_as_long_as_the_music_is_no_line(hz):
    note = np.pad(tone(hz, SAMPLES - LEAD, 0.004), (LEAD, 0))[:, None]
    assert surveyed(MUSIC + note).lines == ()


def test_hum_of_the_master_tape_is_found_though_it_stops_between_tracks():
    rate, rng = 4000, np.random.default_rng(0)
    time = np.arange(100 * rate) / rate
    notes = np.sin(2 * np.pi * np.cumsum(rng.uniform(200, 900, 200).repeat(rate // 2)) / rate)
    tape = 0.1 * notes[:, None] + hum(50, len(time), rate)
    audio = tape * (time % 33 > 4)[:, None] + hiss(tape.shape, 0.001)
    assert surveyed(audio, rate).hum.hz == pytest.approx(50, abs=0.05)


@pytest.mark.parametrize("count", [1, 6, 7, 12, 13, 500])
def test_few_excerpts_are_kept_with_the_softest_and_the_loudest_among_them(count):
    powers, kept = np.random.default_rng(count).random(count), Excerpts()
    for number, softest_power in enumerate(powers):
        kept.offer(Excerpt(np.zeros((1, 1)), RATE, number, np.ones(1, bool), softest_power))
    chosen = kept.softest_first()
    assert min(count, 4) <= len(chosen) <= 6
    assert (chosen[0].softest_power, chosen[-1].softest_power) == (powers.min(), powers.max())
    assert np.ptp([one.first_step for one in chosen]) >= (count - 1) / 4


def test_a_note_on_a_harmonic_of_faint_hum_stays_if_the_empty_groove_lacks_it():
    note = np.pad(tone(150, 3 * SAMPLES, 0.01), (LEAD, 0))[:, None]
    music = np.concatenate([MUSIC, *4 * [MUSIC[LEAD:]]])[: len(note)] + note
    result, notes = cleaned(music + tone(50, len(music), 0.0005)[:, None], hum=True)
    assert not notes
    assert decibels(result - music, note) < -30
