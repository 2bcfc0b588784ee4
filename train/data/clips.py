"""Music and flaws, put together as a transfer holds them."""

from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Bool, Float
from scipy import signal

from train.data.flaws import QUIET, Flaws
from train.data.library import Library, draw_music, draw_recording
from train.data.variation import band_limited, lossy
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.regimes import SAMPLE_RATE, Form
from vinyljax.spans import event_spans, span_mask

__all__ = [
    "Clip",
    "as_near_copies",
    "ended_in_an_attack",
    "lay_over",
    "music_for",
    "skipped",
    "spliced",
    "through_a_file",
    "with_a_dead_channel",
    "with_a_gap",
]

Stereo = Float[np.ndarray, "samples 2"]

_SHARP_IF_QUIET, _SHARP = 0.5, 0.3  # the share of the music that is much like damage
_OTHER_RATES = (8000, 8000, 11025, 16000, 22050, 22050, 32000, 48000, 48000, 48000)


class Clip(NamedTuple):
    """A file of one channel is given twice."""

    sound: Stereo
    damage: Stereo
    events: list[np.ndarray]  # for each wall, of `TRUE_EVENT_DTYPE`


def music_for(flaws: Flaws, library: Library, rng: np.random.Generator) -> Stereo:
    samples = len(flaws.damage)
    if flaws.source == "recipe":
        music = draw_recording(library, samples, rng).mean(axis=1, keepdims=True).repeat(2, axis=1)
        return music * np.float32(from_db(rng.uniform(-4, 2)) / (rms(music) + 1e-9))
    if rng.random() < 0.03 and flaws.steady.any():  # the lead-in, or a gap
        return np.zeros((samples, 2), np.float32)
    music = draw_music(library, _SHARP_IF_QUIET if flaws.source in QUIET else _SHARP, samples, rng)
    if flaws.needs == "mono" and rng.random() < 0.7:
        music = music.mean(axis=1, keepdims=True) * np.array([1, from_db(rng.normal(0, 1))], "f4")
    # Music with no bass must be common without thumps too, or that alone would give them away.
    if flaws.needs == "no bass" or rng.random() < 0.03:
        corner, order = log_uniform(rng, 110, 300), int(rng.integers(4, 9))
        high_pass = signal.butter(order, corner, "high", fs=SAMPLE_RATE, output="sos")
        music = signal.sosfilt(high_pass, music, axis=0).astype(np.float32)
    return music


def _silenced(clip: Clip, kept: Bool[np.ndarray, " samples"]) -> Clip:
    events = [own[kept[own["start"]] & kept[own["end"] - 1]] for own in clip.events]
    return Clip(clip.sound * kept[:, None], clip.damage * kept[:, None], events)


def _with_one_end_silent(clip: Clip, rng: np.random.Generator) -> Clip:
    """As a window holds a file's first or last samples."""
    samples = len(clip.sound)
    return _silenced(
        clip, (np.arange(samples) < rng.integers(2000, samples - 2000)) ^ (rng.random() < 0.5)
    )


