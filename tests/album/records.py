"""Little records of synthetic tunes, each with a timbre and a key of its own."""

from functools import cache

import numpy as np

RATE = 16000
GROOVE = 0.002


@cache
def _tune(seed, seconds, rate):
    rng = np.random.default_rng(seed)
    time = np.arange(round(rng.uniform(0.35, 0.6) * rate)) / rate
    envelope = np.minimum(time / 0.01, 1) * np.minimum(time[::-1] / 0.02, 1) * np.exp(-time)
    root, slope = 170 * 2 ** (seed * 0.377 % 1), 0.5 + seed % 3 * 0.7
    notes = [
        sum(np.sin(2 * np.pi * root * step * n * time) / n**slope for n in range(1, 7)) * envelope
        for step in (1, 9 / 8, 5 / 4, 3 / 2, 5 / 3)
    ]
    count = round(seconds * rate)
    sound = np.concatenate([notes[rng.integers(5)] for _ in range(count // len(time) + 1)])[:count]
    return 0.08 * sound / sound.std()


def tune(seed, seconds, fade=0.0, rate=RATE):
    return _tune(seed, seconds, rate) * np.minimum(
        np.arange(round(seconds * rate), 0, -1) / rate / max(fade, 0.01), 1
    )


def side(*parts, groove=GROOVE, rate=RATE):
    """Tunes, and gaps in seconds, between the needle's fall and lift; and the tunes' spans."""
    rng, pieces, spans = np.random.default_rng(0), [np.zeros(4 * rate)], []
    for part in (*parts, 6.0):
        at = sum(map(len, pieces)) / rate
        pieces.append(np.zeros(round(part * rate)) if np.isscalar(part) else part)
        if not np.isscalar(part):
            spans.append((at, at + len(part) / rate))
    sound = np.concatenate([*pieces, np.zeros(rate)])[:, None] * [1, 0.8]
    sound[rate:-rate] += groove * rng.standard_normal((len(sound) - 2 * rate, 2))
    thump = (
        0.25 * rng.standard_normal((rate // 4, 1)) * np.exp(-np.arange(rate // 4) / 300)[:, None]
    )
    for at in (rate, len(sound) - rate):
        sound[at : at + len(thump)] += thump
    return (sound + 1e-5 * rng.standard_normal(sound.shape)).astype(np.float32), spans


def assert_whole(tracks, spans):
    assert len(tracks) == len(spans)
    for track, (start, end) in zip(tracks, spans, strict=True):
        assert 0 <= start - track[0] <= 1.5 and 0 <= track[1] - end <= 4.5, (track, start, end)
