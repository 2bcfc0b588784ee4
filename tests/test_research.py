"""Run docs/research.md on a little music, and check what its commands and examples give."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal
from sklearn.metrics import f1_score

from eval import paper as eval_paper
from train import experts
from train.data.paper_features import split_features
from train.paper_method.model import scored
from vinyljax.degradation.music import demo_music
from vinyljax.degradation.recipes import apply_recipe
from vinyljax.models.folder import MANIFEST, WEIGHTS, load_model, load_networks, save_model

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parents[1] / "docs"
TINY = """version = 1
clean_bias = { gentle = -1, normal = 0, strong = 1 }
[experts]
sparse = { hidden = [8], steps = 200, batch = 64, cap = 200, learning_rate = 0.02 }
burst = { hidden = [8], steps = 200, batch = 64, cap = 200, learning_rate = 0.02 }
dense = { hidden = [8], steps = 200, batch = 64, cap = 200, learning_rate = 0.02 }
[router]
refit = false
defect = { hidden = [8], steps = 200, batch = 64, cap = 200, balance = 1 }
kind = { hidden = [8], steps = 200, batch = 64, cap = 200, balance = 1 }
impulse = { hidden = [8], steps = 200, batch = 64, cap = 200, balance = 1 }
flat = { hidden = [8], steps = 200, batch = 64, cap = 200 }
[selection.grid]
mixed_prior = [0.3, 3.0]
"""


def hum(seed, seconds):
    noise = np.random.default_rng(seed).standard_normal(seconds * 44_100)
    return signal.lfilter(*signal.butter(4, 0.08), noise) * 0.3


def write_inputs():
    Path("my.toml").write_text(TINY)
    Path("my-music").mkdir()
    for seed in range(3):
        soundfile.write(f"my-music/side_{seed}.wav", hum(seed, 75), 44_100)
    Path("my-transfers").mkdir()
    rng = np.random.default_rng(0)
    clean = hum(3, 10) + rng.normal(0, 8e-5, 441_000)
    crackly = apply_recipe(clean[220_500:], 3, rng).corrupted
    soundfile.write("my-transfers/side.wav", np.r_[clean[:220_500], crackly], 44_100, "FLOAT")
    groove = rng.normal(0, 1e-3, 44_100)
    groove[500::3000] += 0.1
    soundfile.write("groove.wav", groove, 44_100)
    soundfile.write("music.wav", demo_music(1), 44_100)
    Path("my-transfers/side.txt").write_text("1\t4\tmusic\n7\t8\tCrackle\n")


@pytest.fixture(scope="module")
def examples(tmp_path_factory, quick_compiling):
    """The names that the page's Python defines. The working folder holds what it wrote."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (DOCS / "research.md").read_text(), re.DOTALL)
    folder, names = tmp_path_factory.mktemp("research"), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("VINYLJAX_CACHE", str(folder / "cache"))
        write_inputs()
        for language, code in blocks:
            if language == "python":
                exec(code, names)
            elif language == "toml":
                Path("variants.toml").write_text(code)
            else:
                for _, _, *words in map(shlex.split, code.splitlines()):
                    patch.setattr(sys, "argv", words)
                    patch.delitem(sys.modules, words[0], raising=False)
                    with pytest.raises(SystemExit, match=r"^0$"):
                        runpy.run_module(words[0], run_name="__main__")
        yield names


def read(path):
    return json.loads(Path(path).read_text())


@pytest.fixture
def results(examples):
    return read("runs/results/results/results.json")


def test_the_same_seed_gives_the_same_model_and_another_does_not(examples, results, tmp_path):
    save_model(examples["run"].model, tmp_path)
    assert (tmp_path / WEIGHTS).read_bytes() == Path("runs/mine", WEIGHTS).read_bytes()
    assert read(tmp_path / MANIFEST) == read(Path("runs/mine", MANIFEST))
    assert results["seeds"]["0"]["macro_f1"] != results["seeds"]["1"]["macro_f1"]


