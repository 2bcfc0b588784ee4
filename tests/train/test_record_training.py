import json
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
import soundfile
from rich.progress import Progress

import vinyljax
from train.data.benchmark import load_benchmark
from train.data.clips import lay_over, music_for, spliced
from train.data.ensembles import draw_ensemble
from train.data.flaws import FlawMix, draw_flaws
from train.data.grooves import groove_files, split_groove
from train.data.library import Library
from train.data.plosives import with_a_plosive
from train.fitting.settings import NetworkSettings, RouterSettings, SelectionSettings
from train.network import fitting, learner
from train.network.config import DEFAULT_CONFIG, ExcerptSettings, RecordConfig, read_record_config
from train.network.examples import ExampleSettings, example_of
from train.network.learner import Round
from train.network.loss import LossWeights
from train.network.run import train_network, train_record
from vinyljax.config import parse_fields
from vinyljax.degradation.music import demo_music
from vinyljax.models.folder import save_model
from vinyljax.record.network import MARK, DamageNetwork, Sizes, weight_shapes
from vinyljax.runtime.devices import fastest_operands

MUSIC = demo_music(15)
LIBRARY = Library([np.column_stack([MUSIC, np.roll(MUSIC, 9)])], [np.tile(MUSIC[:88_200, None], 2)])
NO_FLAWS = dict.fromkeys(vars(FlawMix()), 0.0)
CLICKS = ExampleSettings(8192, FlawMix(**NO_FLAWS | {"recipe": 1}))
TINY = Sizes((16, 8, 8), (8, 8, 8))


@pytest.fixture(scope="module")
def groove(tmp_path_factory):
    """The file, its ticks and its hiss."""
    rng, file = np.random.default_rng(0), tmp_path_factory.mktemp("grooves") / "lead-in.wav"
    hiss = rng.normal(0, 0.002, (88_200, 2))
    ticks = rng.normal(0, 0.2, hiss.shape) * (rng.random(hiss.shape) < 0.001)
    soundfile.write(file, ticks + hiss, 44100, "FLOAT")
    return file, ticks, hiss


def test_the_shipped_model_was_made_by_the_committed_config():
    made_by = parse_fields(RecordConfig, json.loads(vinyljax.load_model().training), "training")
    assert made_by == read_record_config(DEFAULT_CONFIG, pytest.fail)


def test_a_groove_is_split_into_its_ticks_and_its_hiss(groove):
    file, ticks, hiss = groove
    impulses, steady = (part * ticks.std() for part in split_groove(file))
    assert np.sum((impulses - ticks) ** 2) < 0.01 * np.sum(ticks**2)
    assert np.diff(steady, axis=0).std() == pytest.approx(np.diff(hiss, axis=0).std(), rel=0.15)


def test_a_folder_with_no_groove_in_it_is_named(tmp_path):
    with pytest.raises(vinyljax.InputError, match="holds no recordings"):
        groove_files(tmp_path)
    soundfile.write(tmp_path / "quiet.wav", np.zeros(50_000), 44100)
    with pytest.raises(vinyljax.InputError, match=r"quiet\.wav: needs"):
        split_groove(*groove_files(tmp_path))


@pytest.mark.parametrize("source", NO_FLAWS)
def test_an_example_s_marks_lie_on_its_damage(source, groove):
    rng, grooves, marked, whole = np.random.default_rng(0), [split_groove(groove[0])], 0, 0
    for _ in range(10):
        flaws = draw_flaws(grooves, FlawMix(**NO_FLAWS | {source: 1}), 32_768, rng)
        sound, _, truth = example_of(lay_over(music_for(flaws, LIBRARY, rng), flaws, rng), rng)
        assert sound.shape == (2, 32_768) and np.isfinite(sound).all()
        covered = (truth.kinds >= 0).repeat(MARK, 1) | truth.thumps.repeat(32, 1)
        marked, whole = marked + np.sum(truth.damage[covered] ** 2), whole + np.sum(truth.damage**2)
    assert whole == 0 if source == "none" else marked > 0.9 * whole


@pytest.mark.parametrize("seed", range(8))
def test_a_splice_makes_no_step_and_a_plosive_is_low_and_at_the_attack(seed):
    rng, n = np.random.default_rng(seed), np.arange(32_768)[:, None].repeat(2, axis=1)
    tone = np.sin(n / 200, dtype="f4")
    edited = spliced(tone, rng)
    assert np.array_equal(edited[:8192], tone[:8192]) and np.abs(edited - tone).max() > 0.1
    assert np.abs(np.diff(edited, axis=0)).max() < 0.08

    syllable = np.sin(n / 10, dtype="f4") * (n > 20_000)
    puff = (with_a_plosive(syllable, rng) - syllable)[:, 0]
    assert abs(np.abs(puff).argmax() - 20_000) < 2500
    assert np.diff(puff).std() < 0.1 * puff.std()


