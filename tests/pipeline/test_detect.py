from functools import partial

import chex
import jax
import numpy as np
import pytest
import soxr
from scipy import signal

from vinyljax.decoding.viterbi import decode
from vinyljax.errors import InputError
from vinyljax.models.backend import gather_evidence, route
from vinyljax.models.folder import load_model
from vinyljax.paper import paper_model as paper
from vinyljax.paper.descriptors import CORE, MARGIN
from vinyljax.pipeline import detection
from vinyljax.pipeline.detection import detect_blocks as detect_with_any_model
from vinyljax.runtime.streams import AnalysisStream
from vinyljax.runtime.windows import windows

RATE = 44_100
detect_blocks = partial(detect_with_any_model, model="paper")


def music(samples, clicks=()):
    noise = np.random.default_rng(0).standard_normal((2, samples))
    audio = signal.lfilter(*signal.butter(4, 0.08), noise[0]) * 0.3 + 1e-4 * noise[1]
    audio[list(clicks)] += 0.15
    return audio


def detect(audio, rate=RATE, **options):
    return detect_blocks([audio[:, None]], rate, 1, **options)


def assert_found(damage, seconds):
    assert len(damage.events) == len(seconds)
    for event, at in zip(damage.events, seconds, strict=True):
        assert event.start <= at < event.end < event.start + 0.002
        assert event.channel is None


@pytest.mark.parametrize("offset", [-300, -1, 0, 5])
def test_a_click_at_a_windows_border_is_found_like_any_other(offset):
    clicks = np.array([300_000, CORE + offset])
    damage = detect(music(CORE + 90_000, clicks))
    assert_found(damage, clicks / RATE)
    assert [s.regime for s in damage.segments] == ["clean", "sparse", "clean", "sparse", "clean"]
    for segment, click in zip(damage.segments[1::2], clicks, strict=True):
        assert segment.start < click / RATE < segment.end
        assert segment.evidence["sparse"] > 0.5 > segment.evidence["dense"]


@pytest.mark.parametrize("rate", [RATE, 48_000, 96_000])
def test_positions_are_the_files_own_whatever_the_blocks(rate):
    audio = soxr.resample(music(3 * RATE, [RATE, 2 * RATE]), RATE, rate)
    stereo = np.stack([audio, audio / 2], axis=1)
    whole = detect_blocks([stereo], rate, 2)
    cuts = np.sort(np.random.default_rng(rate).integers(0, len(audio), 30))
    assert detect_blocks(np.split(stereo, cuts), rate, 2) == whole
    assert_found(whole, [1, 2])
    assert whole.source == (None, rate, 2, len(audio))
    borders = [0, *(segment.end for segment in whole.segments)]
    assert [segment.start for segment in whole.segments] == borders[:-1]
    assert borders[-1] == 3


@pytest.mark.parametrize("gain", [1e-6, -1, 3e4])
def test_level_and_polarity_do_not_matter(gain):
    audio = music(2 * RATE, [30_000])
    plain, scaled = detect(audio), detect(gain * audio)
    assert [s[:3] for s in scaled.segments] == [s[:3] for s in plain.segments]
    assert_found(scaled, [30_000 / RATE])


@pytest.mark.parametrize(
    ("audio", "rate"),
    [
        (np.zeros(RATE), RATE),
        (np.ones(RATE), RATE),
        (np.ones(1), RATE),
        (np.ones(1), 192_000),
        (music(700), RATE),
        (music(CORE + 1), RATE),
        (music(4 * RATE) * (np.arange(4 * RATE) // 30_001 % 2), RATE),
        (soxr.resample(music(4 * RATE), RATE, 96_000) * (np.arange(384_000) // 70_001 % 2), 96_000),
    ],
)
def test_silence_cuts_and_tiny_files_are_clean(audio, rate):
    damage = detect(audio, rate)
    assert [s[:3] for s in damage.segments] == [(0, len(audio) / rate, "clean")]
    assert not damage.events
    assert 0.5 < damage.segments[0].confidence <= 1


def test_crackle_is_dense_and_sensitivity_moves_its_extent():
    rng = np.random.default_rng(1)
    audio, at = music(8 * RATE), rng.integers(2 * RATE, 8 * RATE, 2000)
    audio[at] += (
        rng.normal(0, 0.02, len(at)) * np.geomspace(1, 1e-3, len(audio) - 2 * RATE)[at - 2 * RATE]
    )
    maps = [detect(audio, sensitivity=name) for name in ("gentle", "normal", "strong")]
    gentle, normal, strong = (damage.seconds_by_regime() for damage in maps)
    assert gentle["clean"] > normal["clean"] > strong["clean"] > 1.8
    assert normal["dense"] > 1


@pytest.mark.parametrize(
    ("audio", "options", "cause"),
    [
        (np.r_[np.zeros(RATE), np.nan], {"path": "a.wav"}, r"a\.wav: .*1\.000 s is NaN"),
        (np.r_[np.inf], {}, "infinite"),
        (np.zeros(0), {}, "no samples"),
        (np.zeros(9), {"rate": 0}, "sample rate"),
        (np.zeros(9), {"sensitivity": "loud"}, "gentle"),
    ],
)
def test_bad_input_is_refused(audio, options, cause):
    with pytest.raises(InputError, match=cause):
        detect(audio, **options)


def test_frame_windows_leave_no_seam():
    model = load_model("paper")
    rng = np.random.default_rng(2)
    audio = music(CORE, [*rng.integers(0, CORE, 40), *rng.integers(0, CORE // 2, 2000)])
    table = model.analyse(next(windows([audio[:, None]], CORE, MARGIN)), "").frames
    experts, router, gate, penalties = model.backend

    @jax.jit
    def in_one_piece(whole):
        evidence = gather_evidence(experts, whole)
        return decode(gate, penalties, route(router, whole, evidence), evidence)

    expected = in_one_piece({name: np.tile(column, 4) for name, column in table.items()})
    streamed = [part.regimes for part in detection.decode_frames(model.backend, [table] * 4, 0.0)]
    assert len(streamed) == 3
    assert len(np.unique(expected)) >= 3
    np.testing.assert_array_equal(np.concatenate(streamed), expected)


@pytest.mark.parametrize(
    ("module", "name"),
    [(paper, "extract_features"), (paper, "_score"), (detection, "_decode_window")],
)
def test_another_length_does_not_recompile(monkeypatch, module, name):
    chex.clear_trace_counter()
    compiled = getattr(module, name)
    # An empty function is traced for the same arguments as the real one, and costs no compilation.
    twin = jax.jit(chex.assert_max_traces(lambda *arguments: None, n=1))

    def watched(*arguments):
        twin(*arguments)
        return compiled(*arguments)

    monkeypatch.setattr(module, name, watched)
    for samples in (500, 70_000, 2 * CORE + 9):
        detect(music(samples))
    with pytest.raises(AssertionError, match="traced > 1"):
        twin(np.zeros(3))


@pytest.mark.parametrize("rate", [48_000, 88_200, 192_000])
def test_a_high_rate_comes_down_with_its_top_band_and_no_shift(rate):
    def tone(at_rate):
        return np.sin(2 * np.pi * 20_500 * np.arange(2 * at_rate) / at_rate)[:, None]

    down = np.concatenate(list(AnalysisStream([tone(rate)], rate, 1, "tone")))
    assert len(down) == 2 * RATE
    np.testing.assert_allclose(down[1000:-1000], tone(RATE)[1000:-1000], atol=0.01)
