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
from vinyljax.regimes import Kind
from vinyljax.runtime.threads import map_ahead
from vinyljax.spans import event_spans, overlapped

__all__ = ["LocatedExcerpt", "frame_table", "locate_excerpts", "look_at_clip", "touching"]

_look, _judge = jax.jit(look_at_excerpt, static_argnums=2), jax.jit(judge)


class LocatedExcerpt(NamedTuple):
    """One channel."""

    seen: Seen
    stands_out: Int[np.ndarray, "1 slots"]  # 1 or 0 for an impulse in crackle, and -1 elsewhere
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


def touching(lane: Candidates, events: np.ndarray) -> Bool[np.ndarray, "1 slots"]:
    return overlapped(np.column_stack([lane.start[0], lane.end[0]]), event_spans(events))[None]


def look_at_clip(locator: dict, clip: Clip) -> tuple[Seen, Damaged]:
    """Its first channel, seen beside its partner, and the flaws in it that can be heard."""
    whole = _look(locator, np.stack([one.corrupted for one in clip], 1, dtype=np.float32), 1)
    return _compact(jax.device_get(whole)), without_hidden_flaws(clip[0], clip[1:])


def locate_excerpts(
    locator: dict, clips: Iterable[Clip], advance: Callable[[], object] = lambda: None
) -> list[LocatedExcerpt]:
    def locate(clip: Clip) -> LocatedExcerpt:
        seen, truth = look_at_clip(locator, clip)
        events, impulses = truth.events, seen.lanes[0]
        in_crackle = truth.dense_region.take(impulses.start, mode="clip") & impulses.filled
        own = touching(impulses, events[(events["kind"] < Kind.CRACKLE) & ~events["faint"]])
        advance()
        return LocatedExcerpt(seen, np.where(in_crackle, own, -1), truth.support)

    return list(map_ahead(locate, clips))


def frame_table(
    excerpts: Sequence[LocatedExcerpt], verifier: Network, standout: Network, threshold: float
) -> dict[str, Float[np.ndarray, "excerpts frames"]]:
    """The columns that detection gives the experts and the router."""
    tables = [
        jax.device_get(_judge(verifier, standout, threshold, x.seen).frames) for x in excerpts
    ]
    return {name: np.stack([table[name] for table in tables]) for name in tables[0]}
