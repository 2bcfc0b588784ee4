"""What holds all over the page: for every field, every edit, and every size of window."""

import json
import re

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from tests.app.cli.fakes import stalled_process
from tests.app.listen.sides import FOUND, MISSED, get, post, sounds, state_when, worn_side
from tests.app.listen.test_page import hear, press, ready, type_times, visit
from tests.io.recordings import RATE, save

__all__ = ["visit"]

pytestmark = pytest.mark.slow


def with_tracks(url, *edges):
    """Whatever was found gives way to tracks that run into each other at these times."""
    post(url, "prepare")
    tracks = state_when(url, lambda state: state["tracks"] is not None)["tracks"]
    for _ in tracks[1:]:
        post(url, "join", time=0)
    if not tracks:
        post(url, "cut", start=edges[0], end=edges[-1])
    post(url, "move", edge=0, times=[edges[0], edges[-1]])
    for time in edges[1:-1]:
        post(url, "cut", start=time, end=time)
    post(url, "save")
    state_when(url, lambda state: state["saving"] is None)
    return url


def column(url, name):
    return [track[name] for track in get(url, "state")["tracks"]]


def test_what_is_typed_is_never_lost_nor_taken_for_keys(listen, visit, tmp_path):
    worn_side(tmp_path / "side.wav", 20)
    url = with_tracks(listen("side.wav").url, 0, 2, 2.3, 20)
    page = ready(visit(url))
    saved, titles = page.locator("#saved"), page.locator("#tracks input")

    type_times(page, "0.5", "1.5")
    press(page, "Space", "t")
    page.keyboard.type("Blue")
    expect(page.locator("#view")).to_have_attribute("aria-label", re.compile("from 0:0[3-9]"))
    page.keyboard.type(" circus")
    expect(saved).to_have_text("1 unsaved edit")
    press(page, "Control+s")
    expect(page.locator("#status")).to_have_text("Saved in out")
    assert column(url, "title") == ["Blue circus", "", ""]

    press(page, "Space", "0")
    type_times(page, "2.1")
    press(page, "t")
    assert titles.nth(1).bounding_box()["width"] > 200  # the track itself is 14 pixels wide
    page.keyboard.type("Never")
    press(page, "Escape")
    expect(titles.nth(1)).to_have_value("")
    page.locator("[name=rumble_hz]").press_sequentially("30")
    expect(saved).to_have_text("1 unsaved edit")
    press(page, "Escape")
    expect(saved).to_have_text("Saved")
    expect(page.locator("[name=rumble_hz]")).to_have_value("")
    assert get(url, "state")["unsaved"] == 0

    press(page, "t")
    page.keyboard.type("Left")
    page.reload()
    assert state_when(url, lambda state: state["unsaved"])["tracks"][1]["title"] == "Left"
    ready(page).locator("[name=rumble_hz]").press_sequentially("30")
    page.reload()
    state_when(url, lambda state: state["cleanup"]["rumble_hz"] == 30)


def test_a_stopped_server_is_reported_with_what_it_never_got(spawn_listen, visit, tmp_path):
    worn_side(tmp_path / "side.wav")
    server = spawn_listen("side.wav")
    page = ready(visit(with_tracks(server.url, 0, 4), refusals=True))
    (tmp_path / "stall").touch()
    page.get_by_role("checkbox", name="Rumble").check()
    expect(page.locator("#flags")).to_contain_text("--rumble")
    press(page, "s")
    stalled_process(tmp_path)
    expect(page.locator("#saved")).to_contain_text("Saving")
    server.stop()
    expect(page.locator("#saved")).to_have_text("Not saved")
    press(page, "t")
    page.keyboard.type("Too late\n")
    expect(page.get_by_role("alert")).to_contain_text("Not stored: the title “Too late”")


