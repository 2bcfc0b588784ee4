"""The model folders of both releases, against what those releases made of a recording with them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import soundfile

import vinyljax
from vinyljax.models.folder import WEIGHTS

FIXTURES = Path(__file__).with_name("fixtures")
AUDIO, RATE = soundfile.read(FIXTURES / "worn.flac")
REMOVED = soundfile.read(FIXTURES / "worn.4d80a35.removed.flac")[0]


@pytest.mark.slow
@pytest.mark.usefixtures("quick_compiling")
@pytest.mark.parametrize(
    # A folder of version 1 has no repair of its own, and takes the default model's.
    ("folder", "release", "unlike"),
    [("version-1", "0.1.0", 0.25), ("version-2", "4d80a35", 0.002)],
)
def test_it_finds_what_it_found_and_takes_out_the_same_damage(folder, release, unlike):
    then = vinyljax.read_damage(FIXTURES / f"worn.{release}.damage.json")
    repaired, now = vinyljax.repair(AUDIO, RATE, model=FIXTURES / folder)
    assert {"thump", "crackle", "click"} <= {event.kind for event in then.events}
    found = [{event[:4] for event in damage.events} for damage in (then, now)]
    # Half-precision products move a few borders by a sample.
    assert len(found[0] & found[1]) >= 0.9 * max(map(len, found))
    thumps = [[event.kind for event in damage.events].count("thump") for damage in (then, now)]
    assert thumps[0] == thumps[1]
    for regime, seconds in then.seconds_by_regime().items():
        assert abs(now.seconds_by_regime()[regime] - seconds) < 0.05
    assert np.sum((AUDIO - repaired - REMOVED) ** 2) < unlike * np.sum(REMOVED**2)


def test_a_folder_that_has_lost_its_weigher_is_refused(tmp_path):
    folder = shutil.copytree(FIXTURES / "version-2", tmp_path / "model")
    weights = safetensors.numpy.load_file(folder / WEIGHTS)
    kept = {name: values for name, values in weights.items() if not name.startswith("weigher")}
    safetensors.numpy.save_file(kept, folder / WEIGHTS)
    with pytest.raises(vinyljax.InputError, match="weights of the weigher"):
        vinyljax.load_model(folder)