def test_the_experts_alone_are_those_of_the_whole_model(examples):
    experts.main(Path("my.toml"), Path("my-music"), 0, Path("experts"))
    assert read("experts/scores.json")["test"] == read("runs/mine/scores.json")["test, experts"]
    dense = load_networks(Path("experts"))["dense"].params["Dense_0"]["kernel"]
    np.testing.assert_array_equal(dense, examples["run"].experts.dense.params["Dense_0"]["kernel"])


def test_the_experiments_score_what_training_scored(examples, results):
    trained = read("runs/mine/scores.json")
    for system, name in (("selected", "test"), ("flat", "test, flat router")):
        for score in ("macro_f1", "transitions", "recall"):
            assert results["systems"][system][score] == pytest.approx(trained[name][score])
    features = split_features(examples["benchmark"], "test")
    dense = scored(examples["run"].experts, features).evidence[..., 2] > 0.5
    expected = f1_score(features.support[..., 2].ravel(), np.ravel(dense))
    assert results["experts"]["all"]["dense"] == pytest.approx(expected)
    assert results["experts"]["narrow clicks"]["dense"] is None


def test_the_limits_start_from_the_same_system(results):
    final, transfer = results["systems"]["selected"], results["transfer"]
    assert transfer["recipes"]["trained_on"]["recipes"]["f1"] == final["f1"]
    assert transfer["recipes"]["trained_on"]["wear"]["f1"] != final["f1"]
    assert transfer["wear"]["trained_on"]["recipes"]["support"] != final["support"]
    assert results["refit"]["gain"] == {"value": 0, "low": 0, "high": 0, "p": 1}
    lone = results["by_recording"]["intervals"]["macro_f1"]  # the one recording is always drawn
    assert list(lone.values()) == pytest.approx([final["macro_f1"]] * 3)
    assert min(results["permutation_losses"]["experts"]) > 0.05


def test_a_second_run_gives_the_same_results(results):
    eval_paper.main(Path("my.toml"), Path("my-music"), limits=False, output=Path("again"))
    assert read("again/results/results.json").items() < results.items()
    picture = "results/confusion.png"
    assert Path("again", picture).read_bytes() == Path("runs/results", picture).read_bytes()
    assert r"side\_" in Path("again/results.md").read_text()


def test_the_model_finds_the_labelled_clicks(examples):
    confusion = examples["confusion"]
    assert confusion.sum() == examples["labels"].size
    assert confusion[1:, 1:].sum() > 0.5 * confusion[1:].sum() > 0
    assert confusion[0, 0] > 0.9 * confusion[0].sum()


def test_fine_tuning_lowers_the_loss_and_is_saved(examples):
    step, state, draws = examples["step"], examples["state"], [examples["draw"]() for _ in range(5)]
    before, after = (
        np.mean([step(load_model(name).weights, state, *draw)[2] for draw in draws])
        for name in ("record", "tuned")
    )
    assert after < before


def test_the_python_examples(examples):
    assert examples["f1"].shape == (2, 4001)
    assert (
        examples["score_backend"](examples["fitted"].backend, examples["test"])["f1"]["dense"] > 0.9
    )
    slopes = examples["slopes"]  # only the sum of these two matters
    assert 0 != float(slopes.stay_bonus) == pytest.approx(float(slopes.switch), rel=0.01)


def test_the_best_variant_on_validation_is_written(examples):
    scores = read("runs/penalties/scores.json")
    f1 = {name: own["macro_f1"] for name, own in scores["validation"].items()}
    assert f1["grid"] == pytest.approx(read("runs/mine/scores.json")["validation"]["macro_f1"])
    assert scores["winner"] == max(f1, key=f1.get)
    assert scores["decoders"]["penalties"] != scores["decoders"]["grid"]
    stored = load_model("runs/penalties").backend.penalties._asdict()
    assert stored == scores["decoders"][scores["winner"]]["penalties"]


def test_the_trained_model_finds_the_labelled_crackle(examples):
    seconds = np.array(read("runs/annotated/scores.json")["pooled"]["seconds"])
    assert seconds[0, 0] == pytest.approx(3, abs=0.2)
    assert seconds[3, 3:].sum() == pytest.approx(1, abs=0.2)
