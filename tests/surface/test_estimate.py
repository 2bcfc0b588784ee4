import shutil

import jax
import numpy as np
import pytest
import safetensors.numpy

import vinyljax
from tests.noise.grooves import LEAD, RATE, cleaned, decibels, hiss, stereo_music
from vinyljax.errors import InputError
from vinyljax.shipped import SHIPPED
from vinyljax.surface.stored import SURFACE_FILE

MUSIC = np.float32(stereo_music()[LEAD - RATE // 2 : LEAD + 2 * RATE])
NOISE = np.float32(hiss(MUSIC.shape))


@pytest.mark.slow
def test_it_runs_under_jit_and_vmap_and_ignores_level_sign_and_the_order_of_channels():
    audio = MUSIC + NOISE
    batch = np.stack([audio, -1000 * audio, 1e-3 * audio[:, ::-1], 0 * audio])
    estimate = jax.jit(jax.vmap(vinyljax.estimate_surface, (None, 0)))
    plain, loud, swapped, silent = estimate(vinyljax.load_model(), batch)
    assert decibels(NOISE - plain, NOISE) < -5
    assert decibels(loud / -1000 - plain, plain) < -50
    assert decibels(1000 * swapped[:, ::-1] - plain, plain) < -50
    assert not silent.any()
    # The same network as `hiss`, which also knows the empty groove and works in windows.
    assert decibels(audio - cleaned(audio, hiss=40)[0] - plain, plain) < -15


@pytest.mark.slow
def test_its_gradient_is_finite_in_silence_and_agrees_with_a_finite_difference():
    model, audio = vinyljax.load_model(), np.pad(MUSIC + NOISE, ((RATE // 4, 0), (0, 0)))[:RATE, 0]
    energy = jax.jit(
        jax.value_and_grad(lambda *x: (vinyljax.estimate_surface(*x) ** 2).sum(), (0, 1))
    )
    _, (by_model, by_audio) = energy(model, audio)
    assert all(np.isfinite(x).all() for x in jax.tree.leaves((by_model, by_audio)))
    slope = by_model.surface.weights["filter"]["head"]

    def moved(step):
        weights = jax.tree.map(lambda x: x, model.surface.weights)
        weights["filter"]["head"] += step * slope / np.linalg.norm(slope)
        return energy(model.replace(surface=model.surface.replace(weights=weights)), audio)[0]

    assert (moved(1e-3) - moved(-1e-3)) / 2e-3 == pytest.approx(np.linalg.norm(slope), rel=0.05)


def test_a_model_folder_keeps_its_own_network_and_an_older_one_uses_the_shipped(tmp_path):
    model, audio = vinyljax.load_model(), MUSIC + NOISE
    weights = jax.tree.map(lambda x: x, model.surface.weights)
    weights["listener"]["head_bias"] = weights["listener"]["head_bias"].at[:2].add(-10)
    vinyljax.save_model(model.replace(surface=model.surface.replace(weights=weights)), tmp_path)
    damage = vinyljax.detect(audio, RATE)

    def lowered(model):
        return vinyljax.repair(audio, RATE, model=model, damage=damage, hiss=12).audio

    assert decibels(lowered(tmp_path) - audio, NOISE) < -20  # it hears no noise now
    (tmp_path / SURFACE_FILE).unlink()
    np.testing.assert_array_equal(lowered(tmp_path), lowered("record"))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda weights, header: b"not weights", "not readable as weights"),
        (lambda weights, header: safetensors.numpy.save(weights), "states no version"),
        (
            lambda weights, header: safetensors.numpy.save(dict([*weights.items()][1:]), header),
            "finite numbers",
        ),
    ],
)
def test_a_spoilt_file_is_named(tmp_path, spoil, cause):
    path = shutil.copytree(SHIPPED / "record", tmp_path / "model") / SURFACE_FILE
    with safetensors.safe_open(path, "numpy") as file:
        header = file.metadata()
    path.write_bytes(spoil(safetensors.numpy.load(path.read_bytes()), header))
    with pytest.raises(InputError, match=f"{SURFACE_FILE}: .*{cause}"):
        vinyljax.load_model(path.parent)
