import numpy as np
import pytest
import soxr

from tests.noise.grooves import LEAD, RATE, hiss, stereo_music, tone
from vinyljax.surface.stream import STEP_SECONDS, hear_music

MUSIC = stereo_music()[LEAD:]


def side():
    """A lead-in with a knock, 6 s of music, a gap, the same 26 dB softer, and a loud run-out."""
    gap = np.zeros((3 * RATE, 2))
    audio = np.concatenate([gap, MUSIC, gap, MUSIC / 20, gap])
    knock = tone(45, RATE // 2, 0.5) * np.exp(-np.arange(RATE // 2) / 3000)
    audio[RATE // 2 : RATE] += (
        knock[:, None] + hiss((RATE // 2, 2), 0.1) * np.exp(-np.arange(RATE // 2) / 500)[:, None]
    )
    audio[-2 * RATE :] += hiss((2 * RATE, 2), 0.01, seed=1)
    return audio + hiss(audio.shape, 0.002)


@pytest.mark.parametrize(
    ("rate", "channels", "offset"), [(RATE, [0, 1], 0), (48_000, [0], 0.3), (8000, [0, 1, 0], 0)]
)
def test_music_is_heard_where_it_is_however_soft_and_not_in_loud_noises(rate, channels, offset):
    audio = soxr.resample(side()[:, channels], RATE, rate) + offset
    chances = hear_music(np.array_split(audio, 7), rate)
    assert len(chances) == pytest.approx(21 / STEP_SECONDS, abs=1.5)

    def share(start, end):
        return np.mean(chances[round(start / STEP_SECONDS) : round(end / STEP_SECONDS)] > 0.5)

    assert min(share(3.2, 8.5), share(12.2, 17.5)) > 0.9
    assert max(share(0, 2.7), share(9.5, 11.7), share(18.5, 21)) < 0.1


@pytest.mark.parametrize("samples", [0, 3, RATE])
def test_silence_holds_no_music(samples):
    assert not hear_music([np.zeros((samples, 1))], RATE).any()
