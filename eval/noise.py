"""`python -m eval.noise`: the treatments of steady noise, and how --auto chooses among them.

    pip install ".[research,perceptual]" noisereduce    # and ffmpeg and sox, as programs
    python -m eval.noise AUDIO CASES -o docs/figures/noise.json

AUDIO holds the transfer test's `masters`, `sharp` and `grooves`, `shellac/empty` and two
`records`; CASES holds
`reported`. These are development figures: the settings were chosen on the same recordings, and on
the corpus's music for fitting and validation. A gain is the noise's energy over that of the error
left, during the music. The tables are:

- hum: Each of the 16 masters follows 2 s of empty groove, with the hum 25 dB under it and no click
  repaired. The hum has 7 harmonics and drifts by 0.03 Hz. The spotless pieces that --hum changes
  have a line of their own.
- surface: The whole repair, on the 16 masters. For `shellac` they are mixed to mono and cut to
  150 Hz to 5 kHz, over a real 78's groove at -15 dB. For `hiss` they stay stereo, over pink noise
  at -25 dB. A `-lead` set opens with 2 s of the noise alone. Gains are taken above 200 Hz.
  Zimtohrli's distance is on 6 s of the left channel; lower is better.
- peers: The `-lead` sets after our click repair. Each peer is told where the lead-in is.
- harm: What --hiss 18 takes from the 30 spotless pieces, against their own level. And its gain on
  the 14 sharp ones under the pink noise, where a drum hit could pass for a click.
- rumble: The real grooves. It loses where the master has more under 25 Hz than the groove has.
- cases: Two files of each reported kind.
- mono: The transfer test's `mono` set, above 200 Hz.
- auto: The transfer test, also at a tenth of its width. "Lost" is what the chosen flags take from
  the clean piece. "Worse" is the growth of the error over a plain repair's, above 200 Hz. Its
  pieces have no empty groove.
- records: 11 s of each 78. A swing runs from the 10th to the 90th percentile of the level in
  frames of 50 ms.
- speed: A minute of a mono record with crackle, hum and hiss, through `vinyljax.repair`. A buzz
  costs more. --hum-hz, --noise and a map that lacks measures each need one more read of the file.
"""

import time
import warnings
from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import partial
from importlib import util
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import soxr
import typer
from jaxtyping import Float

import vinyljax
from eval.peers.hiss_removers import hiss_peers
from eval.support.auto_figures import auto_row, narrowed, record_rows
from eval.support.noise_sets import DEEP_DB, cleaned, drifting_hum, under, without_clicks
from eval.support.options import ModelName, ResultFile, publish
from eval.support.transfer_sets import (
    LEAD,
    LEAD_SECONDS,
    Transfer,
    above_rumble,
    build_surfaces,
    build_transfers,
    pink_hiss,
    read_cases,
    read_folder,
)
from eval.transfers import AudioFolder, CaseFolder
from train.console.command import run
from vinyljax.degradation.levels import from_db
from vinyljax.noise.choice import suggested
from vinyljax.noise.settings import USUAL_HISS_DB, Cleanup
from vinyljax.noise.survey import survey_blocks
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.scoring.against_truth import snr_gain

Stereo = Float[np.ndarray, "samples 2"]
Sets = dict[str, list[Transfer]]
Table = dict[str, dict[str, Any]]

_HEARD_SAMPLES = 6 * SAMPLE_RATE
_LIGHTER_DB = -15.0  # from the groove of `mono` to that of `light`
_TIMED_SECONDS = 56  # with the lead-in, four windows of the noise stages, nearly full


class Part(StrEnum):
    HUM = "hum"
    SURFACE = "surface"
    PEERS = "peers"
    HARM = "harm"
    RUMBLE = "rumble"
    CASES = "cases"
    MONO = "mono"
    AUTO = "auto"
    RECORDS = "records"
    SPEED = "speed"


def _gain_row(pieces: Sequence[Transfer], gains: Sequence[float]) -> dict[str, Any]:
    worst = {
        "worst piece": pieces[int(np.argmin(gains))].name,
        "its gain, dB": round(min(gains), 1),
    }
    mean, median = (round(float(middle(gains)), 2) for middle in (np.mean, np.median))
    return {"mean gain, dB": mean, "median gain, dB": median, **worst}


def _music_row(pieces: Sequence[Transfer], results: Sequence[Stereo]) -> dict[str, Any]:
    pairs = zip(pieces, results, strict=True)
    return _gain_row(
        pieces, [snr_gain(p.clean[LEAD:], p.damaged[LEAD:], r[LEAD:]) for p, r in pairs]
    )


def _without_lead_in(tool: Callable[[Stereo], Stereo], pieces: Sequence[Transfer]) -> list[Stereo]:
    return [np.pad(tool(piece.damaged[LEAD:]), ((LEAD, 0), (0, 0))) for piece in pieces]


