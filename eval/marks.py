"""`python -m eval.marks`: how far a flaw falls when a person marks it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import soxr
import typer
from threadpoolctl import threadpool_limits

from eval.support.marked_sets import CASES, Marked, drawn_map, marked
from eval.support.options import ResultFile, publish
from eval.support.transfer_sets import MUSIC_RMS, read_folder
from train.console.command import progress_bars, run
from vinyljax.degradation.levels import rms
from vinyljax.pipeline.click_repair import repair_blocks, routed_estimates
from vinyljax.pipeline.repair_plan import plan_repair
from vinyljax.record.record_model import network_of
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.scoring.against_truth import snr_gain
from vinyljax.shipped import DEFAULT_MODEL

_SECONDS = 7.5


def _middle(music: np.ndarray, rate: int) -> np.ndarray:
    samples = round(_SECONDS * SAMPLE_RATE)
    piece = music[max(0, (len(music) - samples) // 2) :][:samples]
    return soxr.resample(piece * MUSIC_RMS / rms(piece), SAMPLE_RATE, rate)


def _gains(piece: Marked, pairs: Iterable[tuple[np.ndarray, np.ndarray]]) -> list[float]:
    """For each mark, in dB. Where it holds no flaw, the music over the change, or infinity."""
    repaired = np.concatenate([original - correction for original, correction in pairs])
    gains = []
    for start, end in piece.marks:
        clean, damaged, result = (x[start:end] for x in (piece.clean, piece.damaged, repaired))
        if np.any(damaged != clean):
            gains.append(snr_gain(clean, damaged, result))
        else:
            gains.append(snr_gain(clean, 0 * clean, result) if np.any(result != clean) else np.inf)
    return gains


def _tables(names: list[str], ours: np.ndarray, network: np.ndarray) -> tuple[dict, dict]:
    """The gains have a row for each piece, and a column for each case. The last has no flaw."""
    *flaws, nothing = CASES
    rows = {
        case: {
            "mean gain, dB": round(gains.mean(), 1),
            "median gain, dB": round(np.median(gains), 1),
            "mean gain of the network alone, dB": round(alone.mean(), 1),
            "worst piece": names[gains.argmin()],
            "its gain, dB": round(gains.min(), 1),
            "pieces where the network alone is 1 dB better": int(np.sum(gains < alone - 1)),
        }
        for case, gains, alone in zip(flaws, ours.T, network.T, strict=False)
    }
    unchanged = {
        "pieces": len(ours),
        "pieces unchanged": int(np.isinf(ours[:, -1]).sum()),
        "worst piece": names[ours[:, -1].argmin()],
        "its change, dB": round(-ours[:, -1].min(), 1),
    }
    return rows, {nothing: unchanged}


def main(
    folders: Annotated[list[Path], typer.Argument(help="Of clean music.", file_okay=False)],
    rate: Annotated[int, typer.Option(min=8000, help="In hertz.")] = SAMPLE_RATE,
    seed: int = 0,
    output: ResultFile = Path("runs/marks.json"),
) -> None:
    """Put each flaw of `eval/support/marked_sets.py` on each piece, mark it, and repair it."""
    network = network_of(DEFAULT_MODEL)
    tables: dict[str, Any] = {}
    with progress_bars() as progress, threadpool_limits(1, "blas"):
        for folder in folders:
            pieces, ours, alone = read_folder(folder), [], []
            for number, whole in enumerate(progress.track(list(pieces.values()))):
                rng = np.random.default_rng([seed, rate, number])
                piece = marked(_middle(whole, rate), rate, rng)
                damage, blocks = drawn_map(piece.marks, len(piece.clean), rate), [piece.damaged]
                ours.append(_gains(piece, repair_blocks(blocks, damage)))
                pairs = routed_estimates(blocks, damage.source, plan_repair(damage), network)
                alone.append(_gains(piece, pairs))
            tables[folder.name], tables[f"{folder.name}, no flaw"] = _tables(
                list(pieces), np.array(ours), np.array(alone)
            )
    publish(tables, output)


if __name__ == "__main__":
    run(main)
