import json

import numpy as np
import pytest
import soxr

import vinyljax
from vinyljax.degradation.music import demo_music
from vinyljax.degradation.recipes import RECIPE_NAMES, apply_recipe
from vinyljax.io.audio.reader import read_audio
from vinyljax.models.folder import MANIFEST, save_model
from vinyljax.pipeline.detection import detect_blocks
from vinyljax.record.record_model import CORE
from vinyljax.record.rules import EventRules

RATE = 44100
MUSIC = demo_music(6)
CLICK = 0.4 * np.exp(-np.arange(16) / 3) * np.cos(1.3 * np.arange(16))


def with_clicks(*starts):
    audio = MUSIC.copy()
    for start in starts:
        audio[start : start + len(CLICK)] += CLICK
    return audio


def assert_found(damage, starts, within=0.0005):
    assert len(damage.events) == len(starts)
    for event, start in zip(damage.events, starts, strict=True):
        assert start / RATE - within <= event.start <= start / RATE < event.end


def test_music_alone_is_clean_to_its_first_and_last_sample():
    damage = vinyljax.detect(MUSIC[30_000:200_000] + 0.05, RATE)
    assert damage.model == "record"
    assert [segment.regime for segment in damage.segments] == ["clean"]
    assert not damage.events


def test_a_click_is_found_among_a_file_s_first_and_last_samples():
    assert_found(vinyljax.detect(with_clicks(90_000)[:90_300], RATE), [90_000])
    assert_found(vinyljax.detect(with_clicks(90_000)[89_700:], RATE), [300])


@pytest.mark.parametrize("offset", [-20, -6, 0, 5])
def test_a_click_on_a_window_s_border_is_found_once(offset):
    starts = [50_000, CORE + offset]
    assert_found(vinyljax.detect(with_clicks(*starts), RATE), starts)


@pytest.mark.parametrize(("rate", "gain"), [(22050, 1), (48000, 1e-3), (96000, 1), (192000, 30)])
def test_rate_and_level_do_not_move_a_click(rate, gain):
    starts = [50_000, 120_000, 230_000]
    audio = soxr.resample(with_clicks(*starts), RATE, rate) * gain
    assert_found(vinyljax.detect(audio, rate), starts, within=0.001)


def test_a_folder_stores_the_rules_that_shape_its_events(tmp_path):
    model, audio = vinyljax.load_model(), with_clicks(90_000)[:120_000]
    save_model(model.replace(rules=EventRules(flaw_room=(110, 12))), tmp_path)
    usual, roomy = (vinyljax.detect(audio, RATE, model=x).events.table for x in (model, tmp_path))
    assert (usual["start"] - roomy["start"]).tolist() == [100]

    manifest = json.loads((tmp_path / MANIFEST).read_text())
    manifest["arguments"]["events"]["edge"] = 2.0
    (tmp_path / MANIFEST).write_text(json.dumps(manifest))
    with pytest.raises(vinyljax.InputError, match=r"events.* at most 1"):
        vinyljax.load_model(tmp_path)
    del manifest["arguments"]["events"]  # as the first folders of version 3 have it
    (tmp_path / MANIFEST).write_text(json.dumps(manifest))
    assert vinyljax.load_model(tmp_path).rules == model.rules


def test_an_event_has_its_channel_and_its_segment_has_the_evidence():
    damage = vinyljax.detect(np.column_stack([MUSIC, with_clicks(90_000)]), RATE)
    assert [(event.channel, event.kind) for event in damage.events] == [(1, "click")]
    assert [segment.regime for segment in damage.segments] == ["clean", "sparse", "clean"]
    evidence = damage.segments[1].evidence
    assert evidence["sparse"] > 0.5 > max(evidence["burst"], evidence["dense"])


@pytest.mark.parametrize("rate", [RATE, 8000, 96000])
def test_a_cut_to_silence_is_no_click(rate):
    audio = soxr.resample(MUSIC, RATE, rate)
    for second in np.arange(0.3, 5.5, 0.37):
        audio[round(second * rate) : round((second + 0.1) * rate)] = 0
    assert not vinyljax.detect(audio, rate).events


