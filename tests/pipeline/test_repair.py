from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import signal

import vinyljax
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source
from vinyljax.degradation.music import demo_music
from vinyljax.pipeline.click_repair import repair_blocks
from vinyljax.record.record_model import CORE, estimate_window
from vinyljax.regimes import Kind
from vinyljax.scoring.against_truth import snr_gain
from vinyljax.spans import event_spans, span_mask

RATE = 44100
MUSIC = demo_music(2).astype(float)


def map_of(audio, regime, spans, kind=Kind.CLICK, channel=0, rate=RATE):
    """A map as a user would draw it, with no sizes."""
    events = np.zeros(len(spans), EVENT_DTYPE)
    events["start"], events["end"] = np.transpose(spans)
    events["kind"], events["channel"], events["confidence"] = kind, channel, 1
    events["size"] = events["tone"] = np.nan
    source = Source(None, rate, audio[0].size, len(audio))
    return DamageMap(source, (Segment(0, source.seconds, regime, 1),), Events(events, rate))


def noisy(clean, spans, size, seed=0):
    noise = np.random.default_rng(seed).normal(0, size, len(clean))
    return clean + noise * span_mask(np.array(spans), len(clean))


def crackled(clean, rate, size):
    """`rate` short, ringing impulses a second, with peaks near `size`."""
    rng, n = np.random.default_rng(4), np.arange(12)
    peaks = size * rng.lognormal(0, 0.4, len(clean)) * rng.choice([-1, 1], len(clean))
    impulses = peaks * (rng.random(len(clean)) < rate / RATE)
    return clean + signal.lfilter(np.exp(-n / 2.5) * np.cos(0.9 * n), 1, impulses)


def repaired(audio, damage, **options):
    return vinyljax.repair(audio, damage.source.sample_rate, damage=damage, **options).audio


