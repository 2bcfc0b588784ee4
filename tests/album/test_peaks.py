"""Clipping, wraps and offsets, each against the sound from before the fault."""

import numpy as np
import pytest

from tests.album.records import RATE, tune
from vinyljax.album.correction import (
    Faults,
    Playback,
    corrected,
    corrected_passage,
    faults_of,
    mended,
)
from vinyljax.album.curves import CURVES
from vinyljax.album.wow import Sway
from vinyljax.clipping import Limits, rails_of

TIME = np.arange(5 * RATE)[:, None] / RATE


def overloaded(share=0.02):
    """Two tunes on a bass note, in stereo. This share of the samples is past full scale."""
    music = np.column_stack([tune(1, 5), tune(5, 5)]) @ [[1, 0.6], [0.3, 0.8]]
    music = music + 0.3 * np.sin(2 * np.pi * 83 * TIME)
    music += 1e-3 * np.random.default_rng(0).standard_normal(music.shape)
    return (music / np.quantile(abs(music), 1 - share)).astype("f4")


def mend(master, transfer, blocks=3):
    master, transfer = np.array_split(master, blocks), np.array_split(transfer, 2)
    faults = Faults(rails_of(transfer))
    return np.concatenate(list(mended(master, transfer, RATE, faults)))


def gain_db(true, before, after):
    return 10 * np.log10(np.sum((true - before) ** 2) / np.sum((true - after) ** 2))


@pytest.mark.parametrize(
    ("share", "bottom", "level"), [(0.005, -1, 1), (0.1, -1, 1), (0.02, -0.8, 0.3)]
)
def test_peaks_come_back_and_no_other_sample_moves(share, bottom, level):
    true = overloaded(share)
    true, clipped = true * level, true.clip(bottom, 1) * level
    result, is_lost = mend(clipped, clipped), true != clipped
    assert gain_db(true, clipped, result) > 15
    np.testing.assert_array_equal(result[~is_lost], clipped[~is_lost])
    assert (abs(result) >= abs(clipped))[is_lost].all()
    np.testing.assert_array_equal(result, mend(clipped, clipped, blocks=17))


def test_a_rail_is_found_through_dither():
    true = overloaded()
    clipped = true.clip(-1, 1) + np.random.default_rng(0).triangular(-3e-5, 0, 3e-5, true.shape)
    assert gain_db(true, clipped, mend(clipped, clipped)) > 15


@pytest.mark.parametrize("treatment", ["hum", "mono"])
def test_peaks_are_taken_from_the_transfer_where_the_master_has_no_flat_tops(treatment):
    hum = 0.05 * np.sin(2 * np.pi * 50 * TIME)
    treated = {"hum": lambda x: x - hum, "mono": lambda x: x @ np.full((2, 2), 0.5)}[treatment]
    true = overloaded()
    transfer = true.clip(-1, 1)
    result = mend(treated(transfer), transfer)
    assert gain_db(treated(true), treated(transfer), result) > 15


@pytest.mark.parametrize("way", ["around", "to the rail"])
def test_wrapped_samples_are_counted_and_come_back_whatever_the_repair_made_of_them(way):
    true = overloaded(0.004)
    is_lost = abs(true) > 1
    wrapped = (true + 1) % 2 - 1 if way == "around" else np.where(is_lost, -np.sign(true), true)
    limits = Limits()
    limits.watch(wrapped.T)
    assert limits.clipped == pytest.approx(is_lost.sum(), rel=0.05)
    master = np.where(is_lost | np.roll(is_lost, 9, axis=0), 0.2, wrapped)
    assert abs(mend(master, wrapped) - true).max() < (0.002 if way == "around" else 0.05)


@pytest.mark.parametrize("wraps", [False, True])
def test_a_click_that_overloaded_stays_repaired(wraps):
    music = overloaded() / 3
    worn = music.copy()
    for at in range(RATE // 2, len(worn), RATE // 2):
        worn[at : at + 21] += 1.6 * np.hanning(21)[:, None]
    transfer = (worn + 1) % 2 - 1 if wraps else worn.clip(-1, 1)
    assert rails_of([transfer])
    np.testing.assert_array_equal(mend(music, transfer), music)


@pytest.mark.parametrize("seed", range(6))
def test_sharp_and_loud_sound_that_never_overloaded_has_no_rails(seed):
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((RATE, 2)) * np.exp(-(np.arange(RATE) % 2000) / 9**seed)[:, None]
    treble = np.diff(noise, seed % 3, axis=0)
    assert rails_of([np.round(treble / abs(treble).max() * 32767) / 32768]) is None


def test_a_square_wave_is_not_unwrapped():
    square = np.sign(np.sin(2 * np.pi * 110.5 * TIME + 0.1)).astype("f4")
    assert (mend(square, square) * square > 0).all()


@pytest.mark.parametrize("kind", ["steady", "drifting", "stepping"])
def test_an_offset_is_taken_out(kind):
    music, time = np.tile(overloaded() / 3, (12, 1)), np.arange(60 * RATE)[:, None] / RATE
    shape = {"steady": 1, "drifting": 1 + time / 3000, "stepping": np.where(time < 30, 1, -0.2)}
    transfer = [(music + shape[kind] * np.array([0.3, -0.01])).astype("f4")]
    result = np.concatenate(list(mended(transfer, (), RATE, faults_of(transfer, transfer, RATE))))
    assert abs(result - music)[abs(time[:, 0] - 30) > 1].max() < 5e-4


@pytest.mark.parametrize("frames", [0, 5 * RATE])
def test_a_side_with_no_offset_is_left_alone(frames):
    assert faults_of([overloaded()[:frames]], (), RATE).offset is None


@pytest.mark.parametrize("speed", [1, 78.26 / 45])
def test_a_passage_sounds_as_it_does_in_the_whole(speed):
    side = np.tile(overloaded(0.005), (3, 1))
    side += np.random.default_rng(0).normal(0, 0.02, side.shape).astype("f4")
    side = side.clip(-0.9, 1) + np.float32(0.1)
    faults = faults_of([side], [side], RATE)._replace(sway=Sway(1.3, np.full(15, 0.01 + 0j)))
    playback = Playback(speed, CURVES["riaa"], CURVES["hmv"])
    blocks = corrected(mended([side], [side], RATE, faults), RATE, RATE, playback, faults.sway)
    whole, span = np.concatenate(list(blocks)), (7 * RATE, 8 * RATE)
    declipped = mend(side, side)
    passage = corrected_passage(lambda a, b: [declipped[a:b]], span, RATE, playback, faults)
    assert faults.rails and faults.offset is not None
    assert np.std(passage - whole[slice(*span)]) < 0.002 * whole.std()
