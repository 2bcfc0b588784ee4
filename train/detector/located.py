"""What the locator finds in whole excerpts, with the truth beside it."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from train.data.clips import Clip
from vinyljax.degradation.naming import without_hidden_flaws
from vinyljax.degradation.truth import Damaged, regimes_of
from vinyljax.models.network import Network
from vinyljax.record.analysis import Seen, judge
from vinyljax.record.candidates import Candidates
from vinyljax.record.detector import look_at_excerpt
from vinyljax.regimes import Form, Kind
from vinyljax.runtime.threads import map_ahead
from vinyljax.spans import event_spans, overlapped

__all__ = ["LocatedExcerpt", "damage_within", "frame_table", "locate_clip", "locate_excerpts"]

# A real candidate holds this share of the energy that it claims, within so many samples of it.
_LEAST_SHARE, _SLACK = 0.1, 8

_look, _judge = jax.jit(look_at_excerpt, static_argnums=2), jax.jit(judge)


class LocatedExcerpt(NamedTuple):
    """One channel."""

    seen: Seen
    is_damage: tuple[Bool[np.ndarray, "1 slots"], ...]  # for each lane
    stands_out: Int[np.ndarray, "1 slots"]  # 1 or 0 for an impulse in crackle, and -1 elsewhere
    spotless: bool
    support: Bool[np.ndarray, "frames 3"]

    @property
    def labels(self) -> Int[np.ndarray, " frames"]:
        return regimes_of(self.support)


def _compact(seen: Seen) -> Seen:
    """Without most of the unused slots. Few sizes are left, so that little is compiled again."""
    impulses, long, swings = seen.lanes
    used = 1 + np.flatnonzero(impulses.filled[0]).max(initial=0)
    slots = next(size for size in (256, 2048, 6144, None) if size is None or size >= used)
    impulses, shapes = jax.tree.map(lambda x: x[:, :slots].copy(), (impulses, seen.shapes))
    return Seen(seen.frames, (impulses, long, swings), shapes)


def _touching(lane: Candidates, events: np.ndarray) -> Bool[np.ndarray, "1 slots"]:
    return overlapped(np.column_stack([lane.start[0], lane.end[0]]), event_spans(events))[None]


def damage_within(lane: Candidates, truth: Damaged) -> Float[np.ndarray, "1 slots"]:
    """The energy of the true damage in each candidate."""
    energy = np.append(0, np.cumsum((truth.corrupted - truth.clean).astype(float) ** 2))
    start, end = (np.asarray(at) for at in (lane.start, lane.end))
    return energy.take(end + _SLACK, mode="clip") - energy.take(start - _SLACK, mode="clip")


def _real(lane: Candidates, events: np.ndarray, truth: Damaged) -> Bool[np.ndarray, "1 slots"]:
    """A faint tick on a drum hit does not make the hit a flaw."""
    claimed = np.nan_to_num(lane.size) ** 2 * np.asarray(lane.end - lane.start)
    return _touching(lane, events) & (damage_within(lane, truth) >= _LEAST_SHARE * claimed)


def locate_clip(locator: dict, clip: Clip) -> LocatedExcerpt:
    """Its first channel, seen beside its partner."""
    whole = _look(locator, np.stack([one.corrupted for one in clip], 1, dtype=np.float32), 1)
    seen, truth = _compact(jax.device_get(whole)), without_hidden_flaws(clip[0], clip[1:])
    events, impulses = truth.events, seen.lanes[0]
    swing, long = events["form"] == Form.SWING, events["form"] > Form.SWING
    # A pop or a scratch that is taken for a long flaw is damage all the same.
    loud = (events["kind"] != Kind.CRACKLE) & (np.abs(events["peak"]) > 1)
    real = (events[~swing], events[long | (loud & ~swing)], events[swing])
    in_crackle = truth.dense_region.take(impulses.start, mode="clip") & impulses.filled
    own = _touching(impulses, events[(events["kind"] < Kind.CRACKLE) & ~events["faint"]])
    return LocatedExcerpt(
        seen,
        tuple(_real(*pair, truth) for pair in zip(seen.lanes, real, strict=True)),
        np.where(in_crackle, own, -1),
        not len(clip[0].events),
        truth.support,
    )


def locate_excerpts(
    locator: dict, clips: Iterable[Clip], advance: Callable[[], object] = lambda: None
) -> list[LocatedExcerpt]:
    def locate(clip: Clip) -> LocatedExcerpt:
        located = locate_clip(locator, clip)
        advance()
        return located

    return list(map_ahead(locate, clips))


def frame_table(
    excerpts: Sequence[LocatedExcerpt], verifier: Network, standout: Network, threshold: float
) -> dict[str, Float[np.ndarray, "excerpts frames"]]:
    """The columns that detection gives the experts and the router."""
    tables = [
        jax.device_get(_judge(verifier, standout, threshold, x.seen).frames) for x in excerpts
    ]
    return {name: np.stack([table[name] for table in tables]) for name in tables[0]}
