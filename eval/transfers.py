"""`python -m eval.transfers`: the transfer test and the loud cases, beside the peers."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import vinyljax
from eval.peers.programs import PeerPython, Peers
from eval.support.audibility import hiss_dips, pop_falls
from eval.support.options import ModelName, ResultFile, publish, published
from eval.support.repairers import without_routing
from eval.support.transfer_picture import draw_repair
from eval.support.transfer_sets import (
    Transfer,
    above_rumble,
    build_transfers,
    read_cases,
    read_folder,
    read_reported,
)
from train.console.command import progress_bars, run
from vinyljax.app.report.summary import Summary, summarise
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import read_audio
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.scoring.against_truth import snr_gain

CASE_KINDS = ("dull-pop", "overload", "scrape", "thump", "narrow-band", "dropout", "buzz")
REPORTED_KINDS = ("vertical-cut", "lateral-cut", "dubbing-thumps")
_UNDER_A_GROOVE = ("light", "stereo", "mono", "vertical-cut", "lateral-cut")
_AUDIBLE_DB, _HARM_DB = -45.0, -0.5
_PEERS = ("grooveclean", "adeclick")
_LAST = slice(-6 * SAMPLE_RATE, None)

AudioFolder = Annotated[
    Path, typer.Argument(help="Holds masters/, sharp/ and grooves/.", exists=True, file_okay=False)
]
CaseFolder = Annotated[
    Path | None, typer.Argument(help="Holds clean/ and damaged/.", exists=True, file_okay=False)
]
Pictures = Annotated[
    list[str] | None,
    typer.Option(help="Draw SET/PIECE, or a recording's file, beside the output. Repeatable."),
]


def figure_of(set_name: str, piece: Transfer, repaired: np.ndarray) -> float:
    """In dB: the gain or, on spotless music, the change against the music."""
    repaired = np.round(repaired * 2**23) / 2**23
    if set_name in REPORTED_KINDS:  # some have a lead-in
        piece, repaired = Transfer(piece.name, *(x[_LAST] for x in piece[1:])), repaired[_LAST]
    if set_name in _UNDER_A_GROOVE:
        return snr_gain(*map(above_rumble, (piece.clean, piece.damaged, repaired)))
    if set_name != "spotless":  # a thump lies wholly under the high-pass
        return snr_gain(piece.clean, piece.damaged, repaired)
    with np.errstate(divide="ignore"):
        # The worse of two readings, so that neither lost bass nor loud bass can hide a change.
        both = repaired - piece.clean, piece.clean
        shares = (np.sum(a**2) / np.sum(b**2) for a, b in (both, map(above_rumble, both)))
        return float(10 * np.log10(max(shares)))


def _row(set_name: str, by_piece: dict[str, float]) -> dict[str, Any]:
    values, spotless = np.array([*by_piece.values()]), set_name == "spotless"
    worst = (max if spotless else min)(by_piece, key=by_piece.__getitem__)
    if spotless:
        row: dict[str, Any] = {
            "pieces untouched": int(np.isinf(values).sum()),
            f"pieces changed by over {_AUDIBLE_DB:g} dB": int((values > _AUDIBLE_DB).sum()),
        }
    else:
        row = {
            "mean gain, dB": round(float(values.mean()), 2),
            "pieces made worse": int((values < 0).sum()),
            f"pieces worse by over {-_HARM_DB:g} dB": int((values < _HARM_DB).sum()),
        }
    if np.isfinite(by_piece[worst]):
        row["worst piece"] = worst
        row[f"its {'change' if spotless else 'gain'}, dB"] = round(by_piece[worst], 1)
    return row


def _pop_row(pieces: Sequence[Transfer], repairs: Sequence[np.ndarray]) -> dict[str, Any]:
    falls = np.concatenate([pop_falls(*pair) for pair in zip(pieces, repairs, strict=True)])
    return {
        "pops": len(falls),
        "those that fall by 6 dB or more, %": round(100 * float(np.mean(falls >= 6)), 1),
        "those that fall by under 1 dB, %": round(100 * float(np.mean(falls < 1)), 1),
    }


def _hiss_rows(folder: Path, model: str) -> dict[str, dict[str, float]]:
    rows = {}
    for file in sorted(folder.glob("[!.]*")):
        audio, rate = read_audio(file)
        repaired = vinyljax.repair(audio, rate, model=model).audio
        sounds = {"dip before the repair, dB": audio, "dip after it, dB": repaired}
        rows[file.stem] = {name: round(hiss_dips(x, rate), 2) for name, x in sounds.items()}
    return rows


def _verdict_row(summaries: dict[str, list[Summary]]) -> dict[str, Any]:
    def called(set_name: str, *grades: str) -> int:
        return sum(summary.verdict.startswith(grades) for summary in summaries[set_name])

    light, worn = ([summary.score for summary in summaries[name]] for name in ("light", "stereo"))
    return {
        "pairs in order, %": round(100 * float(np.less.outer(light, worn).mean()), 1),
        "undamaged pieces graded moderate or heavy": called("spotless", "Moderate", "Heavy"),
        "good LP pieces graded heavy": called("light", "Heavy"),
    }


def _draw(names: Sequence[str], sets: dict[str, list[Transfer]], model: str, folder: Path) -> None:
    pieces = {f"{name}/{piece.name}": piece for name, own in sets.items() for piece in own}
    for name in names:
        if name in pieces:
            audio, rate = pieces[name].damaged, SAMPLE_RATE
        elif Path(name).is_file():
            audio, rate = read_audio(Path(name))
        else:
            raise InputError(f"--draw {name}: neither a file nor a piece like {next(iter(pieces))}")
        path = folder / f"{Path(name).parent.name}-{Path(name).stem}.png"
        draw_repair(path, name, audio, vinyljax.repair(audio, rate, model=model).audio, rate)
        print(f"wrote {path}")


def main(
    audio: AudioFolder,
    cases: CaseFolder = None,
    model: ModelName = "record",
    peers: PeerPython = Path(sys.executable),
    seed: Annotated[int, typer.Option(min=0, help="Where in its groove each piece starts.")] = 0,
    draw: Pictures = None,
    unrouted: Annotated[bool, typer.Option(help="Also repair with no regimes.")] = False,
    output: ResultFile = Path("runs/transfers.json"),
) -> None:
    """Score the repair of whole real grooves on stereo music. With --draw, only draw."""
    masters, sharp, grooves = (read_folder(audio / n) for n in ("masters", "sharp", "grooves"))
    sets = build_transfers(masters, sharp, [*grooves.values()], seed)
    sets |= read_cases(cases, CASE_KINDS) if cases else {}
    if cases and (cases / "reported").is_dir():
        sets |= read_reported(cases / "reported", REPORTED_KINDS)
    if draw:
        _draw(draw, sets, model, output.parent)
        return

    installed, summaries = Peers(peers, _PEERS), dict[str, list[Summary]]()
    figures: dict[str, dict[str, dict[str, float]]] = {}
    with progress_bars() as progress:
        for name, pieces in progress.track(sets.items(), description="repairing"):
            damaged = [piece.damaged for piece in pieces]
            ours = [vinyljax.repair(one, SAMPLE_RATE, model=model) for one in damaged]
            summaries[name] = [summarise(result.damage) for result in ours]
            repairs = {"vinyljax": [result.audio for result in ours]}
            if unrouted:
                maps = zip(damaged, (result.damage for result in ours), strict=True)
                ways = [without_routing(*one, model) for one in maps]
                repairs |= {way: [one[way] for one in ways] for way in ways[0]}
            for peer, version in installed.versions.items():
                outcomes = installed.run(peer, damaged, bits=24)
                repairs[f"{peer} {version}"] = [outcome.repaired for outcome in outcomes]
            if name == "stereo":
                pops = {tool: _pop_row(pieces, own) for tool, own in repairs.items()}
            figures[name] = {
                tool: {p.name: figure_of(name, p, r) for p, r in zip(pieces, own, strict=True)}
                for tool, own in repairs.items()
            }
    tables = {
        name: {tool: _row(name, by_piece) for tool, by_piece in by_tool.items()}
        for name, by_tool in figures.items()
    }
    tables["loud pops"] = pops
    # Our model does not change a peer's figures, and grooveclean takes long to install and run.
    missing = tuple(set(_PEERS) - set(installed.versions)) if seed == 0 else ()
    for name, rows in published(output).items():
        tables.get(name, {}).update({k: row for k, row in rows.items() if k.startswith(missing)})
    if (audio / "records").is_dir():
        tables["hiss dips"] = _hiss_rows(audio / "records", model)
    publish(tables | {"verdicts": {"vinyljax": _verdict_row(summaries)}}, output)


if __name__ == "__main__":
    run(main)
