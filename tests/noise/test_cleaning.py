import numpy as np
import pytest

from tests.noise.grooves import RATE, clean_map, cleaned, decibels, hiss, hum, mono_music, tone
from vinyljax.errors import InputError
from vinyljax.noise.cleaning import clean_blocks, context_of
from vinyljax.noise.plan import plan_cleanup
from vinyljax.noise.settings import Cleanup

ALL = {"hum": True, "hiss": 12, "rumble": True, "mono": True}
MUSIC = np.tile(mono_music(), (2, 1))  # longer than one window
AUDIO = MUSIC + hum(50, len(MUSIC)) + hiss(MUSIC.shape) + tone(9, len(MUSIC), 0.01)[:, None]


@pytest.fixture(scope="module")
def whole():
    return cleaned(AUDIO, **ALL)[0]


def test_all_four_work_together_in_every_second(whole):
    errors = (whole - MUSIC).reshape(16, -1)
    assert max(decibels(second, AUDIO - MUSIC) for second in errors) < -9


def test_the_sizes_of_the_blocks_change_nothing(whole):
    np.testing.assert_array_equal(cleaned(AUDIO, block=9973, **ALL)[0], whole)


def test_a_kept_span_stays_bit_for_bit_with_a_smooth_way_in_and_out(whole):
    result, _ = cleaned(AUDIO, keep=((1.0, 1.5),), **ALL)
    start, end, near = RATE, 3 * RATE // 2, RATE // 10
    np.testing.assert_array_equal(result[start:end], AUDIO[start:end])
    np.testing.assert_array_equal(result[end + near :], whole[end + near :])
    for edge in (slice(start - 200, start), slice(end, end + 200)):
        assert -70 < decibels((result - AUDIO)[edge], (whole - AUDIO)[edge]) < -40


@pytest.mark.parametrize("start", [11, 14.5, 31])
def test_a_passage_comes_out_just_as_it_does_in_the_whole(start):
    audio, wanted = np.tile(AUDIO, (3, 1)), range(int(start * RATE), int((start + 3) * RATE))
    damage = clean_map(audio, keep=((start + 2, start + 3),))
    plan = plan_cleanup(Cleanup(**ALL), damage, lambda: [audio])

    def taken(given, wanted=None):
        passage = audio[given.start : given.stop]
        pairs = clean_blocks([(passage, 0 * passage)], plan, given.start, wanted)
        return np.concatenate([correction for _, correction in pairs])

    context = context_of(wanted, RATE)
    passage = taken(context, wanted)[wanted.start - context.start :][: len(wanted)]
    assert passage[: 2 * RATE].any() and not passage[2 * RATE :].any()
    np.testing.assert_array_equal(passage, taken(range(context.stop))[wanted])


def test_with_nothing_asked_the_blocks_pass_through_and_nothing_is_read():
    pair = AUDIO, np.zeros_like(AUDIO)
    (passed,) = clean_blocks([pair], plan_cleanup(Cleanup(), clean_map(AUDIO), pytest.fail))
    assert passed is pair


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rate", "seconds", "scale"),
    [
        (1000, 4, 1),
        (8000, 0.0002, 1),
        (8000, 0.4, 1),
        (8000, 4, 0),
        (8000, 4, 1e-9),
        (8000, 4, 2**31),
        (11025, 4, 1),
        (96_000, 2, 1),
    ],
)
def test_any_rate_length_and_level_comes_out_no_louder(rate, seconds, scale):
    samples = round(rate * seconds)
    swell = np.linspace(-1, 1, samples).clip(0)[:, None] * tone(220, samples, 0.2, rate)[:, None]
    audio = scale * (swell + hum(50, samples, rate) + hiss((samples, 2)))
    for choices in (ALL, ALL | {"mono": False, "highcut": 3000}):
        result, _ = cleaned(audio, rate, **choices)
        assert result.shape == audio.shape
        assert np.sum(result**2) <= 1.001 * np.sum(audio**2)


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"hiss": -3}, "from 0 to 40 dB"),
        ({"hiss": True}, "from 0 to 40 dB"),
        ({"hum": 50}, "on or off"),
        ({"hum_hz": float("nan")}, "from 16 to 400 Hz"),
        ({"rumble_hz": 0}, "from 5 to 200 Hz"),
        ({"highcut": 8}, "from 1000 to 40000 Hz"),
        ({"noise": (0, 1)}, "by how many dB"),
        ({"hiss": 9, "noise": (1, 1.1)}, "0.25 s apart"),
        ({"hiss": 9, "noise": (20, 21)}, "the recording ends at 16.0 s"),
    ],
)
def test_a_bad_choice_names_its_cause(choices, cause):
    with pytest.raises(InputError, match=cause):
        cleaned(AUDIO, **choices)


def test_a_long_recording_is_never_read_far_ahead():
    rate, read = 1000, []
    second = hiss((rate, 1))

    def pairs():
        for number in range(3600):
            read.append(number)
            yield second, np.zeros_like(second)

    plan = plan_cleanup(Cleanup(rumble=True), clean_map(second, rate), lambda: [second])
    for done, _ in zip(range(200), clean_blocks(pairs(), plan), strict=False):
        assert len(read) < done + 90
