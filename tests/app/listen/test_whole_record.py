"""A two-sided 78 that was played at 45 goes from `listen FOLDER` to tagged tracks, by ear alone."""

import json

import mutagen
import numpy as np
import pytest
import soundfile
from marionette_driver import Wait
from PIL import Image
from playwright.sync_api import expect
from scipy.signal import correlate

from tests.album.records import RATE, side, tune
from tests.app.listen.sides import MARKUP
from tests.app.listen.test_firefox import PATIENCE, firefox
from tests.app.listen.test_page import visit

__all__ = ["firefox", "visit"]

pytestmark = pytest.mark.slow

HEARD_SECONDS = 2.5  # enough for a join of two tiles
SCHEDULED_SECONDS = 1.8

# Keeps what is handed to the loudspeakers, at the time that it is due, in `tape`.
RECORD_WHAT_IS_SCHEDULED = """
window.tape = [];
let first;
const { start } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function (when) {
  const at = Math.round((when - (first ??= when)) * this.context.sampleRate);
  this.buffer.getChannelData(0).forEach((value, index) => { tape[at + index] = value; });
  start.call(this, when);
};
"""


class InChromium:
    """It hears what comes out of the page."""

    def __init__(self, request, url):
        self.page = request.getfixturevalue("visit")(url, recorded=True)
        self.click, self.type = self.page.click, self.page.fill
        self.choose, self.upload = self.page.select_option, self.page.set_input_files

    def wait_for(self, selector, text=""):
        expect(self.page.locator(selector).first).to_contain_text(text)

    def play(self):
        self.click("#play")
        self.page.wait_for_function("lastHeard(1)[0].some(Boolean)", polling=20)
        blocks = round(HEARD_SECONDS * RATE / 128)
        first = self.page.evaluate("heard.length") + 8
        self.page.wait_for_function(f"heard.length > {first + blocks}", polling=50)
        blocks = f"heard.slice({first}, {first + blocks})"
        return self.page.evaluate(f"JSON.stringify({blocks}.flatMap(([left]) => [...left]))")


class InFirefox:
    """With no sound device its clock stands still, so it hears what the page schedules at first."""

    def __init__(self, request, url):
        self.driver = request.getfixturevalue("firefox")
        self.driver.navigate(url)

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def click(self, selector):
        self.find(selector).click()

    def type(self, selector, text):
        self.find(selector).send_keys(str(text))

    def upload(self, selector, path):
        self.run(f"document.querySelector('{selector}').hidden = false")  # for Marionette
        self.type(selector, path)

    def choose(self, selector, value):
        self.click(f"{selector} [value='{value}']")

    def until(self, condition, message=None):
        Wait(self.driver, PATIENCE, ignored_exceptions=Exception).until(condition, message=message)

    def wait_for(self, selector, text=""):
        self.until(lambda _: text in self.find(selector).text, f"{selector} never says {text!r}")

    def run(self, script):
        return self.driver.execute_script(script, sandbox=None)

    def play(self):
        self.run(RECORD_WHAT_IS_SCHEDULED)
        self.click("#play")
        last = 1024 + round(SCHEDULED_SECONDS * RATE)
        self.until(lambda _: self.run("return tape.length") > last)
        return self.run(f"return JSON.stringify(tape.slice(1024, {last}))")


@pytest.mark.parametrize("browser_of", [InChromium, InFirefox])
def test_a_78_is_finished_on_the_page(browser_of, listen, request, tmp_path):
    (tmp_path / "rips").mkdir()
    lengths = []
    for name, seed in (("a", 1), ("b", 5)):
        audio, [(start, end)] = side(tune(seed, 26, fade=2))
        soundfile.write(tmp_path / f"rips/side-{name}.flac", audio, RATE, "PCM_24")
        lengths.append((end - start) * 45 / 78)
    Image.new("RGB", (60, 60), "teal").save(tmp_path / "sleeve.png")
    user = browser_of(request, listen("rips").url)

    user.click("#records a")
    user.wait_for("body.ready #sides li:nth-child(2) table", "Track 2")
    for name, text in {"artist": "Rytmi-Pojat", "album": "Waltzes", "date": "1936"}.items():
        user.type(f"[name={name}]", text)
    user.upload("#cover-file", tmp_path / "sleeve.png")
    user.wait_for("#cover img")
    user.type("#list", f"A Déjà Vu 0:15\nB {MARKUP} 0:15")
    user.wait_for("#entries", MARKUP)
    user.wait_for("#doubts", "but the list says 0:15")  # it is still too slow

    user.click("#sides li:nth-child(2) td a")
    user.wait_for("body.ready #tracks li", "2")
    user.choose("[name=played_at]", "45")
    user.wait_for("#status", "album's sound")
    user.choose("[name=rpm]", "78")
    user.choose("[name=curve]", "hmv")
    user.wait_for("#status", "album's sound")
    heard = np.array(json.loads(user.play()))

    user.click("#record")
    user.wait_for("body.ready #sound", "hmv")
    user.wait_for("#write[aria-disabled=false]")
    user.wait_for("#sides li:nth-child(2) table", MARKUP)
    user.wait_for("#doubts:empty")
    user.click("#write")
    user.wait_for("#where", "Wrote")

    paths = sorted((tmp_path / "out/Rytmi-Pojat/Waltzes").glob("*.flac"))
    for number, (path, title) in enumerate(zip(paths, ("Déjà Vu", MARKUP), strict=True), 1):
        file = mutagen.File(path)
        names = ("artist", "album", "date", "title", "tracknumber")
        expected = ["Rytmi-Pojat", "Waltzes", "1936", title, str(number)]
        assert [file[name][0] for name in names] == expected
        assert file.pictures[0].data == (tmp_path / "sleeve.png").read_bytes()
        assert 0 < file.info.length - lengths[number - 1] < 3.5  # with a little groove
    track = soundfile.read(paths[1], always_2d=True)[0][:, 0]
    heard = heard[RATE // 10 :]  # the track alone fades in
    at = correlate(track, heard, "valid").argmax()
    written = track[at : at + len(heard)]
    gain = (written @ heard) / (heard @ heard)
    assert np.abs(written - gain * heard).max() < 1e-3 * np.abs(written).max()