def test_cuts_are_made_at_the_cursor_and_removed_only_in_view(listen, visit, tmp_path):
    worn_side(tmp_path / "side.wav", 20, clicks=(5.0,))
    url = with_tracks(listen("side.wav").url, 0, 15, 20)
    page = ready(visit(url))
    status = page.locator("#status")

    press(page, "j")
    expect(status).to_contain_text("Click at 0:05.000")
    press(page, "x")
    expect(status).to_contain_text("No cut between two tracks is in view")
    press(page, "Shift+C")
    expect(status).to_contain_text("not in view")
    press(page, "c")
    expect(status).to_contain_text("Cut at 0:04.25")
    assert page.inner_text("#clock") == "0:04.25"

    type_times(page, ".5", "3")
    press(page, "b", "e")
    expect(status).to_contain_text("0:03.00")
    assert column(url, "start") == pytest.approx([0.5, 4.25, 15], abs=1e-3)
    assert column(url, "end") == pytest.approx([3, 15, 20])

    press(page, "d")
    expect(page.locator("#tracks b")).to_have_text(["\N{EN DASH}", "1", "2"])
    page.get_by_role("button", name="Drop").click()
    expect(page.locator("#tracks b")).to_have_text(["1", "2", "3"])

    type_times(page, "9", "8")
    expect(status).to_contain_text("must come after")
    page.fill("#to", "9.1")
    expect(status).to_have_text("")
    page.get_by_role("button", name="Rebuild").click()
    expect(status).to_contain_text("Repaired: 100 ms at 0:09.000")


