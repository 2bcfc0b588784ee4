import json
from dataclasses import replace

import jax
import numpy as np
import pytest
import soundfile
from rich.progress import Progress

import vinyljax
from train.data.benchmark import load_benchmark
from train.data.clips import Clip, lay_over, music_for, skipped, spliced, with_a_dead_channel
from train.data.ensembles import draw_ensemble
from train.data.flaws import FlawMix, Flaws, draw_flaws
from train.data.grooves import groove_files, split_groove
from train.data.library import Library
from train.data.plosives import with_a_plosive
from train.data.synths import draw_bells, draw_synth
from train.fitting.batches import drawing
from train.fitting.network import fit_network
from train.fitting.settings import NetworkSettings, RouterSettings, SelectionSettings
from train.network import fitting
from train.network.config import DEFAULT_CONFIG, ExcerptSettings, RecordConfig, read_record_config
from train.network.examples import Examples, ExampleSettings, Order, example_of
from train.network.fitting import Round
from train.network.loss import LossWeights, Truth, _missed_or_false
from train.network.run import train_network, train_record
from train.network.search import misleading_places
from vinyljax.config import parse_fields
from vinyljax.degradation.music import demo_music
from vinyljax.models.folder import save_model
from vinyljax.record.network import MARK, DamageNetwork, Sizes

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


@pytest.mark.parametrize("draw", [draw_synth, draw_bells])
def test_synthesised_music_is_whole_and_a_synthesiser_holds_no_lone_spike(draw):
    pieces = np.stack([draw(20_480, np.random.default_rng(seed)) for seed in range(20)])
    assert pieces.shape == (20, 20_480, 2) and pieces.dtype == np.float32
    assert np.median(np.sqrt(np.mean(pieces**2, axis=(1, 2)))) == pytest.approx(1, abs=1e-3)
    assert draw is draw_bells or np.abs(pieces).max() < 9


@pytest.mark.parametrize("seed", range(6))
def test_a_skip_is_at_the_pop_and_a_dead_channel_has_no_events(seed):
    rng, damage = np.random.default_rng(seed), np.zeros((16_384, 2), np.float32)
    damage[9000], music = 5, LIBRARY.excerpts[0][50_000:][:16_384]
    jumped = skipped(music, Flaws("loud", damage, damage, []), rng)
    assert np.array_equal(jumped[:8900], music[:8900]) and (jumped != music)[9100:].mean() > 0.9

    sound, left, events = with_a_dead_channel(Clip(music + damage, damage, [np.ones(1)] * 2), rng)
    live = int(np.abs(sound).max(axis=0).argmax())
    assert np.array_equal(sound[:, live], (music + damage)[:, live])
    assert np.abs(sound[:, 1 - live]).max() < 0.05 and left[9000, live] == 5
    assert [len(events[live]), len(events[1 - live])] == [1, 0]


def test_music_that_is_ordered_again_mostly_comes_again():
    settings = ExampleSettings(16_384, FlawMix(**NO_FLAWS | {"none": 1}), synths=0.3, endings=0)
    draw = Examples(lambda: (LIBRARY, []))

    def likeness(seed, again):
        orders = Order(settings, (seed,)), Order(settings, (seed, 2, 1), (seed,) if again else None)
        first, second = (draw(order).example.sound.sum(axis=0) + 1e-9 for order in orders)
        return abs(first @ second) / np.linalg.norm(first) / np.linalg.norm(second)

    assert sum(likeness(seed, True) > 0.7 for seed in range(30)) >= 12
    assert sum(likeness(seed, False) > 0.7 for seed in range(30)) <= 2


def test_the_places_cover_all_of_the_music():
    excerpts = np.arange(3 * 100_000).reshape(3, -1, 1)
    places = [Library([*excerpts]).at_place(place, 16_000) for place in range(3 * 7)]
    assert np.array_equal(np.unique(places), excerpts.ravel())


def test_a_search_finds_a_click_in_the_music_and_its_place_is_drawn_again():
    music, model = LIBRARY.excerpts[0].copy(), vinyljax.load_model()
    music[5 * 14_336 + 8000, 0] += 0.5
    settings = ExampleSettings(16_384, FlawMix(**NO_FLAWS | {"none": 1}), endings=0)
    draw = Examples(lambda: (Library([music]), []))
    with drawing(lambda: draw) as batches:
        found = misleading_places(DamageNetwork(model.sizes), model.weights, batches, settings, 12)
    assert found.tolist() == [5]

    def spikiness(place):
        sounds = (draw(Order(settings, (n,), place=place)).example.sound for n in range(15))
        return np.median([np.abs(edges := np.diff(x, 2)).max() / edges.std() for x in sounds])

    assert spikiness(5) > 3 * spikiness(9)


@pytest.mark.parametrize("marks", [1, 20])
def test_a_missed_flaw_costs_the_same_whatever_its_length(marks):
    covered = np.zeros((2, 1024), bool)
    covered[0, 515 : 515 + marks] = True
    truth = Truth(np.float32(covered.repeat(MARK, 1)), np.where(covered, 0, -1), None, None, 1)

    def loss(on_the_flaw, elsewhere):
        logits = np.full(covered.shape, -30.0)
        logits[0, 515], logits[1, 100] = on_the_flaw, elsewhere
        return float(_missed_or_false(logits, covered.reshape(2, -1, 4), truth))

    assert loss(30, -30) == pytest.approx(0, abs=1e-6)
    assert [loss(0, -30), loss(30, 0)] == pytest.approx([np.log(2) / 5] * 2, rel=1e-4)


def test_refocusing_sharpens_a_border_that_few_rows_lie_near():
    rng = np.random.default_rng(0)
    inputs = np.float32(rng.normal(size=(100_000, 2)))
    targets = np.int32(np.hypot(*inputs.T) > 3.4)

    def errors(steps, refocus):
        settings = NetworkSettings((16,), steps, 64, 0.02, 0.0, refocus=refocus)
        network = fit_network(inputs, ("x", "y"), targets, 2, settings, 0)
        return np.sum(network.logits(inputs).argmax(axis=1) != targets)

    assert errors(500, 2) < 0.6 * errors(1500, 0)


def test_a_round_that_restarts_keeps_only_the_averaged_weights(tmp_path, monkeypatch):
    last, average = ({"bias": np.full(2, x, "f")} for x in (1, 2))
    state = fitting.State(5, last, average, None, np.float32(3))

    def first_lesson(work, static, shared, batch):
        raise KeyboardInterrupt(shared[0]["bias"][0], shared[1].harm)

    monkeypatch.setattr(fitting, "for_each_example", first_lesson)
    before = Round(loss=LossWeights(harm=1))
    for restarts, ramp, expected in ((False, 0, (1, 4)), (True, 3, (2, 2))):
        one = Round(restarts=restarts, ramp=ramp)
        with pytest.raises(KeyboardInterrupt) as stop:
            fitting.fit_round(None, state, iter, one, before, (0,), tmp_path / "none")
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
        excerpts=ExcerptSettings(fit=1, validation=1, phrases=0, mixed=1, recipes=2, spotless=1),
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

    # So short a run is not yet sure of its marks.
    unsure = dict.fromkeys(model.thresholds, 1 / 3)
    save_model(model.replace(thresholds=unsure), tmp_path / "model")
    audio = MUSIC[:100_000].copy()
    audio[50_000] += 0.5
    damage = vinyljax.detect(audio, 44100, model=tmp_path / "model")
    assert damage.model == "tiny"
    assert any(event.start <= 50_000 / 44100 < event.end for event in damage.events)