def _hum(sets: Sets, seed: int) -> Table:
    pieces, hum = (
        under(sets["stereo"], drifting_hum, seed),
        partial(cleaned, cleanup=Cleanup(hum=True)),
    )
    unled = _without_lead_in(hum, pieces)
    table = {
        "--hum": _music_row(pieces, [hum(piece.damaged) for piece in pieces]),
        "--hum, with no lead-in": _music_row(pieces, unled),
    }
    humless = {
        "masters under hiss": under(sets["stereo"], pink_hiss, seed),
        "spotless": sets["spotless"],
    }
    for name, own in humless.items():
        changed = [piece.name for piece in own if (hum(piece.damaged) != piece.damaged).any()]
        table[f"none added: {name}"] = {
            "pieces": len(own),
            "pieces changed": len(changed),
            "their names": changed,
        }
    return table


def _surface_row(
    pieces: Sequence[Transfer], results: Sequence[Stereo], lead: int
) -> dict[str, Any]:
    sounds = [
        (p.clean[lead:], p.damaged[lead:], r[lead:]) for p, r in zip(pieces, results, strict=True)
    ]
    row = _gain_row(pieces, [snr_gain(*map(above_rumble, one)) for one in sounds])
    if not util.find_spec("zimtohrli"):
        return row
    import zimtohrli

    def heard(sound: Stereo) -> Float[np.ndarray, " samples"]:
        return soxr.resample(sound[:_HEARD_SAMPLES, 0], SAMPLE_RATE, 48_000)

    ear = zimtohrli.Pyohrli()
    distances = [ear.distance(heard(clean), heard(result)) for clean, _, result in sounds]
    return row | {"Zimtohrli distance x 1000": round(1000 * float(np.mean(distances)), 2)}


def _surface(sets: Sets, model: str) -> Table:
    table = {}
    for name, pieces in sets.items():
        repairs = [without_clicks(piece.damaged, model) for piece in pieces]
        for run_name, decibels in ("clicks only", 0), (f"--hiss {DEEP_DB}", DEEP_DB):
            cleanup, lead = Cleanup(hiss=decibels), LEAD * name.endswith("-lead")
            results = [cleaned(audio, cleanup, damage, model) for audio, damage in repairs]
            table[f"{name}, {run_name}"] = _surface_row(pieces, results, lead)
    return table


def _peers(sets: Sets, model: str) -> Table:
    table = {}
    for name in ("shellac-lead", "hiss-lead"):
        repairs = [vinyljax.repair(p.damaged, SAMPLE_RATE, model=model).audio for p in sets[name]]
        for peer, tool in hiss_peers().items():
            results = [tool(audio, lead=LEAD_SECONDS) for audio in repairs]
            table[f"{name}, {peer}"] = _surface_row(sets[name], results, LEAD)
    return table


def _harm(sets: Sets, seed: int, model: str) -> Table:
    """The five pieces that change most, and the middle one."""
    changes = {}
    for name, clean, _ in sets["spotless"]:
        taken = clean - cleaned(clean, Cleanup(hiss=DEEP_DB), model=model)
        changes[name] = round(float(10 * np.log10(np.sum(taken**2) / np.sum(clean**2) + 1e-20)), 1)
    worst = sorted(changes.items(), key=lambda item: -item[1])[:5]
    rows = [*worst, ("the median", float(np.median([*changes.values()])))]
    table: Table = {name: {"change, dB": change} for name, change in rows}
    if sharp := under(sets["spotless"][len(sets["stereo"]) :], pink_hiss, seed):
        lower = partial(cleaned, cleanup=Cleanup(hiss=DEEP_DB), model=model)
        table["sharp sounds in hiss"] = _music_row(sharp, _without_lead_in(lower, sharp))
    return table


def _rumble(sets: Sets) -> Table:
    """On real grooves. The error is what lies under the transfer test's high-pass."""
    table, rumble = {}, Cleanup(rumble=True)
    for name in ("stereo", "mono"):
        sounds = [(p.clean, p.damaged, cleaned(p.damaged, rumble)) for p in sets[name]]
        gains = [snr_gain(*(soxr.resample(x, SAMPLE_RATE, 400) for x in one)) for one in sounds]
        table[f"--rumble on {name}, under 200 Hz"] = _gain_row(sets[name], gains)
    return table


def _cases(folder: Path, model: str) -> Table:
    """The reported kinds. Each file has the same lead-in as our own pieces."""
    flags = {
        "supply-buzz": Cleanup(hum=True),
        "usb-whine": Cleanup(hum=True),
        "swish": Cleanup(hiss=USUAL_HISS_DB),
    }
    table = {}
    for kind, pieces in read_cases(folder, [*flags]).items():
        tool, name = (
            partial(cleaned, cleanup=flags[kind], model=model),
            f"{kind}, {flags[kind].flags}",
        )
        table[name] = _music_row(pieces, [tool(piece.damaged) for piece in pieces])
        table[f"{name}, with no lead-in"] = _music_row(pieces, _without_lead_in(tool, pieces))
    return table


def _auto(sets: Sets, model: str) -> Table:
    """The two worn sets show what it chooses where there is noise to take."""
    table = {}
    for name in ("spotless", "light"):
        table[name] = auto_row(sets[name], model)
        table[f"{name}, narrowed"] = auto_row([*map(narrowed, sets[name])], model)
    centred = [
        Transfer(p.name, mid := p.clean[:, [0, 0]], mid + p.damaged - p.clean) for p in sets["mono"]
    ]
    return table | {
        "stereo": auto_row(sets["stereo"], model),
        "mono, balanced": auto_row(centred, model),
    }


