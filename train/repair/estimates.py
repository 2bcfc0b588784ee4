"""What the weigher learns from: its own passes over worn clips, beside the true damage."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import ArrayLike, Bool, Float

from train.data.clips import Clip, ClipMix, Library, draw_clip
from train.repair.labels import labelled_events
from vinyljax.dsp.bands import STEP
from vinyljax.restoration.packing import Packed, pack, unrouted
from vinyljax.restoration.subbands import LOW_REACH
from vinyljax.restoration.weigher_inputs import Described, describe
from vinyljax.restoration.weighing import PASSES, Sound, clues_of, first_clues, one_pass, rows_of

__all__ = ["ORDERS", "Crop", "ExampleSettings", "Finder", "draw_crops"]

CLIP_SAMPLES = 2**16
# The error counts, and so do these differences of it: the ear minds treble more than its energy.
ORDERS = (0, 1, 3)
# Under these shares of the music's own energy, a smaller error earns little.
_FLOORS = np.array([2e-5, 1e-3, 1e-3])
_CROP_STEPS, _CROPS_A_PASS = 128, 5
_ONE_PASS_MORE = 0.25
_EDGE = (LOW_REACH + 4) * STEP

# From a sound and a sensitivity to its events, and whether each lies in crackle.
Finder = Callable[[Sound, str], tuple[np.ndarray, Bool[np.ndarray, " events"]]]


@dataclass(frozen=True)
class ExampleSettings:
    """The shares are of the clips."""

    clips: int = 3000
    mix: ClipMix = field(default_factory=lambda: ClipMix(clean=0.05, recipes=0.12))
    detected_mix: ClipMix | None = None  # in place of `mix`, once the detector finds the events
    strong: float = 0.3  # detected at the strong sensitivity
    marked: float = 0.1  # with the true events and no sizes, as a user would mark them
    one_operator: float = 0.15  # told no regime, so that the comparison with routing is fair


class Crop(NamedTuple):
    steps: Described
    damage: Float[ArrayLike, "steps step"]
    counted: Bool[ArrayLike, " steps"]
    worth: Float[ArrayLike, " orders"]  # turns an error here into a share of the whole clip's
    weight: Float[ArrayLike, ""]


_describe = jax.jit(describe)


def _energies(sound: Sound) -> Float[np.ndarray, " orders"]:
    return np.array([np.sum(np.diff(sound, order) ** 2, dtype=float) for order in ORDERS])


def _packed(
    clip: Clip,
    sound: Sound,
    settings: ExampleSettings,
    find: Finder | None,
    rng: np.random.Generator,
) -> Packed | None:
    marked = rng.random() < settings.marked
    if find and not marked:
        events, dense = find(sound, "strong" if rng.random() < settings.strong else "normal")
    else:
        events = labelled_events(clip, not marked and rng.random() < 0.7, rng)
        regions = clip[0].dense_region | clip[-1].dense_region
        dense = regions[events["start"].clip(0, len(regions) - 1)]
    if rng.random() < settings.one_operator:
        events, dense = unrouted(events)
    for side in ("start", "end"):
        events[side] = events[side].clip(_EDGE, CLIP_SAMPLES - _EDGE)
    kept = events["end"] > events["start"]
    return pack(events[kept], dense[kept], len(sound), CLIP_SAMPLES) if kept.any() else None


def _chances(errors: Float[np.ndarray, " steps"]) -> Float[np.ndarray, " crops"]:
    """Crops that hold much of the error are likelier to be learnt from."""
    by_crop = np.add.reduceat(errors, np.arange(0, len(errors), _CROP_STEPS)) + 1e-20
    return np.minimum(1, _CROPS_A_PASS * (0.6 * by_crop / by_crop.sum() + 0.4 / len(by_crop)))


def draw_crops(
    library: Library,
    settings: ExampleSettings,
    find: Finder | None,
    params: dict,
    rng: np.random.Generator,
) -> tuple[list[Crop], float]:
    """Crops from one random clip, and the repair's gain on it in dB. Without `find`, the clip's
    events come from its truth. There are no crops if it has no events."""
    clip = draw_clip(library, (find and settings.detected_mix) or settings.mix, CLIP_SAMPLES, rng)
    sound = np.stack([one.corrupted for one in clip], dtype=np.float32)
    truth = sound - np.stack([one.clean for one in clip], dtype=np.float32)
    packed = _packed(clip, sound, settings, find, rng)
    if packed is None:
        return [], 0.0

    def by_step(signal: Sound) -> Float[np.ndarray, "steps step"]:
        return signal.reshape(len(signal), -1, STEP)[
            np.asarray(packed.channel), np.asarray(packed.number)
        ]

    floors, count = _FLOORS * _energies(sound - truth) + 1e-9, np.size(packed.number)
    crops, estimate, damage, left = [], np.zeros_like(sound), by_step(truth), []
    clues, paired = first_clues(sound)
    for done in range(PASSES + (rng.random() < _ONE_PASS_MORE)):
        clues = clues_of(sound, estimate, paired) if done else clues
        estimate, unit = one_pass(params, clues, packed), float(clues.unit)
        left.append(_energies(truth - estimate) + floors)
        chances = _chances((by_step(truth - estimate) ** 2 * packed.inside).sum(axis=1))
        for number in np.flatnonzero(rng.random(len(chances)) < chances):
            rows = number * _CROP_STEPS + np.arange(_CROP_STEPS)
            steps = jax.device_get(_describe(clues, rows_of(packed, rows[0], _CROP_STEPS)))
            worth = unit**2 * chances.sum() / chances[number] / left[-1]
            weight = np.float32(min(1 + count / _CROP_STEPS, 16) ** 0.5 / chances.sum())
            target = damage.take(rows, axis=0, mode="clip") / np.float32(unit)
            crops.append(Crop(steps, target, rows < count, worth.astype(np.float32), weight))
    return crops, float(10 * np.log10((_energies(truth) + floors)[0] / left[PASSES - 1][0]))
