"""In a mono record's crackle, take out all that the two walls do not share.

Most of such crackle is too faint to list. Its side holds no music, so no event need be known.
But narrow stereo also passes for mono, so the side must first prove that it ignores the music.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from vinyljax.damage import DamageMap, Walls, segment_columns
from vinyljax.noise.bands import bands_at
from vinyljax.noise.frames import TINY, blurred, decibels, power, sounding_hops, to_spectra
from vinyljax.noise.merge import Spectra, above, mid_and_side, noise_in_mid, on_the_walls
from vinyljax.noise.overlapping import Audio, Channels, after_repair, ease_around, silences_in
from vinyljax.noise.settings import ALIKE_DB
from vinyljax.regimes import Regime
from vinyljax.runtime.windows import Window
from vinyljax.spans import Spans, join_spans, overlapped

__all__ = ["with_mono_crackle"]

# Under this lies rumble, which would be heard to come and go with the crackle.
_LOWEST_HZ = 100
# In a shorter stretch, the noise would be heard to flutter.
_SHORTEST_SECONDS = 1.0
_MUSIC_HZ, _FEWEST_FRAMES, _LEAK_BINS = 6000, 20, 8
# Music this far over the side, in power, is not mistaken for the crackle that lifts them both.
_CLEAR = 300
# The side is all noise up to the first of these rises, in dB, and is left alone from the second.
_RISES_DB = (1.7, 2.6)
# Likewise by how far it exceeds the listed events. Much more is the room, and not the groove.
_EXCESSES_DB, _RUMBLE_HZ = (-3.0, 0.0), 300


def _mono_walls(damage: DamageMap) -> Walls | None:
    walls = damage.noise.walls if damage.noise and damage.source.channels == 2 else None
    return walls if walls and walls.cut != "stereo" and walls.difference > ALIKE_DB else None


def _crackling(damage: DamageMap, protected: Spans) -> Spans:
    """The long stretches that hold crackle, and nothing that is `protected`."""
    rate, (times, regimes) = damage.source.sample_rate, segment_columns(damage.segments)
    spans = np.array([0, *join_spans(protected, 1).ravel(), damage.source.frames]).reshape(-1, 2)
    spans = spans[spans[:, 1] - spans[:, 0] >= _SHORTEST_SECONDS * rate]
    return spans[overlapped(spans, np.rint(times[regimes >= Regime.DENSE] * rate))]


def _rise_with_music(mids: Spectra, sides: Spectra, rate: int) -> float:
    """By how many dB the side is louder where the mid is loud than where it is soft."""
    bands = bands_at(rate)
    edges = 2 * bands.edges[:-1][(bands.hz > _LOWEST_HZ) & (bands.hz < _MUSIC_HZ)]
    mid = np.log(blurred(blurred(power(mids[:, : edges[-1]]), 1), 1, axis=0) + TINY)
    side = np.log(power(sides[:, : edges[-1]]) + TINY)
    rows = []
    for low, high in pairwise(edges):
        music, rest = mid[:, low:high], side[:, low:high]
        soft, loud = np.quantile(music, (0.5, 0.8))
        rise = rest[music >= loud].mean() - rest[music <= soft].mean()
        rows.append((rise, music[music >= loud].mean(), rest.mean()))
    rises, musics, rests = np.array(rows, np.float64).T
    musics, rests = np.exp([musics, rests])
    # The loudest bands may be mono in a stereo record, so the side's own are asked too.
    weights = np.diff(edges) * [musics, rests * musics / (musics + _CLEAR * rests)]
    return float(10 / np.log(10) * (weights @ rises / weights.sum(axis=1)).max())


def _without_leak(mids: Spectra, sides: Spectra) -> Spectra:
    """The side, less the music that an uneven match of the walls leaves in it."""
    bin_weights = 1 / (power(sides).sum(axis=0) + TINY)  # or rumble would set the gain far above it
    shared, whole = (
        blurred(bin_weights * x.sum(axis=0), _LEAK_BINS) for x in (sides * mids.conj(), power(mids))
    )
    return sides - shared / (whole + TINY) * mids


def _unshared(audio: Channels, walls: Walls, rate: int, listed: float) -> Channels:
    """`listed` is the energy of the events that were found in it."""
    frame = bands_at(rate).frame
    hz, hops = np.linspace(0, rate / 2, frame + 1, dtype=np.float32), sounding_hops(audio, frame)
    sounding, (mids, sides) = hops[:-1] & hops[1:], mid_and_side(audio, walls, rate)
    if sounding.sum() < _FEWEST_FRAMES:
        return np.zeros_like(audio)
    sides = _without_leak(mids, sides)
    rise = _rise_with_music(mids[sounding], sides[sounding], rate)
    excess = decibels(2 * power(sides).sum(axis=0) @ above(hz, _RUMBLE_HZ) / (listed + TINY))
    share = min(np.interp(rise, _RISES_DB, (1, 0)), np.interp(excess, _EXCESSES_DB, (1, 0)))
    if not share:
        return np.zeros_like(audio)
    mid_noise = to_spectra(noise_in_mid(mids, sides, rate), 2 * frame)
    noise = on_the_walls(mid_noise, sides * above(hz, _LOWEST_HZ), walls, rate) * np.float32(share)
    for start, end in silences_in(audio, rate):
        noise[:, start:end] = 0
    return noise


def with_mono_crackle(
    pairs: Iterable[tuple[Audio, Audio]], damage: DamageMap, protected: Spans, strength: float
) -> Iterator[tuple[Audio, Audio]]:
    """Add to each `(original, correction)`. Any other record's pass as they are."""
    source, walls = damage.source, _mono_walls(damage)
    if not (walls and strength and len(spans := _crackling(damage, protected))):
        yield from pairs
        return
    rate, events = source.sample_rate, damage.events.table
    energies = np.nan_to_num(events["size"]) ** 2 * (events["end"] - events["start"])

    def work(window: Window) -> Channels:
        audio, first = np.ascontiguousarray(window.data.T), window.start - window.core.start
        reached = np.array([first, first + len(window.data)])
        if not overlapped(reached[None], spans)[0]:
            return np.zeros_like(audio)
        within = (events["start"] >= reached[0]) & (events["start"] < reached[1])
        return _unshared(audio, walls, rate, energies[within].sum())

    first, left_alone = 0, np.array([-rate, *spans.ravel(), source.frames + rate]).reshape(-1, 2)
    # The repair's own threads keep the cores busy, and more long windows would only take memory.
    for original, clicks, noise in after_repair(work, pairs, rate, threaded=False):
        correction = clicks + min(strength, 1) * noise
        ease_around(correction, clicks, left_alone - first, rate)
        yield original, correction
        first += len(original)
