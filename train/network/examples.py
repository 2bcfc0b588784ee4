"""The examples that the click network learns from: music, flaws, and the truth about them."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from train.data.beats import draw_beat
from train.data.benchmark import over_a_floor
from train.data.clips import (
    Clip,
    as_near_copies,
    ended_in_an_attack,
    lay_over,
    music_for,
    skipped,
    spliced,
    through_a_file,
    with_a_dead_channel,
    with_a_gap,
)
from train.data.crowds import draw_crowd
from train.data.ensembles import draw_ensemble
from train.data.flaws import QUIET, FlawMix, Flaws, draw_flaws
from train.data.grooves import Groove
from train.data.library import Library, draw_music
from train.data.plosives import with_a_plosive
from train.data.snaps import draw_snaps
from train.data.synths import draw_bells, draw_synth
from train.data.variation import vary
from train.network.loss import Truth
from vinyljax.degradation.levels import from_db, log_uniform
from vinyljax.degradation.truth import TRUE_EVENT_DTYPE
from vinyljax.record.bands import BLOCK, STEP
from vinyljax.record.network import MARK
from vinyljax.regimes import Form, Kind
from vinyljax.spans import Spans, event_spans, span_mask

__all__ = [
    "SOURCES",
    "Drawn",
    "Example",
    "ExampleSettings",
    "Examples",
    "Order",
    "as_a_file_holds_it",
    "example_of",
    "music_under",
]

Sound = Float[np.ndarray, "2 samples"]
Stereo = Float[np.ndarray, "samples 2"]
Sources = Callable[[], tuple[Library, Sequence[Groove]]]

SOURCES = tuple(vars(FlawMix()))
_POOL = 600
_TRIES = 30  # to draw flaws that suit a place; a mix may hold none
# False alarms come by the hundred in one piece, so this share of the replays is another part of it.
_ELSEWHERE = 0.35


@dataclass(frozen=True)
class ExampleSettings:
    samples: int = 9 * BLOCK
    flaws: FlawMix = field(default_factory=FlawMix)
    fresh: float = 0.2  # the share of the flaws that are newly drawn
    hard: float = 0.15  # the share of the examples whose music has misled the network before
    misleading: float = 0.0  # the share whose music is from a place that the round's search found
    named: float = 0.06  # the share of the examples in which a map names damage
    ensembles: float = 0.0  # of the music under any flaw: smooth tones and soft notes
    synths: float = 0.0  # likewise: synthesisers and electric guitars
    crowds: float = 0.0  # likewise: applause
    bells: float = 0.0  # of the music on quiet grooves: small bells
    beats: float = 0.1  # likewise: drum hits that open with a click
    snaps: float = 0.08  # likewise: snaps and claps in a room
    plosives: float = 0.0  # likewise: a puff of air at an attack
    splices: float = 0.0  # likewise: an edit, which is no dropout
    endings: float = 0.08  # likewise: a file that ends just after an attack
    resampled: float = 0.12  # the share that has been through a resampler, as detection hears it
    copies: float = 0.08  # the share from a mono cartridge, in two channels that differ a little
    dead: float = 0.01  # the share in which one channel is dead, or nearly
    skips: float = 0.0  # of the loud flaws: the music jumps there, as the needle does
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


class Order(NamedTuple):
    """Which example to draw."""

    settings: ExampleSettings
    seed: tuple[int, ...]
    again: tuple[int, ...] | None = None  # the seed of one whose music is to come again
    place: int | None = None  # in the library, from which the music is to come
    is_bare: bool = False  # whether that place comes as it is, with no flaw


class Drawn(NamedTuple):
    example: Example
    source: Int[np.ndarray, ""]  # of its flaws, in `SOURCES`


class Examples:
    """Draws what is ordered. Flaws take long to draw, so each is kept for several examples."""

    def __init__(self, sources: Sources) -> None:
        self._library, self._grooves = sources()
        self._pools: dict[ExampleSettings, deque[Flaws]] = {}

    def _flaws(self, order: Order, rng: np.random.Generator) -> Flaws:
        settings = order.settings
        if (pool := self._pools.get(settings)) is None:
            self._pools = {settings: (pool := deque(maxlen=_POOL))}
        if len(pool) < _POOL // 5 or rng.random() < settings.fresh:
            pool.append(flaws := draw_flaws(self._grooves, settings.flaws, settings.samples, rng))
        else:
            flaws = pool[rng.integers(len(pool))]
        return self._flaws(order, rng) if order.again and flaws.source not in QUIET else flaws

    def _bare(self, place: int, samples: int) -> Clip:
        """In stereo or in mono, over a faint noise."""
        rng, music = np.random.default_rng(place), self._library.at_place(place, samples)
        sound = over_a_floor(music if rng.integers(2) else music.mean(axis=1, keepdims=True), rng)
        sound = np.broadcast_to(sound, music.shape)
        return Clip(sound, np.zeros_like(sound), [np.zeros(0, TRUE_EVENT_DTYPE)] * 2)

    def _misleading(self, order: Order, place: int) -> Drawn:
        """Half have no flaw. The rest teach that true flaws lie in such music too."""
        settings, rng = order.settings, np.random.default_rng(order.seed)
        is_spotless, flaws = rng.random() < 0.5, self._flaws(order, rng)
        for _ in range(_TRIES):
            if flaws.needs or (is_spotless and flaws.source != "none"):
                flaws = self._flaws(order, rng)
        around = self._library.at_place(place, settings.samples, settings.samples // 4)
        music = draw_music(Library([around]), 0.0, settings.samples, rng)
        example = example_of(
            as_a_file_holds_it(music, flaws, settings, rng),
            rng if flaws.source == "labelled" else None,
        )
        return Drawn(example, np.array(SOURCES.index(flaws.source), np.int32))

    def __call__(self, order: Order) -> Drawn:
        if order.place is not None and order.is_bare:
            clip = self._bare(order.place, order.settings.samples)
            return Drawn(example_of(clip), np.array(SOURCES.index("none"), np.int32))
        if order.place is not None:
            return self._misleading(order, order.place)
        settings, rng = order.settings, np.random.default_rng(order.seed)
        flaws = self._flaws(order, rng)
        for_music = np.random.default_rng([*(order.again or order.seed), 1])
        library = self._library.with_one_excerpt(for_music)
        if order.again and rng.random() < _ELSEWHERE:
            music = draw_music(library, 0.0, settings.samples, rng)
        else:
            music = music_under(flaws, library, settings, for_music)
        clip = as_a_file_holds_it(music, flaws, settings, rng)
        is_named = flaws.source != "none" and rng.random() < settings.named
        example = example_of(clip, rng if is_named or flaws.source == "labelled" else None)
        return Drawn(example, np.array(SOURCES.index(flaws.source), np.int32))


def music_under(
    flaws: Flaws, library: Library, settings: ExampleSettings, rng: np.random.Generator
) -> Stereo:
    """The same generator gives the same music under any of the `QUIET` flaws."""
    samples, is_quiet, is_free = len(flaws.damage), flaws.source in QUIET, not flaws.needs

    def backed(front: Stereo, lowest: float, highest: float) -> Stereo:
        if rng.random() < 0.35:
            return front
        backing = draw_music(library, 0.3, samples, rng)
        return front + np.float32(from_db(rng.uniform(lowest, highest))) * backing

    if is_free and rng.random() < settings.ensembles:
        music = draw_ensemble(samples, rng)
    elif is_free and rng.random() < settings.synths * (1 if is_quiet else 0.5):
        music = vary(backed(draw_synth(samples, rng), -15, 22), rng)
    elif is_free and rng.random() < settings.crowds * (1 if is_quiet else 0.5):
        music = vary(backed(draw_crowd(samples, rng), -60, 6), rng)
    elif is_quiet and rng.random() < settings.bells:
        music = vary(backed(draw_bells(samples, rng), -35, 3), rng)
    elif is_quiet and rng.random() < settings.beats:
        music = backed(draw_beat(samples, rng).repeat(2, axis=1), -25, -3)
    elif is_quiet and rng.random() < settings.snaps:
        music = backed(draw_snaps(samples, rng), -35, -3)
    else:
        music = music_for(flaws, library, rng)
        if is_quiet and rng.random() < settings.plosives:
            music = with_a_plosive(music, rng)
    return spliced(music, rng) if is_quiet and rng.random() < settings.splices else music


def as_a_file_holds_it(
    music: Stereo, flaws: Flaws, settings: ExampleSettings, rng: np.random.Generator
) -> Clip:
    """Lay the flaws over the music, and vary all that is no damage."""
    if flaws.source == "loud" and rng.random() < settings.skips:
        music = skipped(music, flaws, rng)
    clip = lay_over(music, flaws, rng)
    if rng.random() < settings.gaps:
        clip = with_a_gap(clip, rng)
    if flaws.source in QUIET and rng.random() < settings.endings:
        clip = ended_in_an_attack(clip, rng)
    if flaws.needs != "mono" and rng.random() < settings.copies:
        clip = as_near_copies(clip, rng)
    elif flaws.needs != "mono" and rng.random() < settings.dead:
        clip = with_a_dead_channel(clip, rng)
    return through_a_file(clip, rng) if rng.random() < settings.resampled else clip
