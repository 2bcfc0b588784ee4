import numpy as np
import pytest
from scipy import signal

import vinyljax
from eval.support.marked_sets import drawn_map
from vinyljax.degradation.music import demo_music
from vinyljax.pipeline.click_repair import routed_estimates
from vinyljax.pipeline.rebuild import with_marks_rebuilt
from vinyljax.pipeline.repair_plan import plan_repair
from vinyljax.scoring.against_truth import snr_gain
from vinyljax.spans import span_mask

RATE = 44100
NO_SPANS = np.zeros((0, 2), int)


def chord(rate, seconds=2.0, seed=0):
    rng, time = np.random.default_rng(seed), np.arange(round(seconds * rate)) / rate
    partials = np.sin(np.outer(time, 2 * np.pi * rng.uniform(80, 2500, 12)) + rng.uniform(0, 7, 12))
    return partials @ rng.uniform(0, 0.04, (12, 2)) + rng.normal(0, 0.002, (len(time), 2))


def flawed(clean, kind, start, rate):
    seconds, hertz = {"squeak": (0.02, 1800), "dull pop": (0.015, 220), "dropout": (0.012, 0)}[kind]
    audio, time = clean.copy(), np.arange(round(seconds * rate)) / rate
    span = slice(start, start + len(time))
    audio[span] += (0.2 * np.hanning(len(time)) * np.sin(2 * np.pi * hertz * time))[:, None]
    audio[span] *= kind != "dropout"
    return audio, np.array([[span.start, span.stop]])


def rebuilt(audio, marks, rate=RATE, protected=NO_SPANS, blocks=1):
    """After a network that takes nothing."""
    pairs = [(block, 0 * block) for block in np.array_split(audio, blocks)]
    drawn = drawn_map(marks, len(audio), rate).events.table
    return np.concatenate([x - y for x, y in with_marks_rebuilt(pairs, drawn, protected, rate)])


@pytest.mark.parametrize("rate", [8000, RATE, 96000])
@pytest.mark.parametrize("kind", ["squeak", "dull pop", "dropout"])
@pytest.mark.parametrize("slack", [0, 0.01])
def test_a_marked_flaw_falls_and_nothing_else_changes(kind, rate, slack):
    clean = chord(rate)
    audio, marks = flawed(clean, kind, rate, rate)
    marks += [-round(slack * rate), round(slack * rate)]
    result = rebuilt(audio, marks, rate)
    assert snr_gain(clean, audio, result) > 15
    assert not (result != audio)[~span_mask(marks, len(audio))].any()


def test_marks_close_together_do_not_pass_for_the_music():
    clean = chord(RATE)
    flaws = [flawed(clean, "squeak", start, RATE) for start in range(30_000, 50_000, 2300)]
    audio = clean + sum(one - clean for one, _ in flaws)
    marks = np.concatenate([mark for _, mark in flaws])
    assert snr_gain(clean, audio, rebuilt(audio, marks)) > 15


def test_a_rebuilt_span_joins_the_music_without_a_tick():
    low = signal.butter(8, 500, fs=RATE, output="sos")
    clean = signal.sosfilt(low, np.random.default_rng(0).normal(0, 0.2, (2 * RATE, 2)), axis=0)
    clean += np.random.default_rng(1).normal(0, 1e-5, clean.shape)
    audio, marks = flawed(clean, "dull pop", RATE, RATE)
    result = rebuilt(audio, marks)
    assert snr_gain(clean, audio, result) > 3
    assert np.abs(np.diff(result, 3, axis=0)).max() < 3 * np.abs(np.diff(clean, 3, axis=0)).max()


# At either end of a recording, there is music on only one side.
@pytest.mark.parametrize(("start", "least"), [(0, 6), (211_300, 15), (6 * RATE - 882, 6)])
def test_a_mark_may_lie_at_an_end_or_on_a_window_s_border(start, least):
    clean = chord(RATE, 6)
    audio, marks = flawed(clean, "squeak", start, RATE)
    result = rebuilt(audio, marks)
    assert snr_gain(clean, audio, result) > least
    np.testing.assert_array_equal(rebuilt(audio, marks, blocks=7), result)


def test_what_is_protected_stays():
    audio, marks = flawed(chord(RATE), "squeak", RATE, RATE)
    changed = rebuilt(audio, marks, protected=np.array([[0, RATE + 400]])) != audio
    assert changed.any() and not changed[: RATE + 400].any()


@pytest.mark.parametrize("level", [0, 1])
def test_a_mark_with_no_flaw_in_it_changes_nothing(level):
    audio = level * chord(RATE)
    damage = drawn_map(np.array([[RATE, RATE + 900]]), len(audio), RATE)
    np.testing.assert_array_equal(vinyljax.repair(audio, RATE, damage=damage).audio, audio)


def test_the_repair_rebuilds_a_squeak_and_leaves_a_wide_mark_s_click_to_the_network():
    clean = np.column_stack([demo_music(3, seed) for seed in (1, 2)]).astype(float)
    audio, marks = flawed(clean, "squeak", 50_000, RATE)  # between two beats
    audio[90_000:90_020, 0] += 0.4 * np.exp(-np.arange(20) / 5)
    damage = drawn_map(np.array([*marks, (88_000, 90_200)]), len(audio), RATE)  # this holds one
    result = vinyljax.repair(audio, RATE, damage=damage).audio
    pairs = routed_estimates([audio], damage.source, plan_repair(damage), vinyljax.load_model())
    alone = np.concatenate([original - correction for original, correction in pairs])
    gains = [snr_gain(clean[:70_000], audio[:70_000], x[:70_000]) for x in (alone, result)]
    assert gains[0] < 3 and gains[1] > 15
    np.testing.assert_allclose(result[70_000:], alone[70_000:], atol=1e-12)
