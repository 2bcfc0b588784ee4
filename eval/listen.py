"""How the listening page does on a long, worn side: `python -m eval.listen`. It needs Linux.

The side is 25 minutes of stereo FLAC at 96 kHz and 24 bits: a synthesised piece over and over, in
noise, with 200,000 clicks. `vinyljax repair` repairs it from a map that lists them.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import Annotated

import numpy as np
import soundfile
import soxr
import typer
from playwright.sync_api import APIResponse, Browser, Page

from eval.report_size import SIDE, random_side
from eval.support.browser import Server, chromium, listening
from train.console.command import run
from vinyljax.app.batch.patching import excerpt_of
from vinyljax.damage import DamageMap
from vinyljax.degradation.music import demo_music
from vinyljax.io.maps.damage_file import write_damage
from vinyljax.regimes import SAMPLE_RATE, Kind
from vinyljax.spans import event_spans, span_mask

EVENTS, SEGMENTS = 200_000, 20_000
CLICKS, EDITS, TILE = 10, 5, 1 << 16
PIECE_SECONDS = 15
MISSED_SECONDS = 7  # each piece has a click here that the map does not list, for `R` to repair
ARGUMENTS = (SIDE.path, "--damage", "made.json", "-o", "out")
PATIENCE_MILLISECONDS = 120_000

# `delay` is the time from the last click to when the first sound after it leaves the loudspeaker.
WATCH = """
let since = null;
addEventListener("pointerup", ({ timeStamp }) => { since = timeStamp; window.delay = null; }, true);
const { start } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function (when) {
  const { currentTime, baseLatency, outputLatency } = this.context;
  window.latency = baseLatency + outputLatency;
  const ahead = Math.max(when - currentTime, 0) + latency;
  window.delay ??= (performance.now() - since) / 1000 + ahead;
  start.call(this, when);
};
"""

Folder = Annotated[Path | None, typer.Option(help="Keep the side here, for the next run.")]
Minutes = Annotated[int, typer.Option(min=1, max=25, help="Take only so much of the side.")]
Save = Annotated[bool, typer.Option(help="Time the saving of one edit, and not the other actions.")]


def make_side(folder: Path, frames: int) -> None:
    damage, rng = excerpt_of(_clicks(), 0, frames), np.random.default_rng(1)
    piece = soxr.resample(demo_music(PIECE_SECONDS, 4), SAMPLE_RATE, SIDE.sample_rate)
    piece = piece[:, None] * [0.5, 0.4] / np.abs(piece).max()
    piece[MISSED_SECONDS * SIDE.sample_rate + 50] += 0.3
    table = damage.events.table
    with soundfile.SoundFile(folder / str(SIDE.path), "w", SIDE.sample_rate, 2, "PCM_24") as file:
        for start in range(0, frames, len(piece)):
            noise = rng.normal(0, 0.001, piece.shape)
            for channel in range(SIDE.channels):
                spans = event_spans(table[table["channel"] == channel]) - start
                noise[span_mask(spans, len(piece)), channel] *= 30
            file.write((piece + noise)[: frames - start])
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


class Asking:
    """Makes the requests that the page makes for an action, up to its first sound or picture."""

    def __init__(self, page: Page, server: Server, seconds: float) -> None:
        self._request, self._server, self.seconds = page.request, server, seconds
        pieces = np.random.default_rng(3).permutation(int(seconds // PIECE_SECONDS) - 2)
        self._places = cycle((pieces * PIECE_SECONDS + MISSED_SECONDS).tolist())

    def missed_clicks(self, count: int) -> list[float]:
        """Their times, in random order. One comes again only once all have."""
        return list(islice(self._places, count))

    def get(self, name: str, **query: float | str) -> APIResponse:
        return self._checked(self._request.get(self._server.url + name, params=query, timeout=0))

    def post(self, name: str, **body: object) -> APIResponse:
        data = json.dumps(body)
        return self._checked(self._request.post(self._server.url + name, data=data, timeout=0))

    def hear(self, seconds: float, name: str = "sound") -> None:
        start = round(seconds * SIDE.sample_rate) // TILE * TILE
        self.get(name, start=start, stop=start + TILE)

    def see(self, name: str, start: float, seconds: float) -> None:
        first, stop = (round(time * SIDE.sample_rate) for time in (start, start + seconds))
        self.get("marks", start=first, stop=stop, columns=340)
        self.get(name, start=first, stop=stop, columns=1020)

    def settle(self) -> None:
        """Wait for what the server does in the background."""
        while True:
            state = self.get("state").json()
            if state["problem"]:
                raise RuntimeError(state["problem"])
            if state["surveyed"] == 1 and not state["isBusy"] and state["saving"] is None:
                return
            time.sleep(0.25)

    def cpu_seconds(self) -> float:
        stat = Path(f"/proc/{self._server.process.pid}/stat").read_text().rpartition(")")[2]
        return sum(map(int, stat.split()[11:13])) / os.sysconf("SC_CLK_TCK")

    def time(self, name: str, action: Callable[[float], object], places: Iterable[float]) -> None:
        walls, cpus = [], []
        for place in places:
            began, used = time.perf_counter(), self.cpu_seconds()
            action(place)
            walls.append(time.perf_counter() - began)
            cpus.append(self.cpu_seconds() - used)
        figures = np.median(walls), max(walls), np.median(cpus), max(cpus)
        print(f"  {name:<40}", *(f"{figure:8.2f}" for figure in figures), flush=True)

    @staticmethod
    def _checked(answer: APIResponse) -> APIResponse:
        if answer.status not in (200, 422):  # to find no click is an answer too
            raise RuntimeError(answer.text())
        return answer


def time_actions(ask: Asking) -> None:
    def edit(action: str, seconds: float, at: float) -> None:
        ask.post("edit", action=action, start=at, end=at + seconds)
        ask.hear(at)

    def setting(name: str, at: float, sound: str = "sound", **choices: object) -> None:
        ask.post(name, **choices)
        ask.hear(at, sound)

    album = partial(setting, "album", sound="album-sound")
    actions: dict[str, Callable[[float], object]] = {
        "play from anywhere": ask.hear,
        "waveform of the whole side": lambda at: ask.see("waveform", 0, ask.seconds),
        "spectrogram of the whole side": lambda at: ask.see("spectrogram", 0, ask.seconds),
        "waveform of 20 s": lambda at: ask.see("waveform", at, 20),
        "spectrogram of 20 s": lambda at: ask.see("spectrogram", at, 20),
        "spectrogram of 2 s": lambda at: ask.see("spectrogram", at, 2),
        "next page of events": lambda at: ask.get("events", order="worst", page=int(at)),
        "next event in time": lambda at: ask.get("neighbour", frame=int(at * 96_000), direction=1),
        "cut": lambda at: ask.post("cut", start=at, end=at),
        "title": lambda at: ask.post("title", index=0, title=str(at)),
        "the record's title": lambda at: ask.post("record/0/tags", album=str(at)),
        "mark as music": lambda at: edit("mark", 0.5, at + 3),
        "repair as drawn": partial(edit, "repair", 0.002),
        "find and repair a click in 1 s": lambda at: edit("repair", 1, at - 0.5),
        "undo": lambda at: setting("undo", at),
        "curve": lambda at: album(at, curve=f"{200 + at // 3}/-10"),
        "speed": lambda at: album(at, speed=at / 1000),
        "strength": lambda at: setting("clicks", at, sensitivity="normal", strength=at / 1600),
        "sensitivity": lambda at: setting("clicks", at, sensitivity="gentle", strength=1),
    }
    print(f"  {'seconds':<40}     wall at worst      CPU at worst")
    for name, action in actions.items():
        ask.time(name, action, ask.missed_clicks(EDITS))
    ask.post("clicks", sensitivity="normal", strength=1)
    ask.time("measure the noise, which this map lacks", lambda at: ask.post("cleanup", hiss=1), [0])
    ask.time(
        "hiss", lambda at: setting("cleanup", at, hiss=6 + at / 1000), ask.missed_clicks(EDITS)
    )
    ask.post("cleanup")


def time_save(ask: Asking) -> None:
    def save(at: float) -> None:
        ask.post("save")
        while ask.get("state").json()["saving"] is not None:
            time.sleep(0.25)

    while not ask.get("state").json()["unsaved"]:  # an earlier run may have repaired a click
        (at,) = ask.missed_clicks(1)
        ask.post("edit", action="repair", start=at, end=at + 0.002)
    ask.time("save one edit", save, [at])
    ask.settle()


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


def measure(browser: Browser, folder: Path, save: bool) -> None:
    rng, page = np.random.default_rng(2), new_page(browser)
    began = time.perf_counter()
    with listening(*ARGUMENTS, cwd=folder, stderr=subprocess.DEVNULL) as server:
        served, ask = (
            time.perf_counter(),
            Asking(page, server, soundfile.info(folder / str(SIDE.path)).duration),
        )
        wait_until_usable(page, server)
        show("usable, from opening the address, s", time.perf_counter() - served)
        show("usable, from the command's start, s", time.perf_counter() - began)
        page.click("#play")
        show("first sound, s", delay(page))
        show("click to sound, just after opening, s", *click_delays(page, rng))
        page.click("#play")
        ask.settle()
        show("whole side drawn, and its tracks found, s", time.perf_counter() - served)
        if save:
            time_save(ask)
        else:
            ask.post("album")
            ask.time("measure the wow and the clipping", lambda _: ask.settle(), [0])
            time_actions(ask)
        show("server's peak memory, MB", peak_megabytes(server))
        page.close()


def main(folder: Folder = None, save: Save = False, minutes: Minutes = 25) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "made.json").exists():
            make_side(folder, minutes * 60 * SIDE.sample_rate)
        if not (folder / "out").exists():
            began, used = time.perf_counter(), os.times().children_user
            repair = [sys.executable, "-m", "vinyljax", "repair", *map(str, ARGUMENTS)]
            subprocess.run(repair, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            show("repair, s", time.perf_counter() - began)
            show("repair, s of CPU", os.times().children_user - used)
        for left in (*folder.glob("out/.vinyljax/*.edits"), *folder.glob("out/*.album.json")):
            left.unlink()
        with chromium() as browser:
            print(
                f"Chromium {browser.version}; targets: 0.2 s an action, a third of a repair a save"
            )
            measure(browser, folder, save)


if __name__ == "__main__":
    run(main)