def _records(folder: Path, model: str) -> Table:
    files = sorted(folder.glob("[!.]*"))
    return {name: row for file in files for name, row in record_rows(file, model).items()}


def _mono(sets: Sets, model: str) -> Table:
    """The truth of a merge is the mean of the two clean channels, in both."""
    gains: dict[str, list[float]] = {}
    for piece in sets["mono"]:
        declicked, damage = without_clicks(piece.damaged, model)
        repaired = cleaned(declicked, Cleanup(), damage)
        truth, groove = piece.clean.mean(axis=1, keepdims=True), piece.damaged - piece.clean
        errors = {
            "repair --mono": cleaned(declicked, Cleanup(mono=True), damage) - truth,
            "repair, then (L + R) / 2": repaired.mean(axis=1, keepdims=True) - truth.repeat(2, 1),
            "repair alone": repaired - piece.clean,
            "the merge alone": cleaned(piece.damaged, Cleanup(mono=True)) - truth,
        }
        for name, error in errors.items():
            gain = snr_gain(0 * truth, above_rumble(groove), above_rumble(error))
            gains.setdefault(name, []).append(gain)
    return {name: _gain_row(sets["mono"], own) for name, own in gains.items()}


def _speed(sets: Sets, seed: int, model: str) -> Table:
    """On a lightly worn mono record, where the clicks cost least and every stage has work."""
    light = [p.clean + (p.damaged - p.clean) * from_db(_LIGHTER_DB) for p in sets["mono"]]
    audio = np.concatenate(light)[: _TIMED_SECONDS * SAMPLE_RATE]
    piece = Transfer("", audio, audio)
    hummed, hissed = (under([piece], noise, seed)[0] for noise in (drifting_hum, pink_hiss))
    audio = hummed.damaged + hissed.damaged - hissed.clean
    chosen = suggested(vinyljax.detect(audio, SAMPLE_RATE, model=model)).flags
    repair = partial(vinyljax.repair, audio, SAMPLE_RATE, model=model)
    tasks: dict[str, Callable[[], object]] = {
        "repair": repair,
        f"--auto ({chosen})": partial(repair, auto=True),
        "with all four": partial(repair, hum=True, hiss=USUAL_HISS_DB, rumble=True, mono=True),
        "measuring the noise": lambda: survey_blocks([audio], SAMPLE_RATE),
    }
    seconds = dict.fromkeys(tasks, np.inf)
    for name in 3 * [*tasks]:  # in turns, and the best counts: the first run compiles
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):  # of what a flag finds nothing for
            tasks[name]()
        seconds[name] = min(seconds[name], time.process_time() - start)
    return {
        name: {
            "CPU seconds a minute": round(own * 60 * SAMPLE_RATE / len(audio), 2),
            "times that of a plain repair": round(own / seconds["repair"], 2),
        }
        for name, own in seconds.items()
    }


def main(
    audio: AudioFolder,
    cases: CaseFolder = None,
    part: Annotated[list[Part] | None, typer.Option(help="Run only this. Repeatable.")] = None,
    pieces: Annotated[int | None, typer.Option(min=1, help="Use only the first few.")] = None,
    model: ModelName = "record",
    seed: Annotated[int, typer.Option(min=0, help="Of the noise, and the grooves' starts.")] = 0,
    draw: Annotated[list[Path] | None, typer.Option(help="Only draw this recording.")] = None,
    output: ResultFile = Path("runs/noise.json"),
) -> None:
    """Score the removal of steady noise, beside the other hiss removers that are installed."""
    if draw:
        for file in draw:
            record_rows(file, model, output.parent)
        return
    masters, sharp, grooves = (read_folder(audio / n) for n in ("masters", "sharp", "grooves"))
    whole = build_transfers(masters, sharp, [*grooves.values()], seed)
    sets = {name: own[:pieces] for name, own in whole.items()}

    def surfaces() -> Sets:
        shellac = [*read_folder(audio / "shellac" / "empty").values()]
        return {name: own[:pieces] for name, own in build_surfaces(masters, shellac, seed).items()}

    tables: dict[Part, Callable[[], Table]] = {
        Part.HUM: partial(_hum, sets, seed),
        Part.SURFACE: lambda: _surface(surfaces(), model),
        Part.PEERS: lambda: _peers(surfaces(), model),
        Part.HARM: partial(_harm, sets, seed, model),
        Part.RUMBLE: partial(_rumble, sets),
        Part.CASES: lambda: _cases(cases / "reported", model) if cases else {},
        Part.MONO: partial(_mono, sets, model),
        Part.AUTO: partial(_auto, sets, model),
        Part.RECORDS: partial(_records, audio / "records", model),
        Part.SPEED: partial(_speed, sets, seed, model),
    }
    publish({one.value: rows for one in part or Part if (rows := tables[one]())}, output)


if __name__ == "__main__":
    run(main)
