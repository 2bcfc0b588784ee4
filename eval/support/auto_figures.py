"""For `eval.noise`: what --auto chooses, and what that costs the music."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import signal

from eval.support.noise_sets import DEEP_DB, cleaned, without_clicks
from eval.support.transfer_picture import draw_repair
from eval.support.transfer_sets import Transfer, above_rumble
from vinyljax.io.audio.reader import read_audio
from vinyljax.noise.choice import suggested
from vinyljax.noise.settings import STAGES, Cleanup

__all__ = ["auto_row", "narrowed", "record_rows"]

Audio = Float[np.ndarray, "samples channels"]

_WIDTH = 0.1
_MOST_LOST_DB, _MOST_WORSE_DB = -30.0, 0.5
_SWING_HZ, _SWING_FRAME_SECONDS = (9000, 15_000), 0.05
_PASSAGES = {"blue-danube-1936": (165, 176)}  # in seconds; of any other record, the first 11


def narrowed(piece: Transfer) -> Transfer:
    """The music at a tenth of its width, under the same groove."""
    mid = piece.clean.mean(axis=1, keepdims=True)
    clean = mid + _WIDTH * (piece.clean - mid)
    return Transfer(piece.name, clean, clean + piece.damaged - piece.clean)


def _decibels(sound: Audio, reference: Audio) -> float:
    return float(10 * np.log10((np.sum(sound**2) + 1e-30) / (np.sum(reference**2) + 1e-30)))


def auto_row(pieces: Sequence[Transfer], model: str) -> dict[str, Any]:
    """The music lost is what the chosen treatments take from the clean piece, at all frequencies.

    "Worse" is the growth of the error over a plain repair's, above 200 Hz. It needs a groove.
    """
    chosen: Counter[str] = Counter()
    lost, worse = {}, {}
    for piece in pieces:
        declicked, damage = without_clicks(piece.damaged, model)
        if not (cleanup := suggested(damage)):
            continue
        chosen.update(stage for stage in STAGES if getattr(cleanup, stage))
        taken = piece.clean - cleaned(piece.clean, cleanup, damage, model)
        lost[piece.name] = _decibels(taken, piece.clean)
        if (piece.damaged != piece.clean).any():
            both = (cleaned(declicked, one, damage, model) for one in (cleanup, Cleanup()))
            errors = (one - piece.clean for one in both)
            worse[piece.name] = _decibels(*map(above_rumble, errors))
    row: dict[str, Any] = {"pieces": len(pieces), "pieces treated": len(lost)}
    row |= {f"given --{stage}": chosen[stage] for stage in STAGES}
    row[f"pieces that lose over {_MOST_LOST_DB:g} dB"] = sum(
        x > _MOST_LOST_DB for x in lost.values()
    )
    row[f"pieces worse by over {_MOST_WORSE_DB:g} dB"] = sum(
        x > _MOST_WORSE_DB for x in worse.values()
    )
    for name, values in (("largest loss", lost), ("largest worsening", worse)):
        if values:
            row[f"{name}, dB"] = round(max(values.values()), 1)
    return row


def _swings(audio: Audio, rate: int) -> dict[str, float]:
    """A swing runs from the 10th to the 90th percentile of the level in frames of 50 ms."""
    size = round(_SWING_FRAME_SECONDS * rate)
    hz, _, powers = signal.spectrogram(audio.mean(axis=1), rate, "hann", size, 0)
    treble = powers[(hz >= _SWING_HZ[0]) & (hz < _SWING_HZ[1])].mean(axis=0)
    row = {
        "level from 9 to 15 kHz, dB": 10 * np.log10(treble.mean() + 1e-30),
        "its swing, dB": np.ptp(np.percentile(10 * np.log10(treble + 1e-30), (10, 90))),
    }
    return {name: round(float(value), 1) for name, value in row.items()}


def record_rows(file: Path, model: str, pictures: Path | None = None) -> dict[str, dict[str, Any]]:
    """How steady the noise of a real record is left. Its picture starts from the repair."""
    audio, rate = read_audio(file)
    declicked, damage = without_clicks(audio, model, rate)
    start, end = _PASSAGES.get(file.stem, (0, 11))
    passage, auto = slice(start * rate, end * rate), suggested(damage)
    choices = {
        "plain repair": Cleanup(),
        f"--hiss {DEEP_DB:g}": Cleanup(hiss=DEEP_DB),
        (name := f"--auto ({auto.flags})"): auto,
    }
    results = {key: cleaned(declicked, x, damage, model)[passage] for key, x in choices.items()}
    if pictures:
        path, title = (
            pictures / f"auto-{file.stem}.png",
            f"{file.name}: clicks repaired, then {name}",
        )
        draw_repair(path, title, results["plain repair"], results[name], rate)
        print(f"wrote {path}")
    return {f"{file.stem}: {name}": _swings(one, rate) for name, one in results.items()}