def with_a_gap(clip: Clip, rng: np.random.Generator) -> Clip:
    """An edit, too long for a dropout, and perhaps made at another sample rate."""
    samples, length = len(clip.sound), int(log_uniform(rng, 0.04, 0.4) * SAMPLE_RATE)
    since = np.arange(samples) - rng.integers(samples // 2)
    clip = _silenced(clip, (since < 0) | (since >= length))
    if rng.random() < 0.6:
        return clip
    limit = log_uniform(rng, 3800, 22000)
    sound, damage = (band_limited(x, limit, 0.08) for x in clip[:2])
    return Clip(sound, damage, clip.events)


def spliced(music: Stereo, rng: np.random.Generator) -> Stereo:
    """An edit in the master: a loud note is cut short, and another passage fades in."""
    samples, edge = len(music), len(music) // 4
    cut = edge + int((np.abs(music[edge:-edge, 0]) * rng.uniform(0.3, 1, 2 * edge)).argmax())
    since, (fall, rise) = np.arange(samples) - cut, log_uniform(rng, 60, 700, 2)
    pause = rng.choice([-fall, 0, 0, log_uniform(rng, 20, 6000)])
    fades = np.clip([1 - since / fall, (since - fall - pause) / rise], 0, 1) ** rng.uniform(1, 2)
    other = np.roll(music[::-1] if rng.random() < 0.3 else music, cut, axis=0)
    other *= from_db(rng.choice([0, rng.uniform(-25, 0)]))
    return (music * fades[0, :, None] + other * fades[1, :, None]).astype(np.float32)


def skipped(music: Stereo, flaws: Flaws, rng: np.random.Generator) -> Stereo:
    """At the largest flaw the needle lands in another groove, and the music goes on from there."""
    at, samples = int(np.abs(flaws.damage).argmax()) // 2, len(music)
    if at < 100 or abs(flaws.damage[at]).max() < 1:
        return music
    # Played from a later place; what would lie past the end is taken backwards.
    other = np.pad(music, ((0, samples), (0, 0)), "reflect")[rng.integers(samples) :][:samples]
    landed = ((np.arange(samples) - at) / log_uniform(rng, 8, 150) + 0.5).clip(0, 1)[:, None]
    return (music + landed * (other - music)).astype(np.float32)


def with_a_dead_channel(clip: Clip, rng: np.random.Generator) -> Clip:
    """It is silent, or holds only a converter's noise, or a trace of the other channel too."""
    live = np.arange(2) == rng.integers(2)
    leak, noise = (rng.integers(2) * from_db(rng.uniform(-90, top)) for top in (-45, -50))
    sound, damage = (np.where(live, x, leak * x[:, ::-1]).astype(np.float32) for x in clip[:2])
    sound[:, ~live] += noise * rng.standard_normal((len(sound), 1), np.float32)
    events = [own[: len(own) * alive] for own, alive in zip(clip.events, live, strict=True)]
    return Clip(sound, damage, events)


def ended_in_an_attack(clip: Clip, rng: np.random.Generator) -> Clip:
    """Cut or faded out so soon after one of the music's attacks that no tail follows it."""
    samples = len(clip.sound)
    treble = np.diff((clip.sound - clip.damage)[samples // 3 : -2048, 0]) ** 2
    attack = samples // 3 + int((treble * rng.uniform(0.3, 1, len(treble))).argmax())
    left = attack + int(log_uniform(rng, 150, 1500)) - np.arange(samples)
    fade = np.clip(left / rng.choice([1, log_uniform(rng, 200, 2000)]), 0, 1).astype("f4")[:, None]
    return _silenced(Clip(clip.sound * fade, clip.damage * fade, clip.events), left > 0)


def as_near_copies(clip: Clip, rng: np.random.Generator) -> Clip:
    """One wall in both channels, each with its own gain, treble and noise."""
    wall = int(rng.integers(2))
    sound, damage = (x[:, [wall, wall]] for x in clip[:2])
    gains, taps = (
        from_db(rng.normal(0, 0.5, 2)),
        rng.normal(0, log_uniform(rng, 1e-4, 0.05), (2, 2)),
    )
    sound, damage = (
        x * gains + taps[0] * np.roll(x, 1, 0) + taps[1] * np.roll(x, -1, 0)
        for x in (sound, damage)
    )
    sound += from_db(rng.uniform(-85, -35)) * rng.standard_normal(sound.shape) * (sound != 0)
    return Clip(sound.astype(np.float32), damage.astype(np.float32), [clip.events[wall]] * 2)


def through_a_file(clip: Clip, rng: np.random.Generator) -> Clip:
    """Stored at another rate, which leaves the top of the band quite empty."""
    rate, both = rng.choice(_OTHER_RATES), np.pad(np.hstack(clip[:2]), ((0, 16), (0, 0)))
    both = soxr.resample(soxr.resample(both, SAMPLE_RATE, rate), rate, SAMPLE_RATE)
    sound, damage = np.split(both[: len(clip.sound)], 2, axis=1)
    return Clip(sound, damage, clip.events)


def lay_over(music: Stereo, flaws: Flaws, rng: np.random.Generator) -> Clip:
    """The flaws at another level and sign, perhaps on one channel, and as a file stores them."""
    if flaws.source == "recipe":
        return Clip(music + flaws.steady + flaws.damage, flaws.damage, flaws.events)
    gain, events = np.float32(from_db(rng.uniform(-5, 3)) * rng.choice([-1, 1])), flaws.events
    clean, damage = music + gain * flaws.steady, gain * flaws.damage
    if len(dropouts := events[0][events[0]["form"] == Form.DROPOUT]):
        lost = span_mask(event_spans(dropouts), len(clean))
        damage[lost] = -clean[lost]
    if flaws.limit:
        both = band_limited(np.hstack([clean, damage]), flaws.limit, log_uniform(rng, 0.02, 0.15))
        clean, damage = np.split(both, 2, axis=1)
    if rng.random() < 0.03:
        clean = lossy(clean + damage, rng) - damage
    elif rng.random() < 0.6:  # a converter's noise, which a lost buffer does not have
        level = np.float32(from_db(rng.uniform(-90, -55)))
        clean = clean + level * rng.standard_normal(clean.shape, np.float32) * (clean != -damage)
    if rng.random() < 0.16 and flaws.needs != "mono":  # one channel
        wall = int(rng.integers(2))
        clean, damage, events = clean[:, [wall] * 2], damage[:, [wall] * 2], [events[wall]] * 2
    clip = Clip(clean + damage, damage, events)
    return _with_one_end_silent(clip, rng) if rng.random() < 0.06 else clip
