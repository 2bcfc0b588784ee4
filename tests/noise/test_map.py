"""The measures in the damage map, and the advice that comes of them."""

import json
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from tests.noise.grooves import clean_map, hiss, hum, mono_music, stereo_music, surveyed, tone
from vinyljax.app.report.summary import summarise
from vinyljax.damage import Hum
from vinyljax.errors import InputError
from vinyljax.io.maps.damage_file import damage_schema, write_damage
from vinyljax.io.maps.markers import read_damage

FIXTURES = Path(__file__).parents[1] / "io" / "fixtures"
MUSIC = stereo_music()
FAINT = hiss(MUSIC.shape, 0.0001)
HUM, HISS = hum(50, len(MUSIC)), hiss(MUSIC.shape)
RUMBLE = tone(9, len(MUSIC), 0.03)[:, None] * [1, -1]


def measured(audio):
    return clean_map(audio, noise=surveyed(audio))


@pytest.fixture(scope="module")
def worn():
    return measured(mono_music() + HUM + HISS + RUMBLE)


@pytest.mark.parametrize(
    ("audio", "flags"),
    [
        (MUSIC + FAINT, []),
        (mono_music() + FAINT, []),
        (MUSIC + FAINT + HUM, ["--hum"]),
        (MUSIC + FAINT + RUMBLE, ["--rumble"]),
        (MUSIC + HISS, ["--hiss"]),
        (mono_music() + HISS, ["--hiss", "--mono"]),
        (np.zeros((5000, 2)), []),
    ],
)
def test_the_verdict_suggests_the_flags_that_would_help_and_no_others(audio, flags):
    words = summarise(measured(audio)).verdict.split()
    assert [word.rstrip(".") for word in words if word.startswith("--")] == flags


def test_the_measures_are_written_and_read_back(worn, tmp_path):
    write_damage(worn, tmp_path / "map.json")
    document = json.loads((tmp_path / "map.json").read_text())
    jsonschema.validate(document, damage_schema())
    assert document["version"] == 3 and all(worn.noise[:5])
    assert read_damage(tmp_path / "map.json") == worn


def test_every_field_of_version_3_is_written_and_read_back(worn, tmp_path):
    noise = worn.noise._replace(
        hiss=worn.noise.hiss._replace(swell=7.5),
        lines=(Hum(57.0, -30.0, (-50.0,)), Hum(2000.0, -40.0, (-60.0, -70.0))),
        music_in_rumble=-41.0,
        music_in_side=0.0,
        music_ends=6000.0,
        live_channel=0,
        clipped=0.01,
    )
    damage = replace(worn, noise=noise, auto="")
    write_damage(damage, tmp_path / "map.json")
    jsonschema.validate(json.loads((tmp_path / "map.json").read_text()), damage_schema())
    assert read_damage(tmp_path / "map.json") == damage


@pytest.mark.parametrize(
    ("name", "version"), [("0.1.0/tagged.damage.json", 1), ("4d80a35/hummed.damage.json", 2)]
)
def test_a_released_map_opens_and_is_written_back_unchanged(name, version, tmp_path):
    text = (FIXTURES / name).read_text()
    assert json.loads(text)["version"] == version
    jsonschema.validate(json.loads(text), damage_schema())
    write_damage(read_damage(FIXTURES / name), tmp_path / "map.json")
    assert (tmp_path / "map.json").read_text() == text


@pytest.mark.parametrize(
    ("part", "name", "value", "cause"),
    [
        ("hum", "hz", 0, 'hum: "hz" must be greater than or equal to 15, not 0'),
        ("hum", "harmonics", [], "list of numbers"),
        ("hiss", "lateral", [-90], "level for each"),
        ("walls", "cut", "quad", "one of lateral, vertical, stereo"),
    ],
)
def test_a_badly_edited_measure_is_named(worn, tmp_path, part, name, value, cause):
    path = tmp_path / "map.json"
    write_damage(worn, path)
    document = json.loads(path.read_text())
    document["noise"][part][name] = value
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"map.json.*{cause}"):
        read_damage(path)
