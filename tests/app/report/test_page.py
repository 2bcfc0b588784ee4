"""The report and the index, in a real browser."""

import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from vinyljax.app.report.pages import Entry, write_index, write_report
from vinyljax.app.report.summary import summarise
from vinyljax.damage import Segment
from vinyljax.errors import InputError

MARKUP = '<img src=x onerror=alert(1)> & "it\'s" {{ 7*7 }} <!--<script>'
RECORD_WHAT_PLAYS = """
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function () {
  window.played = [...(window.played ?? []), this].slice(-2);
  start.call(this);
};
"""


@pytest.fixture
def page(browser):
    """Offline; any script error or dialog fails the test."""
    with browser.new_context(offline=True) as context:
        page, problems = context.new_page(), []
        page.add_init_script(RECORD_WHAT_PLAYS)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.on("dialog", lambda dialog: (problems.append(dialog.type), dialog.accept()))
        yield page
        assert not problems


@pytest.fixture
def show(page, side, tmp_path):
    def show(damage=side.damage, tags=None):
        frames, path = damage.source.frames, tmp_path / "report.html"
        before = np.array_split(side.original[:frames], 13)  # the blocks need not match
        after = np.array_split(side.repaired[:frames], 5)
        write_report(path, damage, before, after, tags or {})
        page.goto(path.as_uri())
        page.wait_for_selector("body.ready")

    return show


def test_the_mixer_is_given_the_event_before_and_after(page, show, side):
    """What the mixer makes of the two is heard by the tests of the listening page."""
    show()
    expect(page.locator("#example-title")).to_have_text("click at 0:03.000")
    part = np.s_[99_225:165_375, 1]
    sounds = {"original": side.original[part], "repaired": side.repaired[part]}
    gain = 0.8 / np.abs(side.original).max()
    for key, name in zip("123", (*sounds, "removed"), strict=True):
        page.keyboard.press(key)
        expect(page.locator(f"[data-sound={name}]")).to_have_attribute("aria-pressed", "true")
    for index, sound in enumerate(sounds.values()):
        played = page.evaluate(f"[...played[{index}].buffer.getChannelData(0).slice(32000, 34000)]")
        np.testing.assert_allclose(played, gain * sound[32_000:34_000], atol=1e-4)
    expect(page.locator(".playing")).to_have_count(0, timeout=20_000)  # it plays to its end
    assert page.evaluate("played[0].context.currentTime") > 1.4


@pytest.mark.parametrize(("before", "after"), [(None, -1), (-1, None), (-1, -1)])
def test_audio_of_another_length_is_refused(side, tmp_path, before, after):
    sounds = [side.original[:before]], [side.repaired[:after]]
    with pytest.raises(InputError):
        write_report(tmp_path / "report.html", side.damage, *sounds, {})


def test_dragging_chooses_a_passage_also_when_zoomed(page, show):
    show()
    box = page.locator("#timeline").bounding_box()
    for expected in ((2, 6), (3, 5)):
        page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 80)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 80)
        page.mouse.up()
        times = [float(page.input_value(field).removeprefix("0:")) for field in ("#from", "#to")]
        assert times == pytest.approx(expected, abs=0.03)
        page.get_by_role("button", name="Zoom in").click()


def test_the_report_changes_nothing_and_points_to_listen(page, show, side):
    show(replace(side.damage, keep=((0.25, 0.5),)))
    page.dispatch_event("body", "keydown", {"key": "\u03be", "code": "KeyJ"})  # Greek
    expect(page.locator("#example-title")).to_have_text("click at 0:04.100")
    expect(page.get_by_role("button", name=re.compile("Mark|Save"))).to_have_count(0)
    expect(page.locator("code")).to_have_text("vinyljax listen")


def test_names_and_tags_stay_text_and_fit_a_phone(page, show, side):
    page.set_viewport_size({"width": 360, "height": 740})
    source = side.damage.source._replace(path=f"</script>/{MARKUP}\udcff")
    show(replace(side.damage, source=source, model=MARKUP), {"TITLE": MARKUP, MARKUP: "x" * 999})
    expect(page.locator("h1")).to_have_text(f"{MARKUP}\ufffd")
    expect(page.locator("header p")).to_contain_text(MARKUP)
    expect(page.locator("img")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_very_short_clean_recording(page, show, side):
    source = side.damage.source._replace(frames=3, path=None)
    segments = (Segment(0, source.seconds, "clean", 1),)
    show(replace(side.damage, source=source, segments=segments, events=side.damage.events[:0]))
    expect(page.locator("#verdict h2")).to_have_text("Clean")
    expect(page.locator("#inspector")).to_have_count(0)


def test_the_index_sorts_by_any_column_and_its_links_lead_to_the_reports(page, side, tmp_path):
    summary = summarise(side.damage)
    report = "sub/a #1 100%?.report.html"
    (tmp_path / "sub").mkdir()
    (tmp_path / report).write_text("<h1>found</h1>")
    light = summary._replace(score=1.0, seconds=600, events_per_minute=9)
    entries = [
        Entry("side 10", "b.html", light, saved_edits=True),
        Entry("side 2", None, None, error=MARKUP),
        Entry(MARKUP, report, summary),
    ]
    write_index(tmp_path / "index.html", entries)
    page.goto((tmp_path / "index.html").as_uri())
    expect(page.get_by_role("link")).to_have_text([MARKUP, "side 10"])
    expect(page.locator(".failed")).to_contain_text(MARKUP)
    for column, order in {
        "Transfer": [MARKUP, "side 2", "side 10"],
        "Edits": ["side 10", MARKUP, "side 2"],
        "Events a minute": [MARKUP, "side 10", "side 2"],
        "Length": ["side 10", MARKUP, "side 2"],
        "Length ": [MARKUP, "side 10", "side 2"],  # once more, for the other way
    }.items():
        page.get_by_role("button", name=column).click()
        expect(page.locator("td:first-child > :first-child")).to_have_text(order)
    page.get_by_role("link").first.click()
    expect(page.locator("h1")).to_have_text("found")
