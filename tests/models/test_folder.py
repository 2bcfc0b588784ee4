import json
import shutil

import chex
import numpy as np
import pytest
import safetensors.numpy

from vinyljax.errors import InputError
from vinyljax.models.folder import MANIFEST, WEIGHTS, load_model, save_model
from vinyljax.shipped import SHIPPED


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SHIPPED / "paper", tmp_path / "model")


def test_saving_a_loaded_model_gives_the_same_files(folder, tmp_path):
    save_model(load_model(folder), tmp_path / "again")
    assert (tmp_path / "again" / WEIGHTS).read_bytes() == (folder / WEIGHTS).read_bytes()
    saved, shipped = (json.loads((f / MANIFEST).read_text()) for f in (tmp_path / "again", folder))
    assert {key: saved[key] for key in shipped} == shipped | {"version": 2}


def test_the_shipped_model_has_the_papers_shape():
    model = load_model("paper")
    assert [stage.widths for stage in model.backend.router] == [(28, 2), (28, 3), (16, 2)]
    assert {len(set(stage.features)) for stage in model.backend.router} == {101}
    experts = [model.sparse_expert, *model.backend.experts.values()]
    assert [expert.widths for expert in experts] == [(32, 16, 1)] * 3


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda m: m.update(version=9), "has version 9"),
        (lambda m: m.update(extra=1), "extra: unknown key"),
        (lambda m: m["gate"].pop("margin"), "gate must have"),
        (lambda m: m["penalties"].update(switch=float("nan")), "not finite"),
        (lambda m: m.pop("penalties"), "penalties must have"),
        (lambda m: m["gate"].update(width=0.0), "width must be above 0"),
        (lambda m: m.update(costs={"transitions": [[0.0]], "bias": [0.0]}), "5 by 5"),
        (lambda m: m.update(costs={"transitions": [[0] * 5] * 5, "bias": [0] * 5}), "not both"),
        (lambda m: m["networks"].pop("kind"), "no 'kind' stage"),
        (lambda m: m["networks"]["kind"]["mean"].pop(), "one mean and one scale"),
        (lambda m: m["networks"]["kind"].update(widths=[5, 3]), "kind/Dense_0/kernel"),
        (lambda m: m["networks"]["kind"].update(widths=[28, 4]), "4 outputs"),
    ],
)
def test_a_bad_manifest_is_refused(folder, edit, cause):
    manifest = json.loads((folder / MANIFEST).read_text())
    edit(manifest)
    (folder / MANIFEST).write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=cause):
        load_model(folder)


@pytest.mark.parametrize("name", [MANIFEST, WEIGHTS])
def test_a_truncated_or_missing_file_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:-99])
    with pytest.raises(InputError, match=name):
        load_model(folder)
    (folder / name).unlink()
    with pytest.raises(InputError, match=name):
        load_model(folder)


def test_a_manifest_may_be_saved_as_an_editor_would(folder):
    text = (folder / MANIFEST).read_text().rstrip().removesuffix("}")
    (folder / MANIFEST).write_text(text.rstrip() + ",\n}", encoding="utf-8-sig", newline="\r\n")
    chex.assert_trees_all_equal(load_model(folder), load_model("paper"))
    (folder / MANIFEST).write_text(text + ', "name": "other"}')
    with pytest.raises(InputError, match=r'model\.json: "name" appears twice'):
        load_model(folder)


def test_weights_must_be_finite(folder):
    weights = safetensors.numpy.load_file(folder / WEIGHTS)
    safetensors.numpy.save_file(
        weights | {"kind/Dense_1/bias": np.full(3, np.nan)}, folder / WEIGHTS
    )
    with pytest.raises(InputError, match="kind/Dense_1/bias"):
        load_model(folder)


@pytest.mark.parametrize(
    ("widths", "cause"), [([64, 96, 32], "network/coarse0_in_kernel must be"), ([64], "widths")]
)
def test_the_network_is_built_from_the_widths_that_its_folder_states(tmp_path, widths, cause):
    save_model(load_model("record"), tmp_path)
    chex.assert_trees_all_equal(load_model(tmp_path), load_model("record"), strict=True)
    manifest = json.loads((tmp_path / MANIFEST).read_text())
    assert manifest["version"] == 3
    manifest["arguments"]["widths"] = widths
    (tmp_path / MANIFEST).write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=cause):
        load_model(tmp_path)


def test_an_unknown_name_lists_the_shipped_models():
    with pytest.raises(InputError, match=r"papr: .*paper"):
        load_model("papr")
