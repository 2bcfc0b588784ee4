"""How often a recurring scratch is named, and how often falsely: `python -m eval.scratches`.

Each side is a minute of random clicks in patches. A scratch lasts 15 turns, wanders by 0.5 ms, and
is missed by the detector on one turn in ten.
"""

from pathlib import Path

import numpy as np

from eval.support.options import ResultFile, publish
from train.console.command import run
from vinyljax.app.report.scratches import find_scratches
from vinyljax.damage import EVENT_DTYPE, Events
from vinyljax.regimes import SAMPLE_RATE

SECONDS, TURNS, SIDES = 60, 15, 100
SPEEDS = ((33, 100 / 3), (45, 45.0), (78, 78.26), (78, 72.0), (78, 82.0))


def clicks(rng: np.random.Generator, rate: float, scratch: np.ndarray, louder_db: float) -> Events:
    """Random clicks at `rate` a second, with the scratch's times among them."""
    patches = np.arange(0, SECONDS, 0.05)
    times = np.repeat(patches, rng.poisson(0.05 * rate * rng.gamma(0.5, 2, len(patches))))
    times = np.r_[times + rng.uniform(0, 0.05, len(times)), scratch]
    levels = rng.normal(-40, 5, len(times))
    levels[len(times) - len(scratch) :] += louder_db
    table = np.zeros(len(times), EVENT_DTYPE)
    table["start"] = times * SAMPLE_RATE
    table["end"] = table["start"] + 20
    table["size"] = 10 ** (levels / 20)
    return Events(np.sort(table, order="start"), SAMPLE_RATE)


def is_named(rng: np.random.Generator, rate: float, louder_db: float) -> bool:
    """Whether just the one scratch is found, at its speed, with both ends within three turns."""
    nominal, rpm = SPEEDS[rng.integers(len(SPEEDS))]
    times = rng.uniform(5, 25) + np.arange(TURNS) * 60 / rpm + rng.normal(0, 0.0005, TURNS)
    times = times[rng.random(TURNS) > 0.1]
    found = find_scratches(clicks(rng, rate, times, louder_db))
    return [scratch.rpm for scratch in found] == [nominal] and bool(
        np.abs(times[[0, -1]] - found[0][:2]).max() < 3.1 * 60 / rpm
    )


def main(output: ResultFile = Path("runs/scratches.json")) -> None:
    """Count the sides whose recurring scratch is named, among other clicks at several rates."""
    rng, rows = np.random.default_rng(0), {}
    for rate in (1, 10, 30, 300):
        same, louder = (sum(is_named(rng, rate, db) for _ in range(SIDES)) for db in (0, 20))
        false = sum(bool(find_scratches(clicks(rng, rate, np.zeros(0), 0))) for _ in range(SIDES))
        rows[str(rate)] = {"named": same, "if 20 dB louder": louder, "falsely named": false}
    publish({f"of {SIDES} sides, by clicks a second": rows}, output)


if __name__ == "__main__":
    run(main)
