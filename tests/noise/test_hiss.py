import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal, stats

from tests.noise.grooves import (
    LEAD,
    RATE,
    clean_map,
    cleaned,
    decibels,
    hiss,
    old_record,
    stereo_music,
    surveyed,
    tone,
    tune,
)
from vinyljax.models.folder import load_model
from vinyljax.noise.settings import Cleanup
from vinyljax.passes import Passes
from vinyljax.surface.stream import hear_window

MUSIC = stereo_music()
NOISE = hiss(MUSIC.shape)
GROOVE = slice(RATE // 4, LEAD - RATE // 4)


def test_the_lead_in_gives_the_true_density():
    found = surveyed(MUSIC + NOISE).hiss
    assert found.quiet == pytest.approx((0, 2), abs=0.3)
    assert found.level == pytest.approx(decibels(NOISE, MUSIC), abs=0.5)
    density = 10 * np.log10(0.004**2 / 2 / (RATE / 2))
    assert np.median([found.lateral, found.vertical], axis=1) == pytest.approx(density, abs=0.5)


@pytest.mark.parametrize(("channels", "amount"), [([0], 12), ([0, 1], 12), ([0, 1, 0], 6)])
def test_hiss_falls_by_what_was_asked_with_no_musical_noise(channels, amount):
    music = MUSIC[:, channels]
    noise = hiss(music.shape)
    result, notes = cleaned(music + noise, hiss=amount)
    assert not notes
    assert decibels(result[GROOVE], noise[GROOVE]) == pytest.approx(-amount, abs=0.3)
    assert decibels((result - music)[LEAD:], noise) < -4
    # Musical noise is a few bins left standing, which gives the powers a heavy tail.
    before, after = (signal.spectrogram(x[GROOVE, 0], nperseg=1024)[2] for x in (noise, result))
    assert stats.kurtosis(after, None) < 1.15 * stats.kurtosis(before, None)


def test_an_attack_keeps_its_strength():
    hits, hit = np.zeros_like(MUSIC), hiss((200, 1), 0.05, seed=1)
    starts = range(LEAD + 100, len(hits) - RATE, 20_011)
    for start in starts:
        hits[start : start + 200] = hit
    result, _ = cleaned(hits + NOISE, hiss=12, noise=(0, 1.5))
    kept = [np.sum(result[at : at + 200] * hit) / (2 * np.sum(hit**2)) for at in starts]
    assert min(kept) > 10 ** (-0.7 / 20)


def test_a_soft_source_stays_where_it_was_panned():
    source = tune() / 8
    result, _ = cleaned(source[:, None] * [1, 0.4] + NOISE, hiss=12, noise=(0, 1.5))
    left, right = np.sum((result * source[:, None])[LEAD:].reshape(12, -1, 2), axis=1).T
    assert np.abs(20 * np.log10(right / left / 0.4)).max() < 0.3


@pytest.mark.parametrize("change", [-8, 8])
def test_hiss_is_followed_as_it_changes_along_a_side(change):
    music = np.concatenate([MUSIC, MUSIC[LEAD:], MUSIC[LEAD:]])
    noise = hiss(music.shape) * 10 ** (np.linspace(0, change, len(music))[:, None] / 20)
    result, _ = cleaned(music + noise, hiss=12)
    treble, end = signal.butter(8, 12_000, "high", fs=RATE, output="sos"), slice(-2 * RATE, None)
    left, before = (signal.sosfilt(treble, x[end], axis=0) for x in (result - music, noise))
    assert decibels(left, before) < -9
    assert decibels((result - music)[end], noise[end]) < -3


def test_with_no_quiet_stretch_it_takes_as_much():
    music, noise = MUSIC[LEAD:], NOISE[LEAD:]
    result, notes = cleaned(music + noise, hiss=12)
    with_lead_in = cleaned(MUSIC + NOISE, hiss=12)[0][LEAD:]
    assert not notes
    assert decibels(result - music, with_lead_in - music) < 0.5


@pytest.mark.parametrize("muted", [(0, 1), (4, 6), (7, 8), (4.0, 4.1)])
def test_digital_silence_stays_and_the_music_keeps_its_level(muted):
    live = np.ones((len(MUSIC), 1))
    live[int(muted[0] * RATE) : int(muted[1] * RATE)] = 0
    music, noise = MUSIC * live, NOISE * live
    result, _ = cleaned(music + noise, hiss=12)
    assert not result[live[:, 0] == 0].any()
    assert decibels(result, music) == pytest.approx(0, abs=0.05)
    assert decibels(result - music, noise) < -4


def test_a_real_muted_passage_keeps_its_level(shared_audio):
    audio, rate = soundfile.read(shared_audio.parent / "cases" / "muted-passage.flac")
    notes = signal.butter(4, (200, 2000), "band", fs=rate, output="sos")  # the rumble does fall
    after, before = (signal.sosfilt(notes, x.T) for x in (cleaned(audio, rate, hiss=12)[0], audio))
    assert decibels(after, before) > -0.2


def test_a_lead_in_with_the_arm_raised_misleads_nothing():
    noise = NOISE * np.where(np.arange(len(NOISE)) < LEAD, 0.03, 1)[:, None]
    assert surveyed(MUSIC + noise).hiss.quiet is None
    result, _ = cleaned(MUSIC + noise, hiss=12, noise=(0, 1.5))
    assert decibels((result - MUSIC)[LEAD:], NOISE) < -4


def test_an_offset_stays_and_hides_no_hiss():
    plain, offset = (surveyed(MUSIC + NOISE + x).hiss for x in (0, 0.3))
    assert (offset.level, offset.quiet) == (pytest.approx(plain.level, abs=0.2), plain.quiet)
    result, expected = (cleaned(MUSIC + NOISE + x, hiss=12)[0] - x for x in (0.3, 0))
    assert decibels(result - expected, NOISE) < -30


@pytest.mark.parametrize("rate", [8000, 96_000])
def test_hiss_falls_alike_at_other_rates_up_to_the_top(rate):
    music = soxr.resample(MUSIC, RATE, rate)
    noise = hiss(music.shape)
    result, _ = cleaned(music + noise, rate, hiss=12)
    groove = slice(rate // 4, 3 * rate // 2)
    assert decibels(result[groove], noise[groove]) == pytest.approx(-12, abs=1)
    assert decibels((result - music)[2 * rate :], noise) < -1.5


@pytest.mark.parametrize("gains", [(1, 0), (1, -1), (1, 0.97)], ids=["dead", "vertical", "copy"])
def test_odd_pairs_of_channels_lose_their_hiss_too(gains):
    music, noise = MUSIC[:, :1] * gains, NOISE[:, :1] * gains + 0.01 * NOISE[:, ::-1]
    assert decibels((cleaned(music + noise, hiss=12)[0] - music)[LEAD:], noise) < -4


def test_a_held_chord_with_no_noise_is_left_alone():
    organ = sum(tone(hz, 6 * RATE, 20 / hz) for hz in (220, 330, 880, 2640, 7040))[:, None]
    assert decibels(cleaned(organ, hiss=18)[0] - organ, organ) < -50


def test_a_soft_chord_is_not_taken_for_the_groove():
    audio = np.concatenate([MUSIC[LEAD:], MUSIC[LEAD:] / 10]) + hiss((12 * RATE, 2), 0.0005)
    assert surveyed(audio).hiss.quiet is None


@pytest.mark.parametrize(("seconds", "is_gap"), [(1, False), (2, True)])
def test_a_lull_counts_as_groove_only_if_it_is_as_long_as_a_gap_between_tracks(seconds, is_gap):
    music = np.concatenate([MUSIC[LEAD:], np.zeros((seconds * RATE, 2)), MUSIC[LEAD:]])
    assert (surveyed(music + hiss(music.shape)).hiss.quiet is not None) == is_gap


def test_the_groove_is_found_under_crackle_that_comes_and_goes():
    gap = np.zeros((3 * RATE, 2))
    music, rng = np.concatenate([MUSIC[LEAD:], gap, MUSIC[LEAD:]]), np.random.default_rng(0)
    wear = 10 ** rng.uniform(-0.5, 0, len(music) // 8820).repeat(8820)[:, None]
    crackle = hiss(music.shape, 0.05, 1) * (rng.random(music.shape) < 0.02) * wear
    assert surveyed(music + crackle).hiss.quiet == pytest.approx((6, 9), abs=0.9)


@pytest.mark.parametrize(("rpm", "channels"), [(33.33, [0, 1]), (45.4, [0]), (78.26, [0, 1])])
def test_swish_is_lowered_as_far_as_steady_hiss(rpm, channels):
    music, noise = MUSIC[:, channels], NOISE[:, channels]
    swish = noise * 10 ** (0.3 * tone(rpm / 60, len(noise)))[:, None]
    left = [
        decibels((cleaned(music + one, hiss=12)[0] - music)[LEAD:], one) for one in (swish, noise)
    ]
    assert left[0] < left[1] + 1 < -3


def test_bursts_of_noise_swing_no_more_once_the_hiss_is_lowered():
    def swing(audio, low, high):
        hz, _, powers = signal.spectrogram(audio[:, 0], RATE, "hann", RATE // 20, 0)
        levels = 10 * np.log10(powers[(hz > low) & (hz < high)].mean(axis=0))
        return np.ptp(np.percentile(levels, (10, 90)))

    audio = sum(old_record())
    result, _ = cleaned(audio, hiss=12)
    assert decibels(result[GROOVE], audio[GROOVE]) < -9
    for band in ((3500, 5000), (9000, 15_000)):
        assert 5 < swing(audio, *band) > swing(result, *band) - 1.5


def test_the_high_cut_is_a_butterworth_with_no_phase_shift():
    hz = np.array([100, 4000, 6000, 7000, 12_000])
    tones = np.array([tone(one, RATE, 0.1) for one in hz])
    _, response = signal.freqs(*signal.butter(12, 6000, analog=True), hz)
    result, _ = cleaned(tones.sum(axis=0)[:, None], highcut=6000)
    expected = np.abs(response) @ tones
    np.testing.assert_allclose(result[2000:-2000, 0], expected[2000:-2000], atol=1e-4)
    assert "nothing is cut" in cleaned(tones[:1].T, highcut=30_000)[1]


@pytest.mark.parametrize("choices", [{"hiss": 6, "noise": (0, 1)}, {"hum_hz": 50}, {"hiss": 6}])
def test_the_noise_is_measured_with_the_models_own_network(monkeypatch, choices):
    model, used = load_model(), set()
    own = model.surface.replace(training='{"mine": true}')

    def hear(window, surface):
        used.add(surface and surface.training)
        return hear_window(window, surface)

    monkeypatch.setattr("vinyljax.noise.survey.hear_window", hear)
    audio = MUSIC + NOISE
    passes = Passes(model.replace(surface=own), clean_map(audio).source, lambda: [audio])
    passes.plan(passes.choose(clean_map(audio), Cleanup(**choices), ["rumble"], True))
    assert used == {own.training}
