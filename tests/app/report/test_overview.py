from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from vinyljax.app.report.overview import (
    ROWS,
    Envelope,
    Strip,
    click_rates,
    paint,
    rank_events,
    spectrogram,
)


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
    shares = Strip(side.damage).shares(0, 8, 2)
    np.testing.assert_allclose(shares, [[0.25, 0], [0.75, 1], [0, 0], [0, 0], [0, 0]])
    assert click_rates(side.damage, 8).tolist() == [0, 1, 0, 1, 1, 1, 1, 0]


def starts(damage, name):
    return [damage.events[row].start for row in rank_events(damage)[name].rows.tolist()]


def test_the_worst_and_the_least_certain_come_first(side):
    assert starts(side.damage, "worst") == [3, 4.1, 1.2, 5, 6.7]
    assert starts(side.damage, "unsure") == [5, 6.7, 1.2, 3, 4.1]


def test_what_is_kept_leaves_the_ranking_and_its_place_is_found_again(side):
    marked = replace(side.damage, keep=((2.0, 4.5), (2.5, 3.5)))
    assert starts(marked, "unsure") == [5, 6.7, 1.2]
    keys = rank_events(side.damage)["worst"].keys.tolist()
    assert list(map(rank_events(marked)["worst"].rank_of, keys)) == [-0.5, -0.5, 0, 1, 2]


def test_a_tone_is_drawn_in_its_row_and_silence_is_dark():
    tone = 0.01 * np.sin(2 * np.pi * 5000 * np.arange(50_000) / 44_100)
    levels = spectrogram(np.r_[tone, 0 * tone][None], 44_100, 0, 100_000, 20)
    row = ROWS * np.sqrt(5000 / 22_050)
    assert levels[:, 4].argmax() == pytest.approx(row, abs=1)
    assert not levels[:, 11:].any()
    picture = np.asarray(Image.open(BytesIO(paint(levels, 90))).convert("L"))
    assert picture[::-1, 4].argmax() == pytest.approx(row, abs=1)
