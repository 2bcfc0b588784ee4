"""The other hiss removers, each given the empty groove to learn from and asked for 18 dB.

None gets there without some cost to the music, so each runs twice: at a setting that lowers the
empty groove far, and at the gentler one that gained most of a few tried at 12 dB.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import metadata, util
from pathlib import Path

import numpy as np
import soundfile
from jaxtyping import Float
from scipy import signal

from eval.peers.programs import call
from eval.support.noise_sets import DEEP_DB
from eval.support.transfer_sets import above_rumble
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["hiss_peers"]

Stereo = Float[np.ndarray, "samples 2"]
Remover = Callable[..., Stereo]  # of the audio, and `lead`: its seconds of empty groove

_LEFT = 10 ** (-DEEP_DB / 20)
_MOST_DELAY = 4096
_HIGHEST_FLOOR_DB = -20  # that afftdn takes


def _through(audio: Stereo, commands: Callable[[Path, Path], list[list[str | Path]]]) -> Stereo:
    """Run programs from one file to another, and undo their delay."""
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder) / "in.wav", Path(folder) / "out.wav"
        soundfile.write(source, np.pad(audio, ((0, 3 * _MOST_DELAY), (0, 0))), SAMPLE_RATE, "FLOAT")
        for command in commands(source, result):
            call(command)
        output = soundfile.read(result)[0]
    tail = len(audio) - SAMPLE_RATE
    fits = signal.correlate(output[tail : len(audio) + _MOST_DELAY, 0], audio[tail:, 0], "valid")
    return output[fits.argmax() :][: len(audio)]


def _afftdn(audio: Stereo, lead: float, margin: float) -> Stereo:
    """`margin` is how far over the groove's true level its noise floor is set, in dB."""
    level = 10 * np.log10(np.mean(above_rumble(audio[: round(lead * SAMPLE_RATE)]) ** 2)) + margin
    learn = f"asendcmd=0 afftdn sn start,asendcmd={lead - 0.1} afftdn sn stop"
    chain = f"{learn},afftdn=nr={DEEP_DB}:nf={min(level, _HIGHEST_FLOOR_DB):.1f}"
    options = ["-af", chain, "-c:a", "pcm_f32le"]
    return _through(audio, lambda a, b: [["ffmpeg", "-nostdin", "-i", a, *options, b]])


def _noisered(audio: Stereo, lead: float, amount: float) -> Stereo:
    """It gates, with no limit of its own, so the input is mixed back in."""
    gated = _through(
        audio,
        lambda a, b: [
            ["sox", a, "-n", "trim", "0", str(lead), "noiseprof", a.with_suffix(".profile")],
            ["sox", a, b, "noisered", a.with_suffix(".profile"), str(amount)],
        ],
    )
    return _LEFT * audio + (1 - _LEFT) * gated


def _noisereduce(audio: Stereo, lead: float, threshold: float) -> Stereo:
    """Its smoothing is off, since with it the music loses more than the noise."""
    import noisereduce

    channels = [
        noisereduce.reduce_noise(
            one,
            SAMPLE_RATE,
            stationary=True,
            y_noise=one[: round(lead * SAMPLE_RATE)],
            prop_decrease=1 - _LEFT,
            chunk_size=len(one) + 1,
            n_fft=2048,
            n_std_thresh_stationary=threshold,
            freq_mask_smooth_hz=None,
            time_mask_smooth_ms=None,
        )
        for one in audio.T
    ]
    return np.column_stack(channels)


def hiss_peers() -> dict[str, Remover]:
    """Those that are installed, by name and version."""
    peers: dict[str, Remover] = {}
    if shutil.which("ffmpeg"):
        name = f"ffmpeg {call(['ffmpeg', '-version']).split()[2]} afftdn"
        peers |= {f"{name}, floor +{x}": partial(_afftdn, margin=x) for x in (16, 8)}
    if shutil.which("sox"):
        name = f"sox {call(['sox', '--version']).split()[-1]} noisered"
        peers |= {f"{name} {x}": partial(_noisered, amount=x) for x in (0.21, 0.1)}
    if util.find_spec("noisereduce"):
        name = f"noisereduce {metadata.version('noisereduce')}"
        peers |= {f"{name}, threshold {x}": partial(_noisereduce, threshold=x) for x in (2, 1.5)}
    if len(peers) < 6:
        print("note: of ffmpeg, sox and noisereduce, those missing are left out", file=sys.stderr)
    return peers
