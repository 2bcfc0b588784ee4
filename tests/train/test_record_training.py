import json
from dataclasses import replace

import jax
import numpy as np
import pytest

import vinyljax
from train.data.clips import ClipMix, Library, draw_clip
from train.detector.config import DEFAULT_CONFIG, RecordConfig, VerifierSettings
from train.detector.located import locate_excerpts
from train.detector.locator import LocatorSettings, fit_locator, initial_locator
from train.detector.model import Pools, fit_record
from train.detector.stakes import examples_of
from train.detector.verifier import fit_verifier
from train.fitting.ensemble import averaged
from train.fitting.network import fit_network
from train.fitting.settings import NetworkSettings, RouterSettings, SelectionSettings
from train.repair.estimates import ExampleSettings
from train.repair.fitting import WeigherSettings, fit_weigher
from vinyljax.config import load_config, parse_versioned
from vinyljax.degradation.music import demo_music
from vinyljax.degradation.recipes import apply_recipe
from vinyljax.detection.loading import load_model, save_model

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compiling")]

MUSIC = demo_music(15)
STEREO = np.column_stack([MUSIC, np.roll(MUSIC, 9)])


def test_the_shipped_model_was_made_by_the_committed_config():
    document = {"version": 1, **json.loads(load_model("record").training)}
    made_by = parse_versioned(RecordConfig, document, 1, DEFAULT_CONFIG)
    assert made_by == load_config(RecordConfig, DEFAULT_CONFIG)


def test_an_interrupted_run_resumes_to_the_same_weights(tmp_path):
    settings = LocatorSettings(steps=4, batch=2, pool=3, mine_every=2, checkpoint_every=2)

    def train(name, report):
        start, library = initial_locator(settings, 0), Library([STEREO[:100_000]])
        return fit_locator(start, lambda: library, settings, 0, tmp_path / name, report)

    def keep_a_copy(step, losses):
        if step == 2:
            (tmp_path / "cut.npz").write_bytes((tmp_path / "whole.npz").read_bytes())

    steps = []
    whole = train("whole.npz", keep_a_copy)
    resumed = train("cut.npz", lambda step, losses: steps.append(step))
    assert steps == [4]
    jax.tree.map(np.testing.assert_array_equal, whole, resumed)


@pytest.mark.parametrize("seed", range(3))
def test_clean_clips_hold_no_damage_whatever_is_done_to_the_music(seed):
    rng = np.random.default_rng(seed)
    for _ in range(15):
        clip = draw_clip(Library([STEREO]), ClipMix(clean=1, recipes=0), 30_000, rng)[-1]
        assert clip.corrupted.shape == (30_000,) and not len(clip.events)
        np.testing.assert_allclose(clip.corrupted, clip.clean, atol=1e-5, equal_nan=False)


def test_a_tiny_run_goes_from_the_locator_s_findings_to_detection(tmp_path):
    locator, rng = load_model("record").locator, np.random.default_rng(0)
    clips = [[apply_recipe(MUSIC, recipe, rng)] for recipe in range(5)]
    excerpts = locate_excerpts(locator, clips)
    tiny = NetworkSettings(hidden=(8,), steps=300, balance=0.5, learning_rate=0.01)
    config = replace(
        RecordConfig(name="tiny"),
        verifier=VerifierSettings(tiny),
        standout=tiny,
        experts=tiny,
        router=RouterSettings(tiny, tiny, tiny, refit=False),
        selection=SelectionSettings(rounds=0),
    )
    verifier = fit_verifier([examples_of(locator, clip, rng) for clip in clips], config.verifier, 0)
    pools = Pools(excerpts, [], excerpts, [], [], [], excerpts)
    model, _ = fit_record(locator, verifier, pools, config)
    save_model(model.replace(weigher=load_model().weigher), tmp_path)
    audio = MUSIC[:100_000].copy()
    audio[50_000] += 0.5
    damage = vinyljax.detect(audio, 44100, model=tmp_path)
    assert damage.model == "tiny"
    assert any(event.start <= 50_000 / 44100 < event.end for event in damage.events)


def test_the_weigher_learns_from_labelled_clips(tmp_path):
    examples = ExampleSettings(clips=40, mix=ClipMix(clean=0, recipes=1))
    settings = WeigherSettings(160, 4, 0.01, round_steps=80, labelled_steps=160, cooling_steps=20)
    gains = {}
    fit_weigher(
        Library([STEREO]), None, examples, settings, 0, tmp_path / "w.npz", gains.__setitem__
    )
    assert list(gains) == [10, 30, 80, 160]
    assert gains[160] > max(gains[10], 0) + 1


def test_averaged_networks_give_the_mean_of_their_logits():
    rng = np.random.default_rng(0)
    inputs, targets = rng.normal(3, 2, (200, 3)).astype(np.float32), rng.integers(2, size=200)
    settings = NetworkSettings(hidden=(5, 4), steps=3, batch=8, learning_rate=0.1)
    members = [fit_network(inputs, "abc", targets, 1, settings, seed) for seed in range(3)]
    mean = np.mean([member.logits(inputs) for member in members], axis=0)
    np.testing.assert_allclose(averaged(members).logits(inputs), mean, atol=1e-4)


@pytest.mark.parametrize("mix", [{"solos": 1}, {"beats": 1}, {"transposition": 2, "phrases": 1}])
def test_sharp_music_is_whole_and_no_damage(mix):
    rng, library = np.random.default_rng(0), Library([STEREO], [STEREO[:88_200]])
    for _ in range(8):
        clip = draw_clip(library, ClipMix(clean=1, recipes=0, **mix), 65_536, rng)[0]
        assert clip.corrupted.shape == (65_536,) and not len(clip.events)
        assert np.isfinite(clip.corrupted).all() and clip.corrupted.any()