@pytest.mark.parametrize("seed", range(8))
def test_an_ensemble_holds_no_click(seed):
    music = draw_ensemble(16_384, np.random.default_rng(seed))
    assert music.shape == (16_384, 2) and music.std() == pytest.approx(1, abs=0.1)
    assert np.abs(np.diff(music, axis=0)).max() < np.abs(music).max()


def test_a_round_that_restarts_keeps_only_the_averaged_weights(tmp_path, monkeypatch):
    last, average = ({"bias": np.full(2, x, "f")} for x in (1, 2))
    state = fitting.State(5, last, average, None, np.float32(3))

    def first_order(weights, usual):
        raise StopIteration(weights["bias"][0], usual)

    monkeypatch.setattr(fitting, "learners", lambda *_: nullcontext(first_order))
    for restarts, expected in ((False, (1, 3)), (True, (2, 10))):
        with pytest.raises(StopIteration) as stop:
            fitting.fit_round(None, state, None, Round(restarts=restarts), [0], tmp_path / "none")
        assert stop.value.args == expected


@pytest.mark.slow
@pytest.mark.usefixtures("quick_compiling")
def test_a_tiny_run_learns_resumes_and_gives_a_model_that_detects(tmp_path, monkeypatch, groove):
    monkeypatch.setenv("VINYLJAX_CACHE", str(tmp_path / "cache"))
    for seed in range(3):
        soundfile.write(tmp_path / f"{seed}.wav", demo_music(15.1, seed), 44100)
    marking = LossWeights(0, marks=8.0)
    one = Round(150, 1, (0.02, 0.02), checkpoint_every=50, loss=marking, examples=CLICKS)
    tiny = NetworkSettings(hidden=(8,), steps=200, balance=0.5, learning_rate=0.01)
    config = replace(
        RecordConfig("tiny", phrases=2, network=TINY, rounds=(one,)),
        excerpts=ExcerptSettings(fit=1, validation=1, phrases=0, mixed=1),
        experts=tiny,
        router=RouterSettings(tiny, tiny, tiny, refit=False),
        selection=SelectionSettings(rounds=0),
    )
    run = load_benchmark(tmp_path), [groove[0]], config, tmp_path / "run"
    save, steps = fitting.save_checkpoint, []

    def save_and_stop_once(state, path):
        save(state, path)
        steps.append(state.step)
        if steps == [50]:
            raise KeyboardInterrupt

    monkeypatch.setattr(fitting, "save_checkpoint", save_and_stop_once)
    monkeypatch.setattr(fitting, "_AVERAGED_STEPS", 20)  # or the first weights outlast the run
    with pytest.raises(KeyboardInterrupt):
        train_network(*run, Progress(disable=True))
    model = train_record(*run, Progress(disable=True))
    assert steps == [50, 100, 150]
    again = train_network(*run, Progress(disable=True))
    jax.tree.map(np.testing.assert_array_equal, again, model.weights)

    save_model(model, tmp_path / "model")
    audio = MUSIC[:100_000].copy()
    audio[50_000] += 0.5
    damage = vinyljax.detect(audio, 44100, model=tmp_path / "model")
    assert damage.model == "tiny"
    assert any(event.start <= 50_000 / 44100 < event.end for event in damage.events)


@pytest.mark.slow
def test_learners_in_processes_of_their_own_draw_different_examples(monkeypatch):
    # With the tiny run's shapes and settings, they find its program compiled.
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", jax.config.jax_compilation_cache_dir)
    settings = Round(100, 6, examples=CLICKS)
    if len(learner._cores(settings)) < 2:
        pytest.skip("needs two cores that a process can be tied to")
    network = DamageNetwork(TINY, fastest_operands())
    weights = {name: np.zeros(shape, "f") for name, shape in weight_shapes(network.sizes).items()}
    with learner.learners(network, partial(tuple, [LIBRARY, []]), settings, [0]) as order:
        first, second = (lesson.result() for lesson in order(weights, 10.0))
    assert len(first.figures["recipe"]) == len(second.figures["recipe"]) == 3
    assert first.gradient.size == sum(x.size for x in weights.values())
    assert np.isfinite(first.gradient).all() and np.any(first.gradient != second.gradient)
