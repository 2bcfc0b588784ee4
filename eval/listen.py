"""How the listening page does on a long, worn side: `python -m eval.listen`. It needs Linux.

The side is 25 minutes of stereo FLAC at 96 kHz and 24 bits: a synthesised piece over and over, in
noise, with 200,000 clicks. `vinyljax repair` repairs it from a map that lists them.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import soundfile
import soxr
import typer
from playwright.sync_api import Browser, Page

from eval.report_size import SIDE, random_side
from eval.support.browser import Server, chromium, listening
from train.console.command import run
from vinyljax.damage import DamageMap
from vinyljax.degradation.music import demo_music
from vinyljax.io.maps.damage_file import write_damage
from vinyljax.regimes import SAMPLE_RATE, Kind
from vinyljax.spans import event_spans, span_mask

EVENTS, SEGMENTS = 200_000, 20_000
CLICKS, EDITS = 20, 5
PIECE_SECONDS = 15
MISSED_SECONDS = 7  # each piece has a click here that the map does not list, for `R` to repair
ARGUMENTS = (SIDE.path, "--damage", "made.json", "-o", "out")
PATIENCE_MILLISECONDS = 120_000

# `delay` is the time from the last click or key to the first sound that is asked for after it,
# up to when that leaves the loudspeaker. An edit's sound is asked for once the edit is answered.
WATCH = """
performance.setResourceTimingBufferSize(100000);
let since = null, armed = false;
const begin = ({ timeStamp, key }) => { since = timeStamp; armed = !key; window.delay = null; };
for (const type of ["pointerup", "keydown"]) addEventListener(type, begin, true);
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.stop = function (when) { armed = true; stop.call(this, when); };
AudioBufferSourceNode.prototype.start = function (when) {
  const { currentTime, baseLatency, outputLatency } = this.context;
  window.latency = baseLatency + outputLatency;
  const ahead = Math.max(when - currentTime, 0) + latency;
  if (armed) window.delay ??= (performance.now() - since) / 1000 + ahead;
  start.call(this, when);
};
"""

Folder = Annotated[Path | None, typer.Option(help="Keep the side here, for the next run.")]
Save = Annotated[bool, typer.Option(help="Also save, which repairs the whole side again.")]


def make_side(folder: Path) -> None:
    damage, rng = _clicks(), np.random.default_rng(1)
    piece = soxr.resample(demo_music(PIECE_SECONDS, 4), SAMPLE_RATE, SIDE.sample_rate)
    piece = piece[:, None] * [0.5, 0.4] / np.abs(piece).max()
    piece[MISSED_SECONDS * SIDE.sample_rate + 50] += 0.3
    table = damage.events.table
    with soundfile.SoundFile(folder / str(SIDE.path), "w", SIDE.sample_rate, 2, "PCM_24") as file:
        for start in range(0, SIDE.frames, len(piece)):
            noise = rng.normal(0, 0.001, piece.shape)
            for channel in range(SIDE.channels):
                spans = event_spans(table[table["channel"] == channel]) - start
                noise[span_mask(spans, len(piece)), channel] *= 30
            file.write((piece + noise)[: SIDE.frames - start])
    write_damage(damage, folder / "made.json")


def _clicks() -> DamageMap:
    damage = random_side(EVENTS)
    table = damage.events.table
    table["end"] = table["start"] + 4 + (table["end"] - table["start"]) // 10
    table["kind"], table["size"], table["tone"] = Kind.CLICK, 0.03, 20_000
    return replace(damage, segments=random_side(2 * SEGMENTS).segments)


def peak_megabytes(server: Server) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def delay(page: Page) -> float:
    return page.wait_for_function("window.delay", polling=50).json_value()


def click_delays(page: Page, rng: np.random.Generator) -> list[float]:
    """While it plays, click at random places of the whole side."""
    box, delays = page.locator("#view").bounding_box(), []
    assert box is not None
    for share in rng.random(CLICKS):
        page.mouse.click(box["x"] + 0.98 * share * box["width"], box["y"] + 50)
        delays.append(delay(page))
        page.wait_for_timeout(200)
    return delays


def edit_delays(page: Page, rng: np.random.Generator, key: str) -> list[float]:
    """Edit a few milliseconds that play in a loop. `Enter` asks for another hiss reduction."""
    delays: list[float] = []
    pieces = rng.choice(int(SIDE.seconds // PIECE_SECONDS), EDITS, replace=False)
    for start in pieces * PIECE_SECONDS + MISSED_SECONDS:
        page.fill("#from", f"{start:.3f}")
        page.fill("#to", f"{start + 0.002:.3f}")
        page.keyboard.press("Enter")
        if page.get_attribute("#loop", "aria-pressed") == "false":
            page.keyboard.press("l")
        page.wait_for_timeout(1500)
        if key == "Enter":
            page.fill("[name=hiss_db]", str(6 + len(delays)))
        page.keyboard.press(key)
        delays.append(delay(page))
    return delays


def show(name: str, *figures: float) -> None:
    worst = f"  at worst {max(figures):.2f}" if len(figures) > 1 else ""
    print(f"  {name:<48}{np.median(figures):8.2f}{worst}", flush=True)


def new_page(browser: Browser) -> Page:
    # The page's own policy would forbid the scripts by which it is watched.
    page = browser.new_page(viewport={"width": 1366, "height": 768}, bypass_csp=True)
    page.set_default_timeout(PATIENCE_MILLISECONDS)
    page.add_init_script(WATCH)
    return page


def wait_until_usable(page: Page, server: Server) -> None:
    """The controls answer, and the regimes, the events and their list are drawn."""
    page.goto(server.url)
    page.wait_for_selector("body.ready #events li")


def measure_restart(browser: Browser, folder: Path) -> None:
    page, began = new_page(browser), time.perf_counter()
    with listening(*ARGUMENTS, cwd=folder, stderr=subprocess.DEVNULL) as server:
        wait_until_usable(page, server)
        show("usable, from a later start, s", time.perf_counter() - began)


def measure(browser: Browser, folder: Path, save: bool) -> None:
    rng, page = np.random.default_rng(2), new_page(browser)
    began = time.perf_counter()
    with listening(*ARGUMENTS, cwd=folder, stderr=subprocess.DEVNULL) as server:
        served = time.perf_counter()
        wait_until_usable(page, server)
        show("usable, from opening the address, s", time.perf_counter() - served)
        show("usable, from the command's first start, s", time.perf_counter() - began)
        page.click("#play")
        show("first sound, s", delay(page))
        show("click to sound, just after opening, s", *click_delays(page, rng))
        while page.request.get(server.url + "state").json()["surveyed"] < 1:
            page.wait_for_timeout(250)
        show("whole side drawn, the first time, s", time.perf_counter() - served)
        show("click to sound, later, s", *click_delays(page, rng))
        show("of that, the browser's own output, s", page.evaluate("latency"))
        show("mark to sound, s", *edit_delays(page, rng, "m"))
        show("repair to sound, s", *edit_delays(page, rng, "r"))
        began = time.perf_counter()
        page.request.post(server.url + "cleanup", data={"hiss": 1}, timeout=0)
        show("measuring the noise, which this map lacks, s", time.perf_counter() - began)
        show("hiss setting to sound, s", *edit_delays(page, rng, "Enter"))
        page.uncheck("[name=hiss]")
        sizes = page.evaluate("performance.getEntries().map((one) => one.decodedBodySize ?? 0)")
        show("largest answer to the browser, MB", max(sizes) / 1e6)
        show("server's peak memory, MB", peak_megabytes(server))
        if not save:
            page.close()
        else:
            began = time.perf_counter()
            for key in ("l", "0", "s"):
                page.keyboard.press(key)
            show("click to sound, while saving, s", *click_delays(page, rng))
            page.keyboard.press("Space")
            page.wait_for_selector("#status:has-text('Saved in')", timeout=0)
            show("save, s", time.perf_counter() - began)
            show("server's peak memory with a save, MB", peak_megabytes(server))


def main(folder: Folder = None, save: Save = False) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "made.json").exists():
            make_side(folder)
        private = folder / "out" / ".vinyljax"
        if (saved := folder / "saved").exists():
            shutil.rmtree(folder / "out", ignore_errors=True)
            saved.unlink()
        for left in private.glob("*"):
            if left.suffix in (".edits", ".map", ".pictures"):
                left.unlink()
        repair = [sys.executable, "-m", "vinyljax", "repair", *map(str, ARGUMENTS)]
        subprocess.run(repair, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        if save:
            saved.touch()
        with chromium() as browser:
            print(f"Chromium {browser.version}; targets: usable in 3 s, sound in 0.3 s, 800 MB")
            measure(browser, folder, save)
            if not save:
                measure_restart(browser, folder)


if __name__ == "__main__":
    run(main)
