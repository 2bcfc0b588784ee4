"""Cuts and titles: from `album` to the page, and back."""

import json
from pathlib import Path

import pytest
import soundfile
from playwright.sync_api import expect

from tests.album.records import RATE, assert_whole, side, tune
from tests.app.listen.sides import MARKUP, ask, get, post, saved, state_when
from tests.app.listen.test_page import visit
from vinyljax.album.tracks import Track
from vinyljax.app.listen import cuts
from vinyljax.app.listen.edits import Edit, Journal
from vinyljax.damage import Source
from vinyljax.errors import InputError

__all__ = ["visit"]

TWO = (Track(1, 10, "a"), Track(12, 20, "b"))
ALBUM = ("album", "a.flac", "-o", "out", "--artist", "X", "--album", "Y")


@pytest.fixture
def spans(tmp_path):
    audio, spans = side(tune(1, 31, fade=3), 3.0, tune(5, 31, fade=2))
    soundfile.write(tmp_path / "a.flac", audio, RATE, "PCM_16")
    return spans


def tracks_of(state):
    return [Track(**track) for track in state["tracks"]]


def test_what_each_edit_makes_of_the_tracks():
    assert cuts.cut(TWO, 4, 5, 30).tracks == (Track(1, 4, "a"), Track(5, 10), TWO[1])
    assert cuts.cut(TWO, 22, 22, 30).tracks == (*TWO, Track(22, 30))
    assert cuts.cut((), 2, 3, 30).tracks == (Track(2, 3),)
    assert cuts.joined(TWO, 3).tracks == (Track(1, 20, "a"),)
    assert cuts.moved(TWO, 1, [8, 9]).tracks == (Track(1, 8, "a"), Track(9, 20, "b"))
    assert cuts.cut(TWO, 9, 13, 30).tracks == (Track(1, 9, "a"), Track(13, 20, "b"))
    assert cuts.cut(TWO, 18, 31, 30).tracks == (TWO[0], Track(12, 18, "b"))
    assert cuts.cut(TWO, 1.1, 3, 30).tracks == (Track(3, 10, "a"), TWO[1])
    assert cuts.cut(TWO, 0, 11, 30).tracks == (without := cuts.dropped(TWO, 0).tracks)
    assert without[0].is_dropped and cuts.dropped(without, 0).tracks == TWO
    for time in (12, 12.1, 19.9):
        with pytest.raises(InputError, match=r"starts there|too near"):
            cuts.cut(TWO, time, time, 30)


def test_edits_of_version_1_still_open_and_take_cuts(tmp_path):
    path, source = tmp_path / "a.edits", Source(None, 8000, 2, 240_000)
    path.write_bytes((Path(__file__).parent / "fixtures" / "4d80a35.edits").read_bytes())
    journal = Journal.load(path, source)
    assert journal.done == (Edit("mark", 1, 2),) and journal.undone == (
        Edit("repair", 3, 3.001, 1),
    )
    journal.changed(done=(*journal.done, cuts.titled(TWO, 0, "c"))).write(path)
    again = Journal.load(path, source)
    assert (again.version, again.sound_edits, again.done[-1].tracks[0].title) == (
        3,
        journal.done,
        "c",
    )


def test_album_follows_the_cuts_before_and_after_they_are_saved(spans, listen, cli, tmp_path):
    (tmp_path / "list.txt").write_text("One\nTwo\n")
    assert cli(*ALBUM, "--tracks", "list.txt").code == 0
    master = (tmp_path / "out/a.repaired.flac").stat().st_mtime_ns
    url = listen("a.flac").url
    assert [track.title for track in tracks_of(get(url, "state"))] == ["One", "Two"]
    revision = post(url, "cut", start=20, end=20)["revision"]
    post(url, "title", index=1, title="Mine")
    post(url, "join", time=39)
    assert ask(url + "move", "POST", json.dumps({"edge": 1, "times": [70]})).status == 422
    state = post(url, "undo")
    assert (state["unsaved"], state["revision"]) == (2, revision)
    for is_saved in (False, True):
        if is_saved:
            after = saved(url)
            assert (after["unsaved"], after["tracks"]) == (0, state["tracks"])
            assert '"cuts"' in (tmp_path / "out/a.decisions.json").read_text()
        assert cli(*ALBUM).code == 0
        files = sorted((tmp_path / "out/X/Y").iterdir())
        assert [file.stem for file in files] == ["01 One", "02 Mine", "03 Two"]
        assert soundfile.info(files[0]).duration == pytest.approx(
            20 - state["tracks"][0]["start"], abs=1e-3
        )
    assert (tmp_path / "out/a.repaired.flac").stat().st_mtime_ns == master
    post(url, "edit", action="spare", start=1, end=2)
    assert "unsaved edits of its sound" in cli(*ALBUM).err


@pytest.mark.slow
def test_cuts_are_heard_dragged_added_and_named_on_the_page(spans, listen, visit):
    url = listen("a.flac").url
    page = visit(url, viewport={"width": 1280, "height": 720})
    blocks, status = page.locator("#tracks li"), page.locator("#status")
    expect(blocks).to_have_count(2)
    found = tracks_of(get(url, "state"))
    assert_whole(found, spans)

    grip = blocks.nth(1).locator(".start")
    grip.click()
    expect(status).to_contain_text("Playing across")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Pause")
    page.keyboard.press("Space")
    grip.hover()
    box, width = grip.bounding_box(), page.locator("#tracks").bounding_box()["width"]
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 - width / 12, box["y"] + 5, steps=3)
    page.mouse.up()
    dragged = tracks_of(state_when(url, lambda state: state["unsaved"] == 1))
    assert dragged[1].start == pytest.approx(found[1].start - 2, abs=0.1)
    assert dragged[0].end == pytest.approx(found[0].end - 2, abs=0.1)

    page.locator("#from").fill("0:50")
    page.keyboard.press("Enter")
    expect(page.locator("#clock")).to_have_text("0:50.00")
    page.keyboard.press("c")
    expect(blocks).to_have_count(3)
    page.keyboard.press("t")
    page.keyboard.type(MARKUP + "\n")
    expect(status).to_contain_text("Track named")
    assert tracks_of(get(url, "state"))[2][:3:2] == (50, MARKUP)
    page.keyboard.press("0")
    page.keyboard.press("x")
    expect(blocks).to_have_count(2)
    page.keyboard.press("u")
    expect(blocks.nth(2).locator("input")).to_have_value(MARKUP)
    page.keyboard.press("s")
    expect(page.locator("#saved")).to_have_text("Saved")