@pytest.mark.parametrize("audio", [np.zeros(50_000), np.full(3, 0.5), MUSIC[9000:9500]])
def test_silence_and_scraps_are_clean(audio):
    (segment,) = vinyljax.detect(audio, RATE).segments
    assert segment[:3] == (0, len(audio) / RATE, "clean")


def test_neither_blocks_nor_length_change_the_result_or_the_program(monkeypatch):
    audio = with_clicks(10_000, 200_000)[:, None]
    whole = detect_blocks([audio], RATE, 1)
    monkeypatch.setattr("vinyljax.record.estimate.describe", lambda *_: pytest.fail("traced anew"))
    assert detect_blocks(np.array_split(audio, 37), RATE, 1) == whole
    assert_found(detect_blocks([audio[:77_777]], RATE, 1), [10_000])


@pytest.mark.parametrize(
    "partner",
    [lambda x: x, np.zeros_like, lambda x: -MUSIC, lambda x: np.roll(MUSIC, 4)],
    ids=["a copy", "dead", "inverted", "delayed"],
)
def test_whatever_the_partner_a_click_is_found_and_repaired(partner):
    own = with_clicks(90_000)
    repaired, damage = vinyljax.repair(np.column_stack([own, partner(own)]), RATE)
    (event,) = (event for event in damage.events if event.channel == 0)
    assert event.start <= 90_000 / RATE < event.end
    assert np.sum((repaired[:, 0] - MUSIC) ** 2) < 0.05 * np.sum(CLICK**2)


@pytest.mark.parametrize("noise", [1e-5, 1e-4, 1e-3])
def test_a_mono_source_with_a_little_noise_on_each_channel_is_repaired_like_one_channel(noise):
    starts = [50_000, 120_000, 230_000]
    hiss = np.random.default_rng(0).normal(0, noise, (len(MUSIC), 2))
    repaired, damage = vinyljax.repair(with_clicks(*starts)[:, None] + hiss, RATE)
    assert len(damage.events) == 2 * len(starts)
    assert np.sum((repaired - hiss - MUSIC[:, None]) ** 2) < 0.05 * 6 * np.sum(CLICK**2)


@pytest.mark.parametrize("rate", [8000, RATE])
def test_a_burst_at_the_nyquist_frequency_of_8_khz_audio_is_one_event(rate):
    audio = soxr.resample(MUSIC, RATE, 8000)
    audio[14_500:14_520] += 0.4 * (-1.0) ** np.arange(20)
    (event,) = vinyljax.detect(soxr.resample(audio, 8000, rate), rate).events
    assert 1.8025 < event.start < 1.8135 < event.end < 1.8275


def test_the_1917_side_is_mostly_dense_or_mixed(shared_audio):
    damage = vinyljax.detect(*read_audio(shared_audio / "records/stars-and-stripes-1917.flac"))
    seconds = damage.seconds_by_regime()
    assert seconds["dense"] + seconds["mixed"] > 0.5 * damage.source.seconds


@pytest.fixture(scope="module")
def crackle():
    recipe = RECIPE_NAMES.index("dense crackle")
    return apply_recipe(demo_music(15), recipe, np.random.default_rng(0))


def test_regimes_in_crackle_do_not_depend_on_the_recording_s_level(crackle):
    loud, quiet = (vinyljax.detect(gain * crackle.corrupted, RATE) for gain in (1, 2.0**-7))
    assert len(loud.events) == pytest.approx(len(quiet.events), abs=3) and len(loud.events) > 500
    assert loud.seconds_by_regime() == pytest.approx(quiet.seconds_by_regime(), abs=0.05)


def test_a_pop_inside_crackle_is_mixed_and_the_crackle_stays_dense(crackle):
    middle, audio = int(np.median(np.flatnonzero(crackle.dense_region))), crackle.corrupted.copy()
    audio[middle : middle + 100] += 0.5 * np.exp(-np.arange(100) / 25) * np.cos(np.arange(100) / 4)
    damage = vinyljax.detect(audio, RATE)
    (regime,) = (one.regime for one in damage.segments if one.start <= middle / RATE < one.end)
    assert regime == "mixed"
    seconds = damage.seconds_by_regime()
    assert seconds["mixed"] < 0.05 * seconds["dense"]
