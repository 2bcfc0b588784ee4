"""Music with known noise on it, and the noise stages without the click repair."""

from functools import cache

import numpy as np
from scipy import signal

from vinyljax.app.report.summary import summarise
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source
from vinyljax.degradation.music import demo_music
from vinyljax.noise.cleaning import clean_blocks
from vinyljax.noise.plan import plan_cleanup
from vinyljax.noise.settings import Cleanup
from vinyljax.noise.survey import Survey

RATE = 44_100
LEAD = 2 * RATE


@cache
def tune(seed=0):
    """Six seconds at an RMS of 0.08, after two of silence."""
    return np.pad(demo_music(6, seed).astype(float), (LEAD, 0))


def mono_music():
    return tune()[:, None] * [1.0, 1.0]


def stereo_music():
    return np.column_stack([tune(0), 0.5 * tune(0) + tune(1)])


def hiss(shape, level=0.004, seed=0):
    return np.random.default_rng(seed).normal(0, level, shape)


def tone(hz, samples, level=1.0, rate=RATE):
    return level * np.sin(2 * np.pi * hz * np.arange(samples) / rate)


def hum(hz, samples, rate=RATE):
    """Five harmonics that drift by 0.03 Hz, unlike in the two channels."""
    phase = 2 * np.pi * np.cumsum(hz + tone(0.1, samples, 0.03, rate)) / rate
    walls = [sum(np.sin(k * phase + k * turn) / k for k in range(1, 6)) for turn in (1, 2)]
    return np.column_stack(walls) * [0.005, 0.003]


def old_record():
    """The music and the noise of a worn 78: nothing above 3 kHz, and a burst with each note."""
    music = np.concatenate([tune(), tune(1)[LEAD:]])
    music = signal.sosfiltfilt(signal.butter(8, 3000, fs=RATE, output="sos"), music)
    loudness = signal.lfilter([0.002], [1, -0.998], np.abs(music))
    noise = hiss(len(music)) * (1 + 1.3 * np.minimum(loudness / np.quantile(loudness, 0.9), 1) ** 2)
    return music[:, None], noise[:, None]


def decibels(sound, reference):
    return 10 * np.log10(np.mean(np.square(sound)) / np.mean(np.square(reference)) + 1e-30)


def surveyed(audio, rate=RATE):
    survey = Survey(rate)
    assert sum(map(len, survey.watch([audio]))) == len(audio)
    return survey.result()


def clean_map(audio, rate=RATE, **fields):
    source = Source(None, rate, audio.shape[1], len(audio))
    segments = (Segment(0.0, source.seconds, "clean", 1.0),)
    return DamageMap(source, segments, Events(np.zeros(0, EVENT_DTYPE), rate), **fields)


def verdict(audio):
    return summarise(clean_map(audio, noise=surveyed(audio))).verdict


def cleaned(audio, rate=RATE, keep=(), block=1 << 16, **choices):
    """The result, and the notes as one text."""
    plan = plan_cleanup(Cleanup(**choices), clean_map(audio, rate, keep=keep), lambda: [audio])
    blocks = (audio[at : at + block] for at in range(0, len(audio), block))
    pairs = clean_blocks(((one, np.zeros_like(one)) for one in blocks), plan)
    return np.concatenate([original - taken for original, taken in pairs]), " ".join(plan.notes)
