"""The steps in and beside a window's events, end to end, with what the map says of each."""

from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Bool, Float, Int

from vinyljax.legacy.dsp.filter_bank import STEP
from vinyljax.legacy.repair.subbands import REACH
from vinyljax.regimes import Kind
from vinyljax.spans import event_spans, members, span_mask

__all__ = ["FACTS", "Packed", "pack"]

FACTS = 15


class Packed(NamedTuple):
    """One row for each step of 16 samples."""

    channel: Int[ArrayLike, " steps"]
    number: Int[ArrayLike, " steps"]  # of the step in its channel
    inside: Bool[ArrayLike, "steps step"]  # which of its samples lie in an event
    size: Float[ArrayLike, " steps"]  # of its event, or 0
    facts: Float[ArrayLike, "steps facts"]


def _event_facts(events: np.ndarray, dense: Bool[np.ndarray, " events"]) -> np.ndarray:
    columns = (
        2 * events["confidence"] - 1,
        -np.log10(1.001 - events["confidence"]) - 1,
        np.isnan(events["size"]),
        np.nan_to_num(0.5 * np.log(events["tone"].clip(50, 20_000) / 4000)),
        0.4 * np.log((events["end"] - events["start"]) / 100),
        *(events["kind"] == kind for kind in (Kind.CRACKLE, Kind.SCRATCH)),
        dense,
    )
    return np.column_stack(columns).astype(np.float32)


def _owners(spans: Int[np.ndarray, "spans 2"], steps: int) -> Int[np.ndarray, " steps"]:
    """The shortest span on each step, or -1."""
    order = np.argsort(spans[:, 0] - spans[:, 1], kind="stable")
    span, step = members(spans[order].clip(0, steps))
    owner = np.full(steps, -1)
    owner[step] = order[span]
    return owner


def pack(
    events: np.ndarray, dense: Bool[np.ndarray, " events"], channels: int, samples: int
) -> Packed:
    """`events` count samples at 44.1 kHz, and `dense` says which lie in crackle."""
    steps, parts = samples // STEP, []
    spans, facts = event_spans(events), _event_facts(events, dense)
    in_steps = (spans + np.array([0, STEP - 1])) // STEP
    lanes = [np.flatnonzero(events["channel"] == channel) for channel in range(channels)]
    masks = [span_mask(spans[own], samples).reshape(steps, STEP) for own in lanes]
    for channel, own in enumerate(lanes):
        number = np.flatnonzero(span_mask(in_steps[own] + np.array([-REACH, REACH]), steps))
        thumps = own[events["kind"][own] == Kind.THUMP]
        event, thump = (
            np.append(rows, -1)[_owners(in_steps[rows], steps)[number]] for rows in (own, thumps)
        )
        covered, swinging = event >= 0, thump >= 0
        centre = (number + 0.5) * STEP
        since, until = (np.abs(centre - spans[event, side]) for side in (0, 1))
        columns = (
            facts[event] * covered[:, None],
            *(0.4 * np.log1p(gap / STEP) * covered for gap in (since, until)),
            since / (since + until) * covered,
            swinging,
            0.3 * np.log1p(np.abs(centre - spans[thump, 0]) / STEP) * swinging,
            np.abs(centre - spans[thump, 0]) / np.diff(spans[thump])[:, 0] * swinging,
            masks[channel - 1][number].mean(axis=1) * (channels - 1),
        )
        parts.append(
            Packed(
                np.full(len(number), channel, np.int32),
                number.astype(np.int32),
                masks[channel][number],
                np.nan_to_num(events["size"][event]) * covered,
                np.column_stack(columns).astype(np.float32),
            )
        )
    return Packed(*map(np.concatenate, zip(*parts, strict=True)))
