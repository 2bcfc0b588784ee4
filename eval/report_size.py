"""How large the report of a 25-minute side is, and how soon it opens: `python -m eval.report_size`.

The side is made hard to compress: its audio is noise that repair changes everywhere, every value
of an event is random, and there is a segment for every second event, up to 100,000.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Browser

from eval.support.browser import chromium
from eval.support.options import ResultFile, publish
from train.console.command import run
from vinyljax.app.report.pages import write_report
from vinyljax.damage import EVENT_DTYPE, OPTIONAL_COLUMNS, DamageMap, Events, Segment, Source
from vinyljax.io.maps.damage_file import write_damage
from vinyljax.io.maps.markers import read_damage
from vinyljax.regimes import EVIDENCE_NAMES, HOP, KIND_NAMES, REGIME_NAMES, SAMPLE_RATE

SIDE = Source("side-a.flac", 96_000, 2, 25 * 60 * 96_000)
EVENT_COUNTS = (100_000, 1_000_000)
OPENINGS = 5


def random_side(count: int) -> DamageMap:
    rng = np.random.default_rng(0)
    table = np.zeros(count, EVENT_DTYPE)
    table["start"] = np.sort(rng.integers(0, SIDE.frames - 400, count))
    table["end"] = table["start"] + rng.integers(2, 400, count)
    table["channel"] = rng.integers(0, SIDE.channels, count)
    table["kind"] = rng.integers(0, len(KIND_NAMES), count)
    for name in ("confidence", *OPTIONAL_COLUMNS):
        table[name] = rng.random(count).round(3)

    hop = HOP * SIDE.sample_rate / SAMPLE_RATE
    borders = rng.choice(int(SIDE.frames / hop) - 1, min(count // 2, 100_000) - 1, replace=False)
    times = np.r_[0, np.rint((np.sort(borders) + 1) * hop), SIDE.frames] / SIDE.sample_rate
    segments = []
    for start, end in pairwise(times.tolist()):
        confidence, *evidence = rng.random(4).round(4).tolist()
        named = dict(zip(EVIDENCE_NAMES, evidence, strict=True))
        segments.append(Segment(start, end, REGIME_NAMES[rng.integers(5)], confidence, named))
    return DamageMap(SIDE, tuple(segments), Events(table, SIDE.sample_rate))


def noise(seed: int) -> Iterator[np.ndarray]:
    second = np.random.default_rng(seed).normal(0, 0.1, (SIDE.sample_rate, SIDE.channels))
    return (second for _ in range(round(SIDE.seconds)))


def timed(action: Callable[[], object]) -> float:
    began = time.process_time()
    action()
    return time.process_time() - began


def open_seconds(browser: Browser, report: Path) -> float:
    """Until everything is drawn, in a fresh profile."""
    with browser.new_context() as context:
        page = context.new_page()
        began = time.perf_counter()
        page.goto(report.as_uri())
        page.wait_for_selector("body.ready")
        return time.perf_counter() - began


def measure(browser: Browser, count: int, folder: Path) -> dict[str, float]:
    damage = random_side(count)
    report, written = folder / "report.html", folder / "map.json"
    return {
        "write report, CPU s": timed(lambda: write_report(report, damage, noise(0), noise(1), {})),
        "report, MB": report.stat().st_size / 1e6,
        "open, s": median(open_seconds(browser, report) for _ in range(OPENINGS)),
        "write map, CPU s": timed(lambda: write_damage(damage, written)),
        "map, MB": written.stat().st_size / 1e6,
        "read map, CPU s": timed(lambda: read_damage(written)),
    }


def main(output: ResultFile = Path("runs/report_size.json")) -> None:
    """At 100,000 events, the report should be under 15 MB and open in 2 s."""
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        rows = {f"{count:,}": measure(browser, count, Path(folder)) for count in EVENT_COUNTS}
        publish({f"events, in Chromium {browser.version}": rows}, output)


if __name__ == "__main__":
    run(main)
