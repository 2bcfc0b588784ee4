"""The page's main path in Firefox. Playwright drives only its own build, so Marionette does."""

import shutil
import subprocess
import time

import numpy as np
import pytest
import soundfile
from marionette_driver import Wait
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

from tests.app.listen.sides import MISSED, worn_side
from tests.io.recordings import RATE

pytestmark = pytest.mark.slow

PATIENCE = 60  # seconds, for a busy machine


@pytest.fixture
def firefox(tmp_path):
    if not (program := shutil.which("firefox") or shutil.which("firefox-esr")):
        pytest.skip("no Firefox on the PATH")
    profile = tmp_path / "profile"
    profile.mkdir()
    (profile / "user.js").write_text('user_pref("marionette.port", 0);')
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            port, deadline = profile / "MarionetteActivePort", time.monotonic() + PATIENCE
            while not (port.exists() and port.read_text()):
                assert time.monotonic() < deadline, "Firefox did not start"
                time.sleep(0.1)
            driver = Marionette(port=int(port.read_text()))
            driver.start_session()
            yield driver
            driver.delete_session()
        finally:
            process.terminate()


def test_mend_reload_and_save(listen, firefox, tmp_path):
    def find(selector):
        return firefox.find_element("css selector", selector)

    def wait_for(selector, text=""):
        Wait(firefox, PATIENCE, ignored_exceptions=Exception).until(
            lambda _: text in find(selector).text, message=f"{selector} never says {text!r}"
        )

    def press(keys):
        firefox.actions.sequence("key", "keyboard").send_keys(keys).perform()

    original = soundfile.read(worn_side(tmp_path / "side.flac"))[0]
    firefox.navigate(listen("side.flac").url)
    wait_for("body.ready #events li")

    for close in (lambda: press(Keys.ESCAPE), find("#keys button").click):
        find("#help").click()
        wait_for("#keys[open]")
        close()
        wait_for("#keys:not([open])")
        press(" ")
        wait_for("#play.playing")
        assert find("#keys").get_attribute("open") is None
        press(" ")

    press("j")
    wait_for("#status", "Click at 0:01.000")
    press("m0")
    wait_for("#status", "Marked as music")
    view = find("#view")
    left, right = (round(((MISSED + off) / 4 - 0.5) * view.rect["width"]) for off in (-0.1, 0.1))
    mouse = firefox.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
    mouse.pointer_move(left, -50, origin=view).pointer_down()
    mouse.pointer_move(right, -50, origin=view).pointer_up().perform()
    find("#repair").click()
    wait_for("#status", "at 0:02.500")
    press(f"g2.9{Keys.TAB}3.1{Keys.ENTER}m")
    wait_for("#saved", "3 unsaved edits")
    press("u")
    wait_for("#status", "Undone")

    firefox.refresh()
    wait_for("body.ready #saved", "2 unsaved edits")
    press("s")
    wait_for("#status", "Saved in out")
    repaired = soundfile.read(tmp_path / "out" / "side.repaired.flac")[0]
    changed = np.flatnonzero(np.abs(repaired - original).max(axis=1) > 0.1) / RATE
    assert changed.tolist() == [2.0, MISSED, 3.0]
