"""What the server reads, draws and edits, without the server."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from tests.app.cli import fakes
from tests.io.recordings import RATE, music, save
from vinyljax.app.listen.side import pictures
from vinyljax.app.listen.side.edits import Edit, changes_of, cropped
from vinyljax.app.listen.side.journal import Journal
from vinyljax.app.listen.side.pair import Pair
from vinyljax.app.listen.side.pinpoint import pinpoint
from vinyljax.app.listen.side.survey import Survey
from vinyljax.damage import ALL_CHANNELS, EVENT_DTYPE, Segment, Source
from vinyljax.errors import InputError
from vinyljax.io.audio.pair import write_pair
from vinyljax.io.audio.reader import open_audio, read_audio
from vinyljax.io.audio.writer import audio_suffix
from vinyljax.io.maps.damage_file import write_damage
from vinyljax.regimes import Kind
from vinyljax.store.cache import read_cached_damage


def pair_of(path, folder):
    """Repaired to the opposite sign, so that what is removed wraps around."""
    audio = read_audio(path)[0]
    with open_audio(path) as reader:
        paths = [folder / f"{part}{audio_suffix(reader)}" for part in ("repaired", "removed")]
        write_pair(reader, len(audio), [(audio, 1.9 * audio)], *paths)
    return Pair(*paths), np.stack([audio.T, read_audio(paths[0])[0].T])


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        *(("a.wav", subtype) for subtype in ("PCM_U8", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *(("a.flac", "PCM_16"), ("a.aiff", "PCM_24"), ("a.rf64", "PCM_16"), ("a.ogg", "VORBIS")),
    ],
)
def test_any_stretch_of_any_format_is_read_as_it_is(tmp_path, name, subtype):
    pair, sounds = pair_of(save(tmp_path / name, 2.5 * music(0.3), subtype), tmp_path)
    np.testing.assert_allclose(pair.read(5001, 9000), sounds[..., 5001:9000], atol=1e-6)


def test_the_survey_agrees_with_the_samples_and_is_kept_until_they_change(tmp_path):
    path = save(tmp_path / "a.wav", music(7) * np.linspace(0, 1, 7 * RATE)[:, None])
    (pair, sounds), source = pair_of(path, tmp_path), Source(None, RATE, 2, 7 * RATE)
    Survey(pair, source, tmp_path / "kept").fill()
    survey, edges = Survey(pair, source, tmp_path / "kept"), np.arange(0, 7 * RATE, 8192)
    assert survey.done == 1
    parts = np.split(np.r_[sounds, sounds[:1] - sounds[1:]], edges[1:], axis=-1)
    expected = np.stack([np.stack([p.max(-1), -p.min(-1)], -1) for p in parts], -1)
    np.testing.assert_allclose(survey.extremes(edges, source.frames), expected, atol=1e-6)
    soundfile.write(pair.paths[0], music(7), RATE, "PCM_24")
    assert Survey(pair, source, tmp_path / "kept").done == 0


def test_a_long_side_is_sketched_whole_before_it_is_read(tmp_path):
    pair = SimpleNamespace(paths=(), read=lambda start, stop: np.ones((2, 1, stop - start), "f4"))
    source = Source(None, RATE, 1, 700 * RATE)
    survey = Survey(pair, source, tmp_path / "kept")
    survey.abandoned.set()
    survey.fill()
    assert survey.done < 1
    assert (survey.extremes(np.arange(0, source.frames, RATE), source.frames)[0, 0, 0] == 1).all()


def test_a_tone_is_drawn_in_its_row():
    tone = 0.01 * np.sin(2 * np.pi * 5000 * np.arange(8000) / RATE, dtype=np.float32)
    levels = pictures.levels(np.stack([tone, tone])[:, None], np.array([4000]), 1024)[..., 0]
    assert levels[0].argmax() == pytest.approx(pictures.ROWS * np.sqrt(5000 / (RATE / 2)), abs=1)
    assert not levels[2].any()


def test_a_rough_selection_is_narrowed_to_its_worst_event():
    rows = [
        (100, 110, 0, Kind.CLICK, 0.9, 0.01, 9000),
        (200, 210, 1, Kind.CLICK, 0.9, 0.1, 9000),
        (300, 310, 0, Kind.CLICK, 0.9, 0.3, 9000),
        (305, 315, 1, Kind.CLICK, 0.9, 0.01, 9000),
        (350, 360, 0, Kind.CLICK, 0.2, 0.9, 9000),
        (400, 900, 0, Kind.THUMP, 0.9, 0.5, 40),
    ]
    events = np.array(rows, EVENT_DTYPE)
    assert pinpoint(events, 0, 250) == (200, 210, 1)
    assert pinpoint(events, 0, 1000) == (300, 315, ALL_CHANNELS)
    assert pinpoint(events, 320, 1000) is None


@pytest.fixture
def damage():
    audio = music(3)
    audio[[RATE // 2, 2 * RATE], 0] = 0.9
    found = fakes.detect_blocks([audio], RATE, 2, model=None, sensitivity=None, path="a")
    segments = (
        Segment(0, 1, "sparse", 1),
        Segment(1, 1.8, "clean", 1),
        Segment(1.8, 3, "dense", 1),
    )
    return replace(found, segments=segments, keep=((0.1, 0.2),))


EDITS = (Edit("mark", 0.15, 2.5), Edit("unmark", 0.4, 0.6), Edit("repair", 1.5, 1.52, 1))


def edited(damage, changes):
    return cropped(damage, changes, 0, damage.source.frames)


def test_the_later_edit_wins_and_doing_all_again_changes_nothing(damage):
    result = edited(damage, changes_of(EDITS, damage))
    assert result.keep == ((0.1, 0.4), (0.6, 1.5), (1.52, 2.5))
    assert result.events[1] == (1.5, 1.52, 1, "scratch", 1.0)
    assert [s.regime for s in result.segments] == ["sparse", "clean", "burst", "clean", "dense"]
    assert edited(result, changes_of(EDITS, result)) == result


def test_an_excerpt_of_the_map_starts_at_zero(damage):
    part = cropped(damage, changes_of(EDITS, damage), RATE, 3 * RATE)
    assert [event.start for event in part.events] == [0.5, 1.0]
    np.testing.assert_allclose(part.keep, [(0, 0.5), (0.52, 1.5)])
    np.testing.assert_allclose([s.end for s in part.segments], [0.5, 0.52, 0.8, 2])


def test_a_cached_map_equals_its_file_whatever_happens_to_either(damage, tmp_path):
    path, cache = tmp_path / "side.damage.json", tmp_path / "side.map"
    for one in (damage, replace(damage, events=damage.events[1:])):
        write_damage(one, path)
        assert read_cached_damage(path, cache) == one
        written = cache.stat().st_mtime_ns
        assert read_cached_damage(path, cache) == one
        assert cache.stat().st_mtime_ns == written
    cache.write_bytes(cache.read_bytes()[:100])
    assert read_cached_damage(path, cache) == one


def test_a_journal_is_read_back_or_refused_by_name(damage, tmp_path):
    path, source = tmp_path / "side.edits", damage.source
    journal = Journal.load(path, source).after(EDITS[0]).after(EDITS[2]).undo()
    journal.write(path)
    assert Journal.load(path, source).redo().done == (EDITS[0], EDITS[2])
    assert Journal.load(path, source._replace(frames=5)).done == ()
    path.write_text(path.read_text().replace('"version":3', '"version":4'))
    with pytest.raises(InputError, match=r"side\.edits: .* newer vinyljax"):
        Journal.load(path, source)
