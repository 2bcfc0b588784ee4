"""What the server reads, draws and edits, without the server."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from tests.app.cli import fakes
from tests.app.listen.sides import save_now, worn_side
from tests.io.recordings import RATE, music, save
from vinyljax.app.listen.edits import Draft, Edit, Journal, Saved
from vinyljax.app.listen.pictures import Pictures
from vinyljax.app.listen.preview import excerpt_with_edits
from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.side import worst_click
from vinyljax.damage import ALL_CHANNELS, EVENT_DTYPE, DamageMap, Events, Segment, Source
from vinyljax.errors import InputError
from vinyljax.io.audio.pair import write_pair
from vinyljax.io.audio.reader import open_audio, read_audio
from vinyljax.io.audio.writer import audio_suffix
from vinyljax.io.maps.damage_file import write_damage
from vinyljax.noise.settings import Cleanup
from vinyljax.regimes import Kind
from vinyljax.store.cache import read_cached_damage
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import Place


def pair_of(path, folder):
    """Repaired to the opposite sign, so that what is removed wraps around."""
    audio = read_audio(path)[0]
    with open_audio(path) as reader:
        paths = [folder / f"{part}{audio_suffix(reader)}" for part in ("repaired", "removed")]
        write_pair(reader, len(audio), [(audio, 1.9 * audio)], *paths)
    job = SimpleNamespace(name=path.name, place=Place(folder, "a"))
    return Recording(job, None, paths, None), np.stack([audio.T, read_audio(paths[0])[0].T])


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


def blank_draft(damage):
    decisions = Decisions(keep=damage.keep, spare=damage.spare)
    return Draft(Saved(decisions, damage, Cleanup()), Journal(shape=damage.source[1:]))


def whole_waveform(pictures, source, columns):
    draft = blank_draft(DamageMap(source, (), Events(np.zeros(0, EVENT_DTYPE), RATE)))
    return pictures.waveform(draft, 0, source.frames, columns).values


def test_the_survey_agrees_with_the_samples_and_is_kept_until_they_change(tmp_path, monkeypatch):
    monkeypatch.setattr("vinyljax.app.listen.pictures.MOST_READ", 0)
    audio = (music(7) * np.linspace(0, 1, 7 * RATE)[:, None])[: 37 * 8192]
    recording, sounds = pair_of(save(tmp_path / "a.wav", audio), tmp_path)
    source = recording.source
    Pictures(recording, source, None).survey(lambda share: None)
    pictures = Pictures(recording, source, None)
    assert pictures.is_surveyed
    parts = np.split(np.r_[sounds, sounds[:1] - sounds[1:]], 37, axis=-1)
    expected = np.stack([np.stack([p.max(-1), -p.min(-1)], -1) for p in parts], -1)
    np.testing.assert_allclose(whole_waveform(pictures, source, 37), expected, atol=1e-6)
    soundfile.write(recording.pair[0], music(7), RATE, "PCM_24")
    assert not Pictures(recording, source, None).is_surveyed


def test_a_save_draws_only_what_it_changed_and_shows_what_a_whole_survey_does(
    open_side, tmp_path, monkeypatch
):
    monkeypatch.setattr("vinyljax.app.listen.pictures.MOST_READ", 0)
    worn_side(tmp_path / "side.wav", 30, clicks=(1, 10, 20))
    side = open_side("side.wav")
    recording, source, read = side.recording, side.draft.source, []
    side.pictures.survey(lambda share: None)
    before = whole_waveform(side.pictures, source, 100)
    side.edit(Edit("spare", 19.9, 20.1))
    side.pictures.waveform(side.draft, 0, source.frames, 100)
    side.undo()  # the survey still shows this edit
    side.edit(Edit("spare", 9.9, 10.1))
    assert save_now(side)["problem"] is None
    with monkeypatch.context() as patch:
        patch.setattr(
            recording, "read", lambda *at: read.append(at) or Recording.read(recording, *at)
        )
        side.pictures.survey(lambda share: None)
    assert 0 < np.diff(read).sum() < source.frames / 3

    kept = Pictures(recording, source, None)
    recording.place.hidden(".pictures").unlink()
    whole = Pictures(recording, source, None)
    whole.survey(lambda share: None)
    assert (whole_waveform(whole, source, 100) != before).any()
    for one in (side.pictures, kept):
        for draw in (Pictures.waveform, partial(Pictures.spectrogram, sound=2)):
            expected = draw(whole, side.draft, 0, source.frames, 100).values
            np.testing.assert_array_equal(draw(one, side.draft, 0, source.frames, 100)[0], expected)


def test_a_long_side_is_sketched_whole_before_it_is_read(tmp_path):
    def stop(share):
        raise InputError("stopped")

    recording = SimpleNamespace(pair=(), place=Place(tmp_path, "a"))
    recording.read = lambda start, stop: np.ones((2, 1, stop - start), "f4")
    source = Source(None, RATE, 1, 700 * RATE)
    pictures = Pictures(recording, source, None)
    with pytest.raises(InputError):
        pictures.survey(stop)
    assert not pictures.is_surveyed
    assert (whole_waveform(pictures, source, 700)[0, 0, 0] == 1).all()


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
    assert worst_click(events, 0, 250) == (200, 210, 1)
    assert worst_click(events, 0, 1000) == (300, 315, ALL_CHANNELS)
    assert worst_click(events, 320, 1000) is None


@pytest.fixture
def damage():
    audio = music(3)
    audio[[RATE // 2, 2 * RATE], 0] = 0.9
    found = fakes.detect_blocks(
        [audio], RATE, 2, model=fakes.load_model("record"), sensitivity=None, path="a"
    )
    segments = (
        Segment(0, 1, "sparse", 1),
        Segment(1, 1.8, "clean", 1),
        Segment(1.8, 3, "dense", 1),
    )
    return replace(found, segments=segments, keep=((0.1, 0.2),))


EDITS = (Edit("mark", 0.15, 2.5), Edit("unmark", 0.4, 0.6), Edit("repair", 1.5, 1.52, 1))


def edited(damage, start=0):
    draft = blank_draft(damage).with_history(EDITS)
    return excerpt_with_edits(draft, start, damage.source.frames)


def test_the_later_edit_wins_and_doing_all_again_changes_nothing(damage):
    result = edited(damage)
    assert result.keep == ((0.1, 0.4), (0.6, 1.5), (1.52, 2.5))
    assert result.events[1] == (1.5, 1.52, 1, "scratch", 1.0)
    assert [s.regime for s in result.segments] == ["sparse", "clean", "burst", "clean", "dense"]
    assert edited(result) == result


def test_an_excerpt_of_the_map_starts_at_zero(damage):
    part = edited(damage, RATE)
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
    journal = Journal.load(path, source).changed(done=EDITS[:1], undone=EDITS[2:])
    journal.write(path)
    again = Journal.load(path, source)
    assert (again.done, again.undone) == (EDITS[:1], EDITS[2:])
    assert Journal.load(path, source._replace(frames=5)).done == ()
    path.write_text(path.read_text().replace('"version":3', '"version":4'))
    with pytest.raises(InputError, match=r"side\.edits: .* newer vinyljax"):
        Journal.load(path, source)
