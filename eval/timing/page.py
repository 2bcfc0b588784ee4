"""The features through the listening page, on a side that is already repaired.

Chromium opens the page and plays it. Every other action is timed by the requests that the page
makes for it, up to its first sound or picture.
"""

import json
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count
from statistics import median_low
from typing import Any

import numpy as np
from playwright.sync_api import APIResponse, Page

from eval.support.browser import chromium, listening
from eval.timing.cost import Cost, caching_in, cost_of_call, once_compiled
from eval.timing.side import Side
from vinyljax.errors import InputError

__all__ = ["FEATURES", "ONLY_SHORT", "measure"]

_TRIES, _TILE = 3, 1 << 16
_PATIENCE_SECONDS, _POLL_SECONDS = 1200, 0.05

# `delay` is the time from the last click to when the first sound after it leaves the loudspeaker.
_WATCH = """
let since = null;
addEventListener("pointerup", ({ timeStamp }) => { since = timeStamp; window.delay = null; }, true);
const { start } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function (when) {
  const { currentTime, baseLatency, outputLatency } = this.context;
  const ahead = Math.max(when - currentTime, 0) + baseLatency + outputLatency;
  window.delay ??= (performance.now() - since) / 1000 + ahead;
  start.call(this, when);
};
"""


class _Listener:
    """Does on one side's page what a person would. `at` is a time in the side, in seconds."""

    def __init__(self, page: Page, url: str, side: Side) -> None:
        self._request, self._url, self.size = page.request, url, side.size

    def get(self, name: str, **query: Any) -> APIResponse:
        return self._checked(self._request.get(self._url + name, params=query, timeout=0))

    def post(self, name: str, **body: object) -> APIResponse:
        return self._checked(self._request.post(self._url + name, data=json.dumps(body), timeout=0))

    def hear(self, at: float, name: str = "sound") -> None:
        start = round(at * self.size.rate) // _TILE * _TILE
        self.get(name, start=start, stop=start + _TILE)

    def see(self, name: str, at: float, seconds: float) -> None:
        start, stop = (
            round(min(x, self.size.seconds) * self.size.rate) for x in (at, at + seconds)
        )
        self.get("marks", start=start, stop=stop, columns=340)
        self.get(name, start=start, stop=stop, columns=1020)

    def edit(self, at: float, action: str, seconds: float, **options: bool) -> None:
        self.post("edit", action=action, start=at, end=at + seconds, **options)
        self.hear(at)

    def choose(self, at: float, name: str, **choices: object) -> None:
        self.post(name, **choices)
        if "wow" in choices:
            self.settle()
        self.hear(at, "album-sound" if name == "album" else "sound")

    def mark_and_undo(self, at: float) -> None:
        self.edit(at, "spare", 0.5)
        self.choose(at, "undo")

    def settle(self, name: str = "state") -> None:
        """Wait for what the server does in the background, for the side or for its record."""
        for _ in range(round(_PATIENCE_SECONDS / _POLL_SECONDS)):
            state = self.get(name).json()
            if problem := state["problem"] or state.get("obstacle"):
                raise InputError(problem)
            is_busy = state.get("isBusy") or state.get("writing") or state.get("surveyed", 1) < 1
            if not is_busy and state.get("saving") is None:
                return
            time.sleep(_POLL_SECONDS)
        raise InputError("the page's server is still busy")

    def save(self) -> None:
        self.post("save")
        self.settle()

    def write_album(self) -> None:
        self.post("record/0/write")
        self.settle("record/0/state")

    def take_all_back(self) -> None:
        self.post("clicks", sensitivity="normal", strength=1)
        self.post("cleanup")
        self.post("album", curve="riaa", speed=0, wow=False)
        while self.get("state").json()["canUndo"]:
            self.post("undo")
        self.settle()

    @staticmethod
    def _checked(answer: APIResponse) -> APIResponse:
        # To find no click is an answer too.
        if not (answer.ok or (answer.status == 422 and answer.url.endswith("/edit"))):
            raise InputError(f"{answer.url.rpartition('/')[2]}: {answer.text()}")
        return answer


