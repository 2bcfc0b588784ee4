"""How sound differs from record to record and file to file; none of them is damage."""

import io

import numpy as np
import soundfile
from jaxtyping import Float
from scipy import fft, signal

from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["band_limited", "lossy", "vary"]

Audio = Float[np.ndarray, "samples channels"]


def lossy(audio: Audio, rng: np.random.Generator) -> Audio:
    """Through Ogg Vorbis and back, at a random quality."""
    peak = 2 * np.abs(audio).max() + 1e-12
    buffer, level = io.BytesIO(), rng.uniform(0.3, 0.9)
    with soundfile.SoundFile(
        buffer, "w", SAMPLE_RATE, audio.shape[1], format="OGG", compression_level=level
    ) as file:
        # One large Ogg write crashes libsndfile.
        for first in range(0, len(audio), 16384):
            file.write(audio[first : first + 16384] / peak)
    buffer.seek(0)
    return soundfile.read(buffer, dtype="float32", always_2d=True)[0][: len(audio)] * peak


def band_limited(audio: Audio, hertz: float, steepness: float) -> Audio:
    """With nothing above `hertz`. The band fades out over its top `steepness` share."""
    length = fft.next_fast_len(len(audio) + 512, real=True)
    edge = np.clip((1 - fft.rfftfreq(length, 1 / SAMPLE_RATE) / hertz) / steepness, 0, 1)
    gains = (np.sin(edge * np.pi / 2) ** 2).astype(np.float32)[:, None]
    return fft.irfft(fft.rfft(audio, length, axis=0) * gains, length, axis=0)[: len(audio)]


def _vary_width(music: Audio, rng: np.random.Generator) -> Audio:
    """A mono record played in stereo, a narrower image, or the mix as it is."""
    mid, side = (music @ np.array([[0.5, 0.5], [0.5, -0.5]], np.float32)).T
    width = rng.choice([0, log_uniform(rng, 0.03, 1), 1], p=[0.33, 0.12, 0.55])
    left, right = mid + np.float32(width) * side, mid - np.float32(width) * side
    if rng.random() < 0.15:  # a converter or a cartridge that is a little late on one side
        late = rng.uniform(0, 3)
        right = np.convolve(
            right, np.float32(np.sinc(np.arange(-16, 17) - late) * np.hanning(33)), "same"
        )
    pair = [left, right * np.float32(from_db(rng.normal(0, 1)))]
    return np.stack(pair[:: rng.choice([-1, 1])], axis=1)


def _clipped(music: Audio, rng: np.random.Generator) -> Audio:
    """A loud master. Later coding and filtering often hide how flat its peaks were."""
    ceiling = np.abs(music).max() * rng.triangular(0.35, 0.85, 0.97) + 1e-12
    hard = rng.random() < 0.8
    music = np.clip(music, -ceiling, ceiling) if hard else ceiling * np.tanh(music / ceiling)
    if rng.random() < 0.25:
        music = signal.lfilter([1, -1], [1, log_uniform(rng, 0.001, 0.01) - 1], music, axis=0)
    return lossy(music, rng) if rng.random() < 0.3 else music


def vary(music: Float[np.ndarray, "samples 2"], rng: np.random.Generator) -> Audio:
    """Change width, tilt, bandwidth and clipping, and scale to an RMS of 1."""
    music = _vary_width(music, rng) * np.float32(rng.choice([-1, 1]))
    if rng.random() < 0.5:
        zero, pole = rng.uniform(0.3, 0.97, 2)
        music = signal.lfilter([1, -zero], [1, -pole], music, axis=0)
    if rng.random() < 0.2:
        cutoff, order = log_uniform(rng, 2500, 16000), rng.integers(2, 9)
        low_pass = signal.butter(order, cutoff, fs=SAMPLE_RATE, output="sos")
        music = signal.sosfilt(low_pass, music, axis=0)
    if rng.random() < 0.15:
        pole = 1 - 2 * np.pi * rng.uniform(80, 400) / SAMPLE_RATE
        music = signal.lfilter([1, -2, 1], np.poly([pole, pole]), music, axis=0)
    music = music / (rms(music) + 1e-12)
    if rng.random() < 0.16:
        music = _clipped(music, rng)
    elif rng.random() < 0.02:  # from an early sampler: few bits, and each sample held
        step, held = log_uniform(rng, 0.005, 0.1), rng.uniform(1, 6)
        music = np.round(music[np.int32(np.arange(len(music)) // held * held)] / step) * step
    return music.astype(np.float32)