def test_lists_keep_their_order_and_play_stays_in_sight(listen, visit, tmp_path):
    worn_side(tmp_path / "rips" / "a.wav", clicks=(1.0,))
    worn_side(tmp_path / "rips" / "b.wav", 8, clicks=np.arange(0.1, 8, 0.2))
    page = visit(listen("rips").url)
    names = page.locator("tbody a")
    expect(names).to_contain_text(["b.wav", "a.wav"])
    page.get_by_role("button", name="Transfer", exact=True).click()
    page.reload()
    expect(names).to_contain_text(["a.wav", "b.wav"])
    names.last.click()
    press(ready(page), "o")
    page.reload()
    expect(ready(page).locator("[data-group=unsure]")).to_have_attribute("aria-pressed", "true")

    for width, height in ((1024, 700), (768, 1024), (900, 600), (390, 800)):
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("scrollTo(0, 0)")
        press(page, *"jjjj")
        expect(page.locator("#view")).to_be_in_viewport(ratio=0.9)
        page.locator("#next").click()
        expect(page.locator("#play")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_place_in_the_list_outlives_a_save(listen, visit, tmp_path):
    worn_side(tmp_path / "side.wav", 12, clicks=np.arange(1, 45) / 4)
    page = ready(visit(listen("side.wav").url))
    status, rank = page.locator("#status"), page.locator("#rank")

    def save():
        press(page, "s")
        expect(status).to_contain_text("Saved in")

    for time in ("0.250", "0.500", "0.750"):
        press(page, "j")
        expect(status).to_contain_text(f"Click at 0:0{time}")
        press(page, "m")
        expect(status).to_contain_text("Marked")
    save()
    expect(rank).to_have_text("41 spots")
    press(page, "j")
    expect(status).to_contain_text("Click at 0:01.000")
    for count in range(2, 42):
        press(page, "j")
        expect(rank).to_have_text(f"{count} of 41")
    expect(status).to_contain_text("Click at 0:11.000")
    type_times(page, "0.9", "9.1")
    press(page, "m")
    save()
    expect(rank).to_have_text("8 of 8")
    expect(page.locator("#events li")).to_have_count(8)


def test_a_page_that_fails_leads_back(listen, visit, tmp_path):
    worn_side(tmp_path / "rips" / "a.wav")
    page = visit(listen("rips").url, refusals=True)
    (tmp_path / "out" / "a.repaired.wav").write_text("no sound")
    page.locator("tbody a").click()
    expect(page.locator("#cause")).to_contain_text("a.repaired.wav")
    page.get_by_role("link", name="Back to the first page").click()
    expect(page.locator("h1")).to_have_text("Transfers by damage")


def test_sensitivity_and_strength_are_heard_drawn_and_then_saved(listen, visit, tmp_path):
    worn_side(tmp_path / "side.wav", 40)
    url = listen("side.wav").url
    page = ready(visit(url))
    click, missed = round(FOUND[1] * RATE), round(MISSED * RATE)
    before = get(url, "waveform", start=0, stop=40 * RATE, columns=400)

    page.get_by_role("button", name="Strong").click()
    with page.expect_response(lambda answer: answer.headers.get("caveat") == "untried"):
        page.locator("#strength").fill("0.5")
    expect(page.locator("#flags")).to_have_text("--sensitivity strong --strength 0.5")
    heard = sounds(url, 0, 1 << 17)[1]
    assert (heard[click, 0], heard[missed, 1]) == pytest.approx((0.45, 0.375), abs=1e-3)
    # What has been heard is not patched into a view that is too long to draw it all.
    assert get(url, "waveform", start=0, stop=40 * RATE, columns=400) == before
    close = get(url, "waveform", start=missed, stop=missed + 1, columns=1)
    assert np.frombuffer(close, "f4").reshape(3, 2, 2)[1, 1, 0] == heard[missed, 1]

    page.reload()
    expect(ready(page).locator("#saved")).to_have_text("1 unsaved edit")
    press(page, "s")
    expect(page.locator("#status")).to_contain_text("Saved in")
    expect(page.locator("#events li")).to_have_count(len(FOUND) + 1)
    saved = soundfile.read(tmp_path / "out/side.repaired.wav", len(heard))[0]
    np.testing.assert_allclose(heard, saved, atol=1e-4)
    assert json.loads((tmp_path / "out/side.decisions.json").read_text())["strength"] == 0.5


def test_the_album_s_sound_comes_in_mid_play_with_no_gap_and_no_tick(listen, visit, tmp_path):
    time = np.arange(60 * RATE) / RATE
    save(tmp_path / "side.wav", 0.3 * np.sin(2 * np.pi * 1000 * time)[:, None] * [1, 1])
    url = listen("side.wav").url
    post(url, "album", played_at=45, rpm=78, curve="flat")
    post(url, "prepare")
    state_when(url, lambda state: not state["isBusy"])
    page = visit(url, recorded=True)
    page.wait_for_selector("body.ready")
    press(page, "4")
    get(url, "album-sound", start=0, stop=1)
    press(page, "2", "Space")
    page.wait_for_function("lastHeard(1)[0].some(Boolean)", polling=20)
    hear(page, 0.5)
    first = page.evaluate("heard.length")
    for key in "42":
        press(page, key)
        hear(page, 1.5)
    played = np.array(
        json.loads(page.evaluate(f"JSON.stringify(lastHeard(heard.length - {first})[0])"))
    )

    steps = played[: len(played) // 882 * 882].reshape(-1, 882)  # of 20 ms
    pitches = 50 * abs(np.fft.rfft(steps * np.hanning(882))).argmax(axis=1)
    assert pitches[np.diff(pitches, prepend=0) != 0].tolist() == [1000, 1750, 1000]
    assert steps.std(axis=1).min() > 0.15 and steps.std(axis=1).max() < 0.23
    assert abs(np.diff(played)).max() < 0.3 * 2 * np.pi * 1750 / RATE


# For each column of the canvas, the first and the last row that have the waveform's colour.
WAVE_ROWS = """(canvas) => {
  const [width, height] = [canvas.width, canvas.height - 110];
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
  return Array.from({ length: width }, (_, x) => {
    const shade = data[4 * x + 3];  // of what lies outside the tracks
    const rows = [...Array(height).keys()].filter((y) => {
      const [red, , blue, opacity] = data.subarray(4 * (y * width + x));
      return (opacity - shade) / (1 - shade / 255) > 40 && Math.abs(red - 102) < 60 && blue < 170;
    });
    return [rows[0], rows.at(-1)];
  });
}"""
LABEL_SHADES = """(canvas) => {
  const { data } = canvas.getContext("2d").getImageData(5, 0, 1, canvas.height - 110);
  return [...data.filter((_, at) => at % 4 === 0)];
}"""


def test_a_wave_is_unbroken_and_labels_show_on_loud_music(listen, visit, tmp_path):
    tone = 0.5 * np.sin(2 * np.pi * 150 * np.arange(2 * RATE) / RATE)
    noise = np.random.default_rng(0).uniform(-0.75, 0.75, 2 * RATE)
    save(tmp_path / "side.wav", np.r_[tone, noise][:, None])
    page = visit(listen("side.wav").url)
    page.wait_for_selector('#tracks[data-empty^="No tracks"]', state="attached")  # it has looked
    view = page.locator("#view")

    with page.expect_response(lambda answer: "waveform?start=4" in answer.url):
        type_times(page, "1", "1.072")  # a view of 90 ms
    press(page, "Escape")
    expect(view).to_have_attribute("aria-busy", "false")
    tops, bottoms = np.array(view.evaluate(WAVE_ROWS)[5:-150], float).T
    assert np.ptp(tops) > 150
    assert (tops[1:] <= bottoms[:-1] + 1).all() and (tops[:-1] <= bottoms[1:] + 1).all()

    type_times(page, "2.5", "3.5")
    with page.expect_response(lambda answer: "spectrogram" in answer.url):
        press(page, "Escape", "v")
    expect(view).to_have_attribute("aria-busy", "false")
    shades = np.array(view.evaluate(LABEL_SHADES))
    assert (shades > 200).sum() > 50 and (shades < 70).sum() >= 5 * 15
