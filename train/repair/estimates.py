"""What the weigher learns from: its own passes over worn clips, beside the true damage."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Bool, Float

from train.data.clips import Clip, ClipMix, Library, draw_clip
from train.repair.labels import labelled_events
from vinyljax.dsp.bands import STEP
from vinyljax.restoration.clues import Clues
from vinyljax.restoration.packing import Packed, pack, unrouted
from vinyljax.restoration.subbands import LOW_REACH
from vinyljax.restoration.weighing import Sound, clues_of, one_pass, rows_of

__all__ = ["ORDERS", "Crop", "Example", "ExampleSettings", "Finder", "draw_crop", "draw_examples"]

CLIP_SAMPLES = 2**16
# The error counts, and so do these differences of it: the ear minds treble more than its energy.
ORDERS = (0, 1, 3)
# Under these shares of the music's own energy, a smaller error earns little.
_FLOORS = np.array([2e-5, 1e-3, 1e-3])
_CROP_STEPS = 170
# Most crackle gets only the first pass.
_PASS_WEIGHTS = (1.0, 0.6)
_EDGE = (LOW_REACH + 4) * STEP

# From a sound, a sensitivity and a shift of the verifier's logits to the sound's events, and
# whether each lies in crackle.
Finder = Callable[[Sound, str, float], tuple[np.ndarray, Bool[np.ndarray, " events"]]]


@dataclass(frozen=True)
class ExampleSettings:
    """The shares are of the clips."""

    clips: int = 3000
    mix: ClipMix = field(default_factory=lambda: ClipMix(clean=0.05, recipes=0.12))
    detected_mix: ClipMix | None = None  # in place of `mix`, once the detector finds the events
    strong: float = 0.3  # detected at the strong sensitivity
    # On sound unlike its training, the verifier is too sure or too doubtful. A weigher that never
    # meets this trusts it blindly. So each clip's logits are shifted, with this standard deviation.
    logit_spread: float = 0.0
    marked: float = 0.1  # with the true events and no sizes, as a user would mark them
    one_operator: float = 0.15  # told no regime, so that the comparison with routing is fair


class Example(NamedTuple):
    """One pass over one clip. Its packed steps are learnt from in crops."""

    clues: Clues
    packed: Packed
    damage: Float[np.ndarray, "steps step"]  # in the clues' units, and so is `left`
    chances: Float[np.ndarray, " crops"]
    left: Float[np.ndarray, " orders"]  # the whole clip's error after this pass
    weight: float  # how often to learn from it


class Crop(NamedTuple):
    clues: Clues
    steps: Packed
    damage: Float[ArrayLike, "steps step"]
    counted: Bool[ArrayLike, " steps"]
    worth: Float[ArrayLike, " orders"]  # turns an error here into a share of the whole clip's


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
        sensitivity = "strong" if rng.random() < settings.strong else "normal"
        events, dense = find(sound, sensitivity, rng.normal(0, settings.logit_spread))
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
    by_crop = np.add.reduceat(errors, np.arange(0, len(errors), _CROP_STEPS), dtype=float) + 1e-20
    return 0.6 * by_crop / by_crop.sum() + 0.4 / len(by_crop)


def draw_crop(example: Example, rng: np.random.Generator) -> Crop:
    number = rng.choice(len(example.chances), p=example.chances)
    rows = number * _CROP_STEPS + np.arange(_CROP_STEPS)
    return Crop(
        example.clues,
        rows_of(example.packed, rows[0], _CROP_STEPS),
        example.damage.take(rows, axis=0, mode="clip"),
        rows < len(example.damage),
        (1 / (example.chances[number] * example.left)).astype(np.float32),
    )


def draw_examples(
    library: Library,
    settings: ExampleSettings,
    find: Finder | None,
    params: dict,
    rng: np.random.Generator,
) -> tuple[list[Example], float]:
    """Each pass over one random clip, and the repair's gain on it in dB. Without `find`, the clip's
    events come from its truth. There are no examples if it has no events."""
    clip = draw_clip(library, (find and settings.detected_mix) or settings.mix, CLIP_SAMPLES, rng)
    sound = np.stack([one.corrupted for one in clip], dtype=np.float32)
    truth = sound - np.stack([one.clean for one in clip], dtype=np.float32)
    packed = _packed(clip, sound, settings, find, rng)
    if packed is None:
        return [], 0.0

    def by_step(signal: Sound) -> Float[np.ndarray, "steps step"]:
        rows = np.asarray(packed.channel), np.asarray(packed.number)
        return signal.reshape(len(signal), -1, STEP)[rows]

    floors = _FLOORS * _energies(sound - truth) + 1e-9
    weight = min(1 + np.size(packed.number) / _CROP_STEPS, 12) ** 0.5
    examples, estimate = [], np.zeros_like(sound)
    for share in _PASS_WEIGHTS:
        clues = clues_of(sound, estimate)
        estimate, unit = one_pass(params, clues, packed), np.float32(clues.unit)
        left = _energies(truth - estimate) + floors
        chances = _chances((by_step(truth - estimate) ** 2 * packed.inside).sum(axis=1))
        damage = by_step(truth) / unit
        examples.append(Example(clues, packed, damage, chances, left / unit**2, share * weight))
    return examples, float(10 * np.log10((_energies(truth) + floors)[0] / left[0]))
