import json
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from vinyljax.damage import (
    CUTS,
    EVENT_DTYPE,
    OPTIONAL_COLUMNS,
    DamageMap,
    Event,
    Events,
    Segment,
    Source,
    SteadyNoise,
)
from vinyljax.errors import InputError
from vinyljax.io.maps.damage_file import damage_schema, write_damage
from vinyljax.io.maps.markers import read_damage, write_markers
from vinyljax.regimes import KIND_NAMES, REGIME_NAMES

FIXTURE = Path(__file__).parent / "fixtures" / "version-1.damage.json"


def random_map(seed, rate, count=200):
    rng = np.random.default_rng(seed)
    frames, channels = 3600 * rate, int(rng.integers(1, 5))
    table = np.zeros(count, EVENT_DTYPE)
    table["start"] = np.sort(rng.integers(0, frames - 500, count))
    table["end"] = table["start"] + rng.integers(1, 500, count)
    table["channel"] = rng.integers(-1, channels, count)
    table["kind"] = rng.integers(0, len(KIND_NAMES), count)
    table["confidence"] = rng.random(count)
    for name in OPTIONAL_COLUMNS:
        table[name] = np.where(rng.random(count) < 0.3, np.nan, rng.lognormal(0, 8, count))
    cuts = np.r_[0, np.sort(rng.integers(1, frames, 30)), frames] / rate
    segments = tuple(
        Segment(cuts[i], cuts[i + 1], REGIME_NAMES[i % 5], 0.5, {"dense": 0.25} if i % 2 else None)
        for i in range(len(cuts) - 1)
    )
    source = Source('caf\u00e9 "\udcff".wav', rate, channels, frames)
    return DamageMap(source, segments, Events(table, rate), ((1.5, 2.25),), "record", "gentle")


def edited(tmp_path, old, new):
    text = FIXTURE.read_text()
    assert old in text
    path = tmp_path / "edited.json"
    path.write_text(text.replace(old, new, 1))
    return path


@pytest.mark.parametrize("rate", [8000, 44100, 192000, 768000])
def test_a_map_reads_back_equal_and_meets_the_schema(tmp_path, rate):
    damage = random_map(rate, rate)
    write_damage(damage, tmp_path / "map.json")
    assert read_damage(tmp_path / "map.json", damage.source) == damage
    document = json.loads((tmp_path / "map.json").read_text())
    jsonschema.validate(document, damage_schema())
    assert [e["last_sample"] + 1 for e in document["events"]] == damage.events.table["end"].tolist()


@pytest.mark.parametrize("format_name", ["audacity", "csv"])
@pytest.mark.parametrize("rate", [8000, 44100, 192000])
def test_markers_read_back_to_the_same_repair(tmp_path, format_name, rate):
    damage = random_map(rate, rate)
    write_markers(damage, format_name, tmp_path / "markers")
    back = read_damage(tmp_path / "markers", damage.source)
    assert back.events == damage.events
    assert back.keep == damage.keep
    assert [s[:3] for s in back.segments] == [s[:3] for s in damage.segments]


@pytest.mark.parametrize("count", [0, 20_001])
def test_no_events_and_more_than_one_chunk(tmp_path, count):
    damage = random_map(0, 44100, count)
    write_damage(damage, tmp_path / "map.json")
    assert read_damage(tmp_path / "map.json") == damage
    assert (tmp_path / "map.json").read_text().count('\n  {"start"') == count + 32


def test_the_schema_names_everything_that_we_write():
    schema = damage_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    event = schema["$defs"]["Event"]["properties"]
    assert schema["$defs"]["Segment"]["properties"]["regime"]["enum"] == list(REGIME_NAMES)
    assert schema["$defs"]["Walls"]["properties"]["cut"]["enum"] == list(CUTS)
    assert list(schema["$defs"]["SteadyNoise"]["properties"]) == list(SteadyNoise._fields)
    assert event["kind"]["enum"] == list(KIND_NAMES)
    assert set(OPTIONAL_COLUMNS) <= set(event)
    document = json.loads(FIXTURE.read_text())
    document["segments"][0]["regime"] = "dusty"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document, schema)


def test_the_shipped_schema_is_the_generated_one():
    shipped = files("vinyljax.io.maps").joinpath("damage.schema.json")
    assert json.loads(shipped.read_bytes()) == damage_schema()