_OPENING = ("open, until it is usable", "open, until the first sound", "open, until all is drawn")
_FIRST: dict[str, Callable[[_Listener, float], object]] = {
    "the first repair by hand after opening": lambda one, at: one.edit(at, "repair", 0.002),
}
# Each try is at a new place, so the server cannot answer it from memory.
_ACTIONS: dict[str, Callable[[_Listener, float], object]] = {
    "play from anywhere": _Listener.hear,
    "draw the whole waveform": lambda one, at: one.see("waveform", 0, np.inf),
    "draw the whole spectrogram": lambda one, at: one.see("spectrogram", 0, np.inf),
    "draw 20 s of spectrogram": lambda one, at: one.see("spectrogram", at, 20),
    "list the worst events": lambda one, at: one.get("events", order="worst", page=0),
    "mark as music": lambda one, at: one.edit(at, "spare", 0.5),
    "mark, and undo": _Listener.mark_and_undo,
    "find and repair a click": lambda one, at: one.edit(at, "repair", 1),
    "rebuild 20 ms": lambda one, at: one.edit(at, "repair", 0.02, as_drawn=True),
    "try a sensitivity": lambda one, at: one.choose(at, "clicks", sensitivity="gentle", strength=1),
    "try a strength": lambda one, at: one.choose(at, "clicks", sensitivity="normal", strength=2),
    "try hum": lambda one, at: one.choose(at, "cleanup", hum=True),
    "try hiss": lambda one, at: one.choose(at, "cleanup", hiss=9 + at % 1),
    "choose a curve": lambda one, at: one.choose(at, "album", curve=f"{200 + at:.1f}/-10"),
    "choose a speed": lambda one, at: one.choose(at, "album", speed=at % 1),
    "name a track": lambda one, at: one.post("title", index=0, title=str(at)),
}
_LAST = ("take out wow", "save one edit", "write the album")
FEATURES = (*_OPENING, *_FIRST, *_ACTIONS, *_LAST)
ONLY_SHORT = ()


@contextmanager
def _opened(side: Side) -> Iterator[tuple[_Listener, list[Cost]]]:
    """Also gives the time from the command's start to each stage of `_OPENING`."""
    side.start_from_repair()
    with chromium() as browser:
        # The page's own policy would forbid the script by which it is watched.
        page = browser.new_page(viewport={"width": 1366, "height": 768}, bypass_csp=True)
        page.set_default_timeout(1000 * _PATIENCE_SECONDS)
        page.add_init_script(_WATCH)
        options: dict[str, Any] = {
            "cwd": side.folder,
            "env": caching_in(side.cache),
            "stderr": subprocess.DEVNULL,
        }
        began = time.perf_counter()
        with listening("side.flac", "-o", "out", **options) as server:
            page.goto(server.url)
            page.wait_for_selector("body.ready #events li")
            usable = time.perf_counter() - began
            page.click("#play")
            sounding = usable + page.wait_for_function("window.delay", polling=50).json_value()
            page.click("#play")
            listener = _Listener(page, server.url, side)
            listener.settle()
            yield listener, [*map(Cost, (usable, sounding, time.perf_counter() - began))]


def _session(side: Side, features: Sequence[str]) -> Iterator[tuple[str, Cost]]:
    rng = np.random.default_rng(side.seed)
    places = (rng.uniform(2.5, side.size.seconds - 3) for _ in count())
    with _opened(side) as (listener, opening):
        yield from (one for one in zip(_OPENING, opening, strict=True) if one[0] in features)
        for name, action in (_FIRST | _ACTIONS).items():
            if name in features:
                tries = range(1 if name in _FIRST else _TRIES)
                costs = [cost_of_call(partial(action, listener, next(places))) for _ in tries]
                yield name, median_low(costs)
                listener.take_all_back()
        wow, save, write = _LAST
        if wow in features:
            yield wow, cost_of_call(partial(listener.choose, next(places), "album", wow=True))
            listener.take_all_back()
        if save in features:
            listener.edit(next(places), "spare", 0.5)
            yield save, cost_of_call(listener.save)
        if write in features:
            yield write, cost_of_call(listener.write_album)


def measure(side: Side, features: Sequence[str]) -> Iterator[tuple[str, Cost]]:
    """The cost of each feature, once its programs are in the compile cache."""
    yield from once_compiled(lambda: list(_session(side, features)), side.cache)
