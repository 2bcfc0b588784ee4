"""An endless supply of examples, which learns from the network's own mistakes."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from train.data.beats import draw_beat
from train.data.clips import (
    Clip,
    as_near_copies,
    ended_in_an_attack,
    lay_over,
    music_for,
    spliced,
    through_a_file,
    with_a_gap,
)
from train.data.ensembles import draw_ensemble
from train.data.flaws import FlawMix, Flaws, draw_flaws
from train.data.grooves import Groove
from train.data.library import Library
from train.data.plosives import with_a_plosive
from train.data.snaps import draw_snaps
from train.network.loss import Truth
from vinyljax.degradation.levels import from_db, log_uniform
from vinyljax.record.bands import BLOCK, STEP
from vinyljax.record.network import MARK
from vinyljax.regimes import Form, Kind
from vinyljax.spans import Spans, event_spans, span_mask

__all__ = ["Example", "ExampleSettings", "Examples", "example_of"]

Sound = Float[np.ndarray, "2 samples"]

_POOL, _HARD = 1500, 1200
_HARMED_DB = 0.3


@dataclass(frozen=True)
class ExampleSettings:
    samples: int = 9 * BLOCK
    flaws: FlawMix = field(default_factory=FlawMix)
    fresh: float = 0.2  # the share of the flaws that are newly drawn
    hard: float = 0.15  # the share of the music that the network has harmed before
    named: float = 0.06  # the share of the examples in which a map names damage
    ensembles: float = 0.0  # of the music under any flaw: smooth tones and soft notes
    beats: float = 0.1  # of the music on quiet grooves: drum hits that open with a click
    snaps: float = 0.08  # likewise: snaps and claps in a room
    plosives: float = 0.0  # likewise: a puff of air at an attack
    splices: float = 0.0  # likewise: an edit, which is no dropout
    endings: float = 0.08  # likewise: a file that ends just after an attack
    resampled: float = 0.12  # the share that has been through a resampler, as detection hears it
    copies: float = 0.08  # the share from a mono cartridge, in two channels that differ a little
    gaps: float = 0.03  # the share that is cut to silence for a while, which is no flaw


class Example(NamedTuple):
    sound: Sound
    named: Float[np.ndarray, "2 steps"]
    truth: Truth


def _covered(spans: Spans, samples: int, unit: int) -> Bool[np.ndarray, " units"]:
    if not len(spans):  # as most are, and this is the time that an example takes
        return np.zeros(samples // unit, bool)
    return span_mask((spans + np.array([0, unit - 1])) // unit, samples // unit)


def _named_spans(events: np.ndarray, samples: int, rng: np.random.Generator) -> Spans:
    """As a map would name the larger flaws: exactly, sloppily, and now and then wrongly."""
    events = events[np.argsort(-np.abs(events["peak"]))][: int(log_uniform(rng, 2, 200))]
    spans = event_spans(events[rng.random(len(events)) < 0.85])
    if rng.random() < 0.4:
        spans = spans[:4] + (log_uniform(rng, 10, 1500, spans[:4].shape) * [-1, 1]).astype(int)
    wrong = rng.integers(samples, size=(int(rng.random() < 0.15), 1))
    return np.concatenate([spans, wrong + np.array([0, int(log_uniform(rng, 30, 1500))])])


def example_of(clip: Clip, named: np.random.Generator | None = None) -> Example:
    """With a generator for `named`, the example has a map that names some of its damage."""
    samples = len(clip.sound)
    kinds = np.full((2, samples // MARK), -1, np.int8)
    plain, thumps, hinted = np.zeros((3, 2, samples // STEP), bool)
    for wall, events in enumerate(clip.events):
        for kind in (Kind.CRACKLE, Kind.SCRATCH, Kind.POP, Kind.CLICK):
            kinds[wall, _covered(event_spans(events[events["kind"] == kind]), samples, MARK)] = kind
        is_thump = events["kind"] == Kind.THUMP
        thumps[wall] = _covered(event_spans(events[is_thump]), samples, STEP)
        unusual = events[(events["form"] != Form.IMPULSE) & ~is_thump]
        plain[wall] = _covered(event_spans(unusual), samples, STEP)
        if named:
            hinted[wall] = _covered(_named_spans(events, samples, named), samples, STEP)
    if named and (named.random() < 0.5 or np.array_equal(*clip.sound.T)):
        hinted[:] = hinted[named.integers(2)]  # a label does not say which wall
    sound, damage = (np.ascontiguousarray(x.T, np.float32) for x in clip[:2])
    truth = Truth(damage, kinds, plain, thumps, np.float32(not named))  # type: ignore[arg-type]
    return Example(sound, np.float32(hinted), truth)  # type: ignore[arg-type]


class Drawn(NamedTuple):
    example: Example
    source: str
    music: Float[np.ndarray, "samples 2"] | None  # None unless it is new


@dataclass
class Examples:
    library: Library
    grooves: Sequence[Groove]
    settings: ExampleSettings
    rng: np.random.Generator
    _pool: deque[Flaws] = field(default_factory=lambda: deque(maxlen=_POOL))
    _hard: deque[np.ndarray] = field(default_factory=lambda: deque(maxlen=_HARD))

    def draw(self) -> Drawn:
        settings, rng = self.settings, self.rng
        if len(self._pool) < _POOL // 5 or rng.random() < settings.fresh:
            self._pool.append(
                flaws := draw_flaws(self.grooves, settings.flaws, settings.samples, rng)
            )
        else:
            flaws = self._pool[rng.integers(len(self._pool))]
        quiet = flaws.source in ("none", "good_copy", "groove")
        is_hard = quiet and rng.random() < settings.hard * len(self._hard) / _HARD * 2
        music = (
            self._hard[rng.integers(len(self._hard))]
            if is_hard
            else music_for(flaws, self.library, rng)
        )
        takes_any_music, is_new_and_quiet = not (is_hard or flaws.needs), quiet and not is_hard
        # With no ensembles or splices, no number is drawn for them, so a seed gives the same clips.
        if takes_any_music and settings.ensembles and rng.random() < settings.ensembles:
            music = draw_ensemble(settings.samples, rng)
        elif is_new_and_quiet and rng.random() < settings.beats:
            music = draw_beat(settings.samples, rng) + music * np.float32(rng.choice([0, 0.3]))
        elif is_new_and_quiet and rng.random() < settings.snaps:
            backing = from_db(rng.uniform(-30, -3)) * rng.integers(2)
            music = draw_snaps(settings.samples, rng) + music * np.float32(backing)
        elif is_new_and_quiet and rng.random() < settings.plosives:
            music = with_a_plosive(music, rng)
        if is_new_and_quiet and settings.splices and rng.random() < settings.splices:
            music = spliced(music, rng)
        named = rng if flaws.source != "none" and rng.random() < settings.named else None
        clip = lay_over(music, flaws, rng)
        if rng.random() < settings.gaps:
            clip = with_a_gap(clip, rng)
        if quiet and rng.random() < settings.endings:
            clip = ended_in_an_attack(clip, rng)
        if flaws.needs != "mono" and rng.random() < settings.copies:
            clip = as_near_copies(clip, rng)
        if rng.random() < settings.resampled:
            clip = through_a_file(clip, rng)
        example = example_of(clip, rng if flaws.source == "labelled" else named)
        return Drawn(example, flaws.source, None if is_hard else music)

    def learn(self, drawn: Drawn, error: float) -> None:
        """Keep music that was harmed for another turn."""
        if error > _HARMED_DB and drawn.music is not None:
            self._hard.append(drawn.music)
