"""The record's page and the album's sound, through the server alone."""

import json
from io import BytesIO

import numpy as np
import pytest
import soundfile
from PIL import Image
from scipy.signal import correlate

from tests.album.records import RATE, side, tune
from tests.app.listen.sides import ask, get, post, state_when, worn_side
from vinyljax.album.loudness import measure
from vinyljax.app.listen.routes import UPLOAD_BYTES

TILE = 1 << 16


def settled(url):
    return state_when(url, lambda state: not state["isLooking"] and not state["writing"])


def titles(state):
    return [[(one["number"], one["title"]) for one in side["tracks"]] for side in state["sides"]]


def upload(url, name, data):
    answer = ask(url + name, "POST", data)
    assert answer.status == 200, answer.body
    return json.loads(answer.body)


def written(record):
    settled(record)
    post(record, "write")
    state = settled(record)
    assert state["written"], state["problem"]
    return state


def album_sound(url, frames):
    tiles = (get(url, "album-sound", start=at, stop=at + TILE) for at in range(0, frames, TILE))
    return np.hstack([np.frombuffer(tile, np.float32).reshape(2, -1) for tile in tiles]).T


def test_sides_list_and_a_dropped_track_make_the_album(listen, cli, tmp_path):
    (tmp_path / "rips").mkdir()
    for name, seeds in (("2", (1, 5)), ("10", (2, 7))):
        audio, _ = side(tune(seeds[0], 31, fade=3), 3.0, tune(seeds[1], 31, fade=2))
        soundfile.write(tmp_path / f"rips/{name}.flac", audio, RATE, "PCM_16")
    url = listen("rips", "--library", "shelf").url
    record = url + "record/0/"
    state = settled(record)
    assert [one["name"] for one in state["sides"]] == ["2.flac", "10.flac"]
    first, second = (one["number"] for one in state["sides"])

    state = upload(record, "list", b"21 Lamps\n22 Roads")
    assert "two ways" in state["obstacle"] and state["list"].startswith("21 Lamps")
    assert ask(record + "write", "POST").status == 422
    post(record, "tags", artist="X", album="Y")  # a bad list holds up nothing else
    state = upload(record, "list", b"One (0:31)\nTwo (0:31)\nThree (0:50)\nFour (0:31)")
    assert titles(state) == [[(1, "One"), (2, "Two")], [(3, "Three"), (4, "Four")]]
    assert [doubt for doubt in state["doubts"] if "'Three'" in doubt and "0:50" in doubt]
    assert get(f"{url}{second}/", "state")["firstNumber"] == 3

    post(f"{url}{first}/", "drop", index=0)
    assert ask(f"{url}{first}/drop", "POST", '{"index": 1}').status == 422
    post(f"{url}{second}/", "edit", action="spare", start=10, end=11)
    assert titles(written(record)) == [[(None, "One"), (1, "Two")], [(2, "Three"), (3, "Four")]]
    assert get(f"{url}{second}/", "state")["unsaved"] == 0
    names = sorted(path.stem for path in (tmp_path / "shelf/X/Y").glob("*.flac"))
    assert names == ["01 Two", "02 Three", "03 Four"]
    assert "Already up to date" in cli("album", "rips", "-o", "out").out

    upload(record, "list", b"")
    state = post(record, "sides", numbers=[second, first])
    assert [one["name"] for one in state["sides"]] == ["10.flac", "2.flac"]
    assert (state["written"], state["entries"]) == (None, [])
    state = post(record, "sides", numbers=[first])
    assert state["chosen"]["tags"]["album"] == "Y" and [one[0] for one in state["others"]] == [
        second
    ]
    assert get(f"{url}record/{second}/", "state")["chosen"]["tags"] == {}


def test_uploads_are_checked_and_no_request_names_a_path(listen, tmp_path):
    worn_side(tmp_path / "side.wav")
    url = listen("side.wav").url
    record, picture = url + "record/0/", BytesIO()
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (99, 99), "u1")).save(picture, "PNG")
    assert upload(record, "cover", picture.getvalue())["cover"]
    refusal = ask(record + "cover", "POST", b"<svg onload=alert(1)>")
    assert (refusal.status, refusal.body) == (422, b"a cover must be a whole JPEG or PNG picture")
    assert ask(record + "cover").body == picture.getvalue()
    assert upload(record, "cover", b"")["cover"] is None
    assert "UTF-8" in upload(record, "list", "Déjà Vu".encode("cp1252"))["obstacle"]

    for name, limit in {**UPLOAD_BYTES, "tags": 4096}.items():
        assert ask(record + name, "POST", headers={"content-length": limit + 1}).status == 413
    assert ask(record + "list", "POST", b"A", {"origin": "null"}).status == 403
    for path, body, status in (
        (record + "tags", {"cover": "side.wav"}, 400),
        (record + "tags", {"date": "59"}, 422),
        (record + "format", {"format": "../x"}, 422),
        (record + "sides", {"numbers": [0, 0]}, 422),
        (record + "sides", {"numbers": [-1]}, 422),
        (url + "album", {"library": "elsewhere"}, 400),
        (url + "album", {"curve": "none"}, 422),
        (url + "album", {"speed": -100}, 422),
        (url + "record/1/tags", {}, 404),
    ):
        assert ask(path, "POST", json.dumps(body)).status == status, body
    folder = post(record, "tags", artist="../..", album="/tmp")["folder"]
    assert (tmp_path / folder).resolve().parents[1] == (tmp_path / "out").resolve()


@pytest.mark.slow
def test_the_album_s_sound_is_what_is_written_and_as_loud_as_the_repair(listen, tmp_path):
    audio, _ = side(tune(1, 30, fade=2))
    time = np.arange(len(audio)) / RATE
    swayed = time + 0.008 * np.sin(2 * np.pi * 0.75 * time) / (2 * np.pi * 0.75)
    audio = np.stack([np.interp(swayed, time, channel) for channel in audio.T], axis=1)
    audio = (4 * audio + 0.02).clip(-0.6, 0.6)
    soundfile.write(tmp_path / "a.flac", audio, RATE, "PCM_24")
    url, record = (url := listen("a.flac").url), url + "record/0/"
    loudness = measure([audio.astype("f4")], RATE).lufs

    heard = {}
    for name, choices in {
        "plain": {"declip": False},
        "declip": {"declip": True},
        "curve": {"preamp": "flat", "curve": "300/-16"},
        "speed": {"played_at": 45, "rpm": 78.26, "speed": -1.5},
        "wow": {"wow": True},
    }.items():
        post(url, "album", **choices)
        speed = state_when(url, lambda state: not state["isBusy"])["album"]["speed"]
        heard[name] = album_sound(url, round(len(audio) / speed))
        assert measure([heard[name]], RATE).lufs == pytest.approx(loudness, abs=1), name
    assert abs(heard["plain"]).max() < 0.63 < abs(heard["declip"]).max()
    assert (heard["wow"] - heard["speed"]).std() > 0.3 * heard["wow"].std()

    written(record)
    track = soundfile.read(next((tmp_path / "out").glob("*/*/01*.flac")))[0][1000:-1000]
    at = correlate(heard["wow"][:, 0], track[:, 0], "valid").argmax()
    played = heard["wow"][at : at + len(track)]
    assert len(track) > 4 * TILE
    assert abs(track - played * track.std() / played.std()).max() < 1e-3
