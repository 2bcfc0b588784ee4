import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import soundfile

from tests.album.records import RATE, tune
from tests.album.test_sound import played
from tests.app.cli.conftest import cli, real_cli
from vinyljax.io.maps.damage_file import damage_schema
from vinyljax.io.maps.markers import read_damage

__all__ = ["cli", "real_cli"]


@pytest.mark.parametrize("depth", [0, 0.02])
def test_detect_measures_wow_and_suggests_the_flag(cli, depth):
    speed = 1 + depth * np.cos(2 * np.pi * 0.555 * np.arange(20 * RATE) / RATE)
    soundfile.write("a.flac", played(tune(1, 20), speed), RATE)
    said, path = cli("detect", "a.flac", "-o", "out").out, Path("out/a.damage.json")
    assert ("try --wow" in said, "Clean." in said) == (bool(depth), not depth)
    jsonschema.validate(json.loads(path.read_text()), damage_schema())
    assert read_damage(path).wow == (pytest.approx((33.3, depth), rel=0.1) if depth else None)