def test_version_1_always_opens():
    damage = read_damage(FIXTURE)
    assert damage.source == Source("side-a.flac", 96000, 2, 960000)
    assert damage.keep == ((8.0, 8.5),)
    assert damage.segments[1].evidence == {"sparse": 0.9, "burst": 0.1, "dense": 0.0}
    assert damage.events.table["start"].tolist() == [116290, 480000, 792000]
    assert damage.events[1] == Event(5.0, 5.004, None, "pop", 0.5)


def test_the_minimal_fields_are_enough(tmp_path):
    document = {
        "version": 1,
        "source": {"path": "a.flac", "sample_rate": 8000, "channels": 1, "frames": 8001},
        "segments": [{"start": 0, "end": 1.0, "regime": "Sparse", "confidence": 1}],
        "events": [
            {"start": 0.5, "end": 0.501, "channel": 0, "kind": "click", "confidence": 1},
            {"start": 0.25, "end": 0.25, "kind": " POP"},
        ],
    }
    (tmp_path / "map.json").write_text(json.dumps(document), encoding="utf-16")
    damage = read_damage(tmp_path / "map.json")
    assert list(damage.events) == [
        Event(0.25, 0.250125, None, "pop", 1),
        Event(0.5, 0.501, 0, "click", 1),
    ]


def test_a_name_that_is_no_unicode_reads_back(tmp_path):
    damage = read_damage(edited(tmp_path, "side-a.flac", r"caf\udce9.flac"))
    assert damage.source.path == "caf\udce9.flac"


def test_edited_times_rule_over_samples(tmp_path):
    damage = read_damage(edited(tmp_path, '"start": 5.000000', '"start": 4.999'))
    assert damage.events.table["start"][1] == 479904


def test_the_last_event_line_can_be_deleted(tmp_path):
    last = FIXTURE.read_text().splitlines()[-3]
    assert len(read_damage(edited(tmp_path, last, "")).events) == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 99', "version 99.*upgrade"),
        ('"version": 1,', "", 'no "version"'),
        ('"events": [', '"keep": [], "events": [', '"keep" appears twice'),
        ('"end": 8.5', '"end": 8.5, "end": 8.1', '"end" appears twice in the entry at 8.0 s'),
        ('"kind": "pop",', '"kind": "pop", "kind": "click",', '"kind" appears twice'),
        ('"keep"', '"keeps"', 'unknown field "keeps"'),
        ('"start": 1.25,', '"start": 1.5,', "segment 3 leaves a gap"),
        ('"start": 1.25,', '"start": 1.22,', "segment 3 overlaps"),
        ('"end": 10.0', '"end": 9.0', "segments end at 9.0"),
        ('"mixed"', '"dusty"', 'segment 4: "regime" must be one of'),
        ('"pop"', '"bang"', 'event 2, at 5 s: "kind" must be one of'),
        ('"end": 5.004000', '"end": 4', "event 2.*ends before"),
        ('"end": 5.004000', '"end": 11', "event 2.*beyond"),
        ('"end": 5.004000', '"end": "5.1"', "event 2.*must be a number"),
        ('"start": 5.000000', '"start": NaN', "event 2"),
        ('"channel": 1', '"channel": 2', "event 3.*channel"),
        ('"channel": 1', '"channel": true', "event 3.*channel"),
        ('"confidence": 0.61', '"confidence": 61', "event 3.*confidence"),
        ('"events": [', '"events": [3, ', "event 1: it must be an object, not 3"),
        ('"channels": 2,', "", 'source has no "channels"'),
        ('"end": 8.5', '"end": 7', "keep span 1"),
        ('{"start": 8.0, "end": 8.5}', "[8.0, 8.5]", "keep span 1: it must be an object"),
        ('"sample_rate": 96000', '"sample_rate": 0', "sample_rate"),
        ('"channels": 2', '"channels": 200', "200 channels"),
        ('"kind": "pop",', '"kind": "pop"', "line 17: not valid JSON"),
        ('"events": [', '"events": ' + "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_map_is_refused_with_its_place(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=f"edited.json: .*{cause}"):
        read_damage(edited(tmp_path, old, new))


def test_a_map_follows_a_renamed_recording_but_not_another_one():
    source = Source("renamed.wav", 96000, 2, 960000)
    with pytest.warns(UserWarning, match=r"made for side-a.flac; unless renamed.wav"):
        assert read_damage(FIXTURE, source).source == source
    with pytest.raises(InputError, match=r"another recording.*960000 frames.*960001 frames"):
        read_damage(FIXTURE, source._replace(frames=960001))


def test_an_oversized_map_is_refused(monkeypatch):
    monkeypatch.setattr("vinyljax.io.maps.markers.MAX_DAMAGE_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        read_damage(FIXTURE)