# At 8 kHz the click is four samples, and lies almost wholly under the tones' own bands.
@pytest.mark.parametrize(("rate", "least"), [(8000, 20), (RATE, 35), (192000, 35)])
def test_a_click_in_two_tones_falls_far(rate, least):
    time = np.arange(rate) / rate
    clean = 0.3 * np.sin(2 * np.pi * 440 * time) + 0.1 * np.sin(2 * np.pi * 1230 * time)
    spans = [(rate // 2, rate // 2 + rate // 2000)]
    audio = noisy(clean, spans, 0.3)
    result = repaired(audio, map_of(audio, "sparse", spans, rate=rate))
    assert snr_gain(clean, audio, result) > least


@pytest.mark.parametrize("seed", range(6))
def test_only_the_events_of_their_own_channel_change(seed):
    rng = np.random.default_rng(seed)
    starts = np.sort([0, *rng.integers(len(MUSIC) - 400, size=12), len(MUSIC) - 5])
    spans = np.column_stack([starts, starts + rng.integers(1, 400, 14)]).clip(0, len(MUSIC))
    audio, channel = np.column_stack([noisy(MUSIC, spans, 0.2)] * 2), seed % 2
    regime = ("sparse", "burst")[seed // 3]
    changed = repaired(audio, map_of(audio, regime, spans, channel=channel)) != audio
    assert not changed[:, 1 - channel].any()
    np.testing.assert_array_equal(changed[:, channel], span_mask(spans, len(MUSIC)))


def test_a_50_ms_burst_is_bridged_and_the_other_channel_helps():
    """One burst's gain swings by 2 dB with its place, so the help is the mean of four."""
    alone, helped = [], []
    for start in range(10_000, 50_000, 10_000):
        spans = [(start, start + 2205)]
        mono = noisy(MUSIC, spans, 0.3)
        stereo = np.column_stack([mono, 0.7 * np.roll(MUSIC, 3)])
        one, both = (repaired(x, map_of(x, "burst", spans, Kind.SCRATCH)) for x in (mono, stereo))
        alone.append(snr_gain(MUSIC, mono, one))
        helped.append(snr_gain(MUSIC, mono, both[:, 0]))
    assert min(alone) > 12
    assert np.mean(helped) > np.mean(alone) + 6


def test_a_thump_is_found_and_subtracted_with_the_music_left_on_it():
    music = signal.sosfilt(signal.butter(2, 150, "high", fs=RATE, output="sos"), MUSIC)
    time = np.arange(RATE // 4) / RATE
    audio = music.copy()
    audio[40_000 : 40_000 + len(time)] += 0.3 * np.exp(-time / 0.03) * np.sin(2 * np.pi * 35 * time)
    audio[40_000:40_060] += 0.7 * np.exp(-np.arange(60) / 15) * np.cos(0.5 * np.arange(60))
    result, damage = vinyljax.repair(audio, RATE)
    assert sorted(event.kind for event in damage.events)[-1] == "thump"
    assert snr_gain(music, audio, result) > 15
    high = signal.butter(6, 500, "high", fs=RATE, output="sos")
    assert np.abs(signal.sosfilt(high, audio - result)[41_000:]).max() < 0.04 * music.std()


def test_a_thump_s_repair_that_starts_late_makes_no_tick(monkeypatch):
    monkeypatch.setattr("vinyljax.pipeline.click_repair.estimates_of", lambda blocks, *_: blocks)
    audio, time = np.zeros(RATE), np.arange(RATE // 4) / RATE
    audio[20_000 : 20_000 + len(time)] += 0.3 * np.exp(-time / 0.03) * np.sin(2 * np.pi * 35 * time)
    drawn = map_of(audio, "burst", [(20_300, 30_000)], Kind.THUMP)
    events = drawn.events.table.copy()
    events["size"], events["confidence"] = 0.1, 0.9
    removed = audio - repaired(audio, replace(drawn, events=Events(events, RATE)))
    assert removed.max() > 0.05 and np.abs(np.diff(removed)).max() < 0.04 * removed.max()


@pytest.mark.parametrize("rate", [RATE, 96000])
def test_crackle_goes_and_the_treble_stays(rate):
    worn = crackled(MUSIC, 200, 0.4 * MUSIC.std())
    clean, audio = (signal.resample(x, 2 * rate) for x in (MUSIC, worn))
    result, damage = vinyljax.repair(audio, rate)
    assert snr_gain(clean, audio, result) > 5
    between = ~span_mask(event_spans(damage.events.table), len(audio))
    assert between.mean() > 0.7
    before, after = (np.diff(x, prepend=0)[between].var() for x in (clean, result))
    assert after == approx(before, rel=0.05)
    treble = np.diff(clean, prepend=0)[between], np.diff(result - audio, prepend=0)[between]
    assert np.sum(treble[1] ** 2) < 0.01 * np.sum(treble[0] ** 2)


def test_the_regime_says_where_the_estimate_is_taken_out():
    audio, spans = crackled(MUSIC, 200, 0.4 * MUSIC.std()), np.array([[20_000, 20_020]])

    def changed(regime):
        return repaired(audio, map_of(audio, regime, spans)) != audio

    assert not changed("clean").any()
    for regime in ("sparse", "burst"):
        np.testing.assert_array_equal(changed(regime), span_mask(spans, len(audio)))
    for regime in ("dense", "mixed"):
        assert changed(regime).mean() > 0.99


def test_more_strength_takes_more_crackle():
    audio = crackled(MUSIC, 600, 0.05 * MUSIC.std())
    damage = map_of(audio, "dense", [(0, 1)], Kind.CRACKLE)
    taken = [np.sum((repaired(audio, damage, strength=s) - audio) ** 2) for s in (0.5, 1, 1.5, 2)]
    assert np.all(np.diff(np.log(taken)) > 0.03)


def test_a_plain_repair_runs_the_network_only_to_detect(monkeypatch):
    audio, runs, run = crackled(demo_music(6), 50, MUSIC.std()), [], estimate_window
    monkeypatch.setattr(
        "vinyljax.pipeline.click_repair.estimate_window", lambda *x: runs.append(x) or run(*x)
    )
    result = vinyljax.repair(audio, RATE).audio
    assert not runs and np.any(result != audio)
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: open("/no/room", "w+b"))  # noqa: PTH123, SIM115
    np.testing.assert_array_equal(vinyljax.repair(audio, RATE).audio, result)
    assert len(runs) == 2


@pytest.mark.parametrize("rate", [RATE, 48000])
def test_an_excerpt_is_repaired_as_it_is_in_its_recording(rate):
    audio = signal.resample_poly(crackled(demo_music(8), 300, MUSIC.std()), rate, RATE)[:, None]

    def correction(first):
        damage = map_of(
            audio[first:], "dense", [(6 * rate - first, 6 * rate + 40 - first)], rate=rate
        )
        pairs = repair_blocks([audio[first:]], damage, first=first)
        return np.concatenate([pair[1] for pair in pairs])[-3 * rate :]

    whole = correction(0)
    assert np.sum((correction(12_345) - whole) ** 2) < 1e-5 * np.sum(whole**2)


def test_only_keep_and_strength_have_the_last_word():
    spans = [(20_000, 20_020), (60_000, 60_020)]
    audio = noisy(MUSIC, spans, 0.2)
    segments = (Segment(0, 1, "sparse", 1), Segment(1, 2, "dense", 1))
    damage = replace(map_of(audio, "sparse", spans, [Kind.CLICK, Kind.CRACKLE]), segments=segments)

    def removed(damage=damage, **options):
        return [
            np.abs(half).sum() for half in np.split(audio - repaired(audio, damage, **options), 2)
        ]

    click, crackle = removed()
    assert click > 1 and crackle > 1
    assert removed(only=["sparse", "burst"]) == removed(strength=0) == [approx(click, 0.01), 0]
    assert removed(keep=[(0.4, 0.5)]) == [0, approx(crackle, 0.01)]
    assert removed(strength=0.5) == approx([click, crackle / 2])
    assert removed(replace(damage, segments=(Segment(0, 2, "clean", 1),))) == [0, 0]


def test_neither_blocks_nor_window_borders_show():
    music = demo_music(6).astype(float)
    spans = np.array([[-9000, -8980], [-300, 300]]) + CORE
    audio = noisy(music, spans, 0.2)[:, None]

    def correction(blocks, first=0):
        pairs = repair_blocks(blocks, map_of(audio[first:], "burst", spans - first, Kind.POP))
        return np.concatenate([pair[1] for pair in pairs])

    whole = correction([audio])
    np.testing.assert_array_equal(correction(np.array_split(audio, 23)), whole)
    away_from_the_border = correction([audio[40_960:]], 40_960)
    assert np.sum((away_from_the_border - whole[40_960:]) ** 2) < 1e-3 * np.sum(whole**2)


def test_each_of_eight_channels_is_repaired_beside_its_own_partner():
    spans = [(20_000, 20_030)]
    clean = np.column_stack([np.roll(MUSIC, 5000 * (channel // 2)) for channel in range(8)])
    audio = clean.copy()
    audio[:, 5] = noisy(clean[:, 5], spans, 0.2)
    assert snr_gain(clean, repaired(audio, map_of(audio, "sparse", spans, channel=5)), audio) < -25


def test_heavy_crackle_goes_without_taking_a_mallet_s_attacks_along():
    rng, time = np.random.default_rng(0), np.arange(9000) / RATE
    partials = np.exp(-time / 0.02) * np.sin(5000 * time)
    partials += 1.5 * np.exp(-time / 0.006) * np.sin(11_000 * time)
    music = np.tile(partials * (1 - np.exp(-time / 0.001)), 10)
    music = 0.05 * music / music.std() + rng.normal(0, 0.002, len(music))
    audio = crackled(music, 1800, 0.018)
    result = vinyljax.repair(audio, RATE).audio
    attacks = np.arange(len(music)) % len(time) < 500
    assert snr_gain(music[attacks], audio[attacks], result[attacks]) > -0.5
    assert snr_gain(music, audio, result) > 4
