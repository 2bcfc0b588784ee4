"""The demo's work: write the damaged piece, run `repair` on it, and show found against true."""

import io
from pathlib import Path

import numpy as np
import soundfile
from jaxtyping import Int
from rich.text import Text

from vinyljax.app.batch.run_settings import Settings
from vinyljax.app.cli.run_jobs import run_batch
from vinyljax.app.cli.terminal import STYLES, complain, say
from vinyljax.atomic import write_bytes
from vinyljax.degradation.music import demo_side
from vinyljax.degradation.truth import Damaged
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import read_audio
from vinyljax.io.maps.markers import read_damage
from vinyljax.regimes import REGIME_NAMES, SAMPLE_RATE
from vinyljax.scoring.against_truth import frame_labels, match, snr_gain
from vinyljax.spans import event_spans
from vinyljax.store.place import setting_aside, told_aside

_COLUMNS = 70
_LETTERS = ".SBdM"
# A column shows the rarest regime in it: the dense ones would hide everything else.
_RARITY = np.array([0, 2, 3, 1, 4])


def _strip(labels: Int[np.ndarray, " frames"]) -> Text:
    shown = [part[_RARITY[part].argmax()] for part in np.array_split(labels, _COLUMNS)]
    return Text.assemble(*((_LETTERS[label], STYLES[REGIME_NAMES[label]]) for label in shown))


def _write_input(side: Damaged, path: Path, force: bool) -> None:
    wav = io.BytesIO()
    soundfile.write(wav, side.corrupted, SAMPLE_RATE, "PCM_24", format="WAV")
    if path.exists() and path.read_bytes() == wav.getvalue():
        return
    if path.exists() and not force:
        raise InputError(f"{path}: already exists; choose another folder with -o, or use --force")
    with setting_aside(path.parent, "earlier", [path]) as aside:
        write_bytes(path, wav.getvalue())
    if aside:
        complain(told_aside(aside), "note")


def demonstrate(folder: Path, force: bool) -> int:
    """Run the demo in this folder, and return the exit code."""
    side, before = demo_side(), folder / "demo.wav"
    _write_input(side, before, force)
    if code := run_batch([before], folder, Settings(repair=True, report=True, force=force)):
        return code
    after, removed = folder / "demo.repaired.wav", folder / "demo.removed.wav"
    damage = read_damage(folder / "demo.damage.json")
    labels = frame_labels(damage, len(side.labels))
    events = match(event_spans(damage.events.table), event_spans(side.events), SAMPLE_RATE)
    gain = snr_gain(side.clean, side.corrupted, read_audio(after)[0][:, 0])

    say()
    say("  True   ", _strip(side.labels))
    say("  Found  ", _strip(labels))
    say(" " * 9, "   ".join(map(" ".join, zip(_LETTERS, REGIME_NAMES, strict=True))))
    say()
    say(f"  {np.mean(labels == side.labels):.1%} of the frames have the right regime.")
    false = events.found - events.found_rightly
    say(f"  {events.true_found:,} of {events.true:,} flaws were found, with {false} false.")
    say(f"  The repair lowered the damage by {gain:.1f} dB.")
    say()
    for title, path in (("Before", before), ("After", after), ("Removed", removed)):
        say(f"  {title:9}{path}")
    say(f"  {'Report':9}{folder / 'demo.report.html'}")
    return 0
