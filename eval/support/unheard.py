"""Unheard music: 81 pieces that only ever score. Nothing may be trained on them or chosen by them.

They are every Ogg file of at least a minute at 44.1 kHz in three packages of Debian 12.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
from jaxtyping import Float, Int

from eval.support.transfer_sets import MUSIC_RMS
from train.data.benchmark import NOISE_FLOOR_DB
from train.data.music import Recording, listed_recordings
from train.data.packages import read_list
from vinyljax.damage import DamageMap
from vinyljax.degradation.levels import from_db, rms
from vinyljax.degradation.recipes import RECIPE_NAMES, apply_recipe
from vinyljax.models.base import Model
from vinyljax.pipeline.detection import detect_blocks
from vinyljax.regimes import EXCERPT_FRAMES, EXCERPT_SAMPLES, SAMPLE_RATE
from vinyljax.scoring.against_truth import frame_labels

__all__ = ["Heard", "false_events", "hear", "unheard_recordings"]


class Heard(NamedTuple):
    """What a model finds in one piece."""

    name: str
    events: tuple[int, int]  # with no damage added: in the mono mix, and in the two channels
    truth: Int[np.ndarray, "recipes frames"]
    found: Int[np.ndarray, "recipes frames"]


def unheard_recordings() -> list[Recording]:
    return listed_recordings(read_list("unheard-music.tsv"))


def _middle(file: Path) -> Float[np.ndarray, "samples channels"]:
    first = (soundfile.info(file).frames - EXCERPT_SAMPLES) // 2
    return soundfile.read(file, EXCERPT_SAMPLES, first, always_2d=True)[0]


def _over_a_floor(music: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    noise = rng.normal(0, from_db(NOISE_FLOOR_DB), music.shape)
    return (MUSIC_RMS * (music / rms(music) + noise)).astype(np.float32)


def hear(model: Model, recording: Recording, number: int) -> Heard:
    """Detect in the middle 15 s: as they are, and as a mono mix under each of the recipes."""

    def detect(audio: np.ndarray) -> DamageMap:
        columns = audio.reshape(len(audio), -1)
        return detect_blocks([columns], SAMPLE_RATE, columns.shape[1], model=model)

    music, rng = _middle(recording.file), np.random.default_rng(number)
    mono, stereo = _over_a_floor(music.mean(axis=1), rng), _over_a_floor(music, rng)
    damaged = [apply_recipe(mono, recipe, rng) for recipe in range(len(RECIPE_NAMES))]
    return Heard(
        recording.name,
        (len(detect(mono).events), len(detect(stereo).events)),
        np.stack([one.labels for one in damaged]),
        np.stack([frame_labels(detect(one.corrupted), EXCERPT_FRAMES) for one in damaged]),
    )


def false_events(pieces: Sequence[Heard], channels: int) -> dict[str, Any]:
    """One row of figures for the pieces with no damage added, in one channel or two."""
    counts = np.array([piece.events[channels - 1] for piece in pieces])
    return {
        "false events a minute": round(counts.mean() * 60 * SAMPLE_RATE / EXCERPT_SAMPLES, 1),
        "pieces with none, %": round(100 * np.mean(counts == 0), 1),
        "events in all": int(counts.sum()),
        "worst piece": pieces[int(counts.argmax())].name,
        "its events": int(counts.max()),
    }
