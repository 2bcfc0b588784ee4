"""A new mark or label repairs only its surroundings again, and gives what a whole repair does."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from tests.io.recordings import RATE, music, save
from vinyljax import passes
from vinyljax.app.batch.patching import events_near, patched, renewed_spans
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source
from vinyljax.noise.settings import Cleanup
from vinyljax.spans import event_spans, overlapped


@pytest.mark.parametrize("seed", range(8))
def test_the_new_sound_is_where_it_was_asked_for_and_the_old_elsewhere(tmp_path, seed):
    rng = np.random.default_rng(seed)
    original, old, new = rng.integers(-999, 999, (3, 90_000, 2)) / 2**15
    soundfile.write(tmp_path / "old.flac", old, 8000, "PCM_16")
    starts = rng.integers(-2000, len(old) - 1, rng.integers(1, 4))
    renewed, asked = np.column_stack([starts, starts + rng.integers(2001, 6000)]), []

    def redo(blocks, start, stop):
        asked.append((start, stop))
        np.testing.assert_array_equal(np.concatenate(list(blocks)), original[start:stop])
        parts = np.array_split(np.arange(start, stop), 3)
        return ((original[part], original[part] - new[part]) for part in parts)

    blocks = np.split(original, np.sort(rng.integers(1, len(old), 6)))
    pairs = patched(filter(len, blocks), tmp_path / "old.flac", renewed, 3000, redo)
    given, corrections = map(np.concatenate, zip(*pairs, strict=True))
    np.testing.assert_array_equal(given, original)
    untouched = np.ones(len(old), bool)
    for start, stop in asked:
        untouched[start:stop] = False
    np.testing.assert_array_equal((original - corrections)[untouched], old[untouched])
    for start, stop in renewed.clip(0):
        np.testing.assert_array_equal((original - corrections)[start:stop], new[start:stop])
    assert (~untouched).sum() <= np.diff(renewed).sum() + len(renewed) * 6000


def spiked(seconds):
    audio = music(seconds)
    audio[np.arange(1, 2 * seconds) * RATE // 2, 0] = 0.9
    return audio


def seconds_seen(monkeypatch):
    """List the length of each excerpt that is detected or repaired from now on."""
    seen = {"detect_blocks": [], "repair_blocks": []}
    detect_blocks, repair_blocks = passes.detect_blocks, passes.repair_blocks

    def detected(*arguments, **named):
        damage = detect_blocks(*arguments, **named)
        seen["detect_blocks"].append(damage.source.seconds)
        return damage

    def repaired(blocks, damage, **named):
        seen["repair_blocks"].append(damage.source.seconds)
        return repair_blocks(blocks, damage, **named)

    monkeypatch.setattr(passes, "detect_blocks", detected)
    monkeypatch.setattr(passes, "repair_blocks", repaired)
    return seen.values()


def assert_same_files(one, other):
    for name in ("a.damage.json", "a.removed.flac", "a.repaired.flac"):
        assert Path(one, name).read_bytes() == Path(other, name).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "flags"), [(24, ()), (100, ("--rumble", "--highcut", "9000"))])
def test_a_mark_gives_the_files_of_a_whole_repair(real_cli, tmp_path, monkeypatch, seconds, flags):
    save(tmp_path / "a.flac", spiked(seconds))
    assert real_cli("repair", "a.flac", "-o", "twice", *flags).code == 0
    before = (tmp_path / "twice/a.repaired.flac").read_bytes()
    assert real_cli("repair", "a.flac", "-o", "once", "--spare", "9.9-10.6", *flags).code == 0

    _, repaired = seconds_seen(monkeypatch)
    assert real_cli("repair", "a.flac", "-o", "twice", "--spare", "9.9-10.6").code == 0
    assert 0 < sum(repaired) < 0.8 * seconds
    assert_same_files("once", "twice")
    assert (tmp_path / "twice/a.repaired.flac").read_bytes() != before


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "longest"), [(RATE, 20), (48_000, 24)])
def test_new_labels_give_the_files_of_a_whole_repair(real_cli, monkeypatch, rate, longest):
    audio, pops = spiked(36), 14.2 + 0.15 * np.arange(12)
    for first in np.rint(pops * rate).astype(int):
        audio[first : first + 500] += 0.2 * np.sin(np.arange(500) / 5)[:, None]
    soundfile.write("a.flac", audio, rate, "PCM_24")
    lines = [f"{time - 0.002}\t{time + 0.016}\tpop\n" for time in pops]
    Path("one.txt").write_text("".join(lines[1:]) + "13.4\t13.6\tclean\n")
    Path("two.txt").write_text(lines[0] + "13.1\t13.9\tdense confidence=1\n")
    repair = ("repair", "a.flac", "--sensitivity", "strong", "-o")
    assert real_cli(*repair, "once", "--add", "one.txt", "--add", "two.txt").code == 0
    assert real_cli(*repair, "thrice").code == 0
    for name in ("one.txt", "two.txt"):
        before = Path("thrice/a.repaired.flac").read_bytes()
        with monkeypatch.context() as patch:
            detected, repaired = seconds_seen(patch)
            assert real_cli(*repair, "thrice", "--add", name).code == 0
        assert not detected and 0 < sum(repaired) < longest
        assert Path("thrice/a.repaired.flac").read_bytes() != before
    assert_same_files("once", "thrice")


@pytest.mark.parametrize("rate", [RATE, 48_000])
def test_a_search_near_a_label_finds_what_a_whole_search_does(rate):
    audio, source = spiked(48), Source(None, rate, 2, 0)
    audio += np.random.default_rng(0).normal(0, 1e-3, audio.shape)
    search, span = passes.Passes("record", source), np.array([[38 * rate, 41 * rate]])
    whole = search.search([audio], "strong").events.table
    near = events_near(span, search, np.array_split(audio, 7), rate, "strong").table
    assert near["start"].min() > 20 * rate
    expected, found = (one[overlapped(event_spans(one), span)] for one in (whole, near))
    # The resampler rounds otherwise in an excerpt, which can move the last digit of a measure.
    exact = [*EVENT_DTYPE.names][: None if rate == RATE else 4]
    assert len(found) and found[exact].tolist() == expected[exact].tolist()


def test_a_point_is_looked_for_nearby_and_only_its_own_label_is_warned_of(cli, monkeypatch):
    audio = music(60)
    audio[[5 * RATE, 40 * RATE], 0] = 0.9, 0.7
    save(Path("a.flac"), audio)
    Path("old.txt").write_text("10\t10.001\tclick left\n9\t11\tkeep\n")
    Path("new.txt").write_text("40.01\t40.01\tclick\n42\t42.001\tclick left\n41.9\t43\tspare\n")
    assert "0:10.000" in cli("repair", "a.flac", "-o", "out", "--add", "old.txt").err
    detected, repaired = seconds_seen(monkeypatch)
    warnings = cli("repair", "a.flac", "-o", "out", "--add", "new.txt").err
    assert "at 0:42.000: it is marked as music" in warnings and "0:10.000" not in warnings
    assert sum(detected) < 25 and sum(repaired) < 15
    removed = soundfile.read("out/a.removed.flac")[0]
    assert np.flatnonzero(removed.any(axis=1)).tolist() == [5 * RATE, 40 * RATE]


def test_labels_that_make_a_mono_record_crackle_renew_all_of_it(monkeypatch):
    monkeypatch.setattr("vinyljax.noise.mono_crackle.is_mono", lambda *_: True)
    source, events = Source(None, 1000, 2, 100_000), Events(np.zeros(0, EVENT_DTYPE), 1000)

    def crackling(seconds):
        segments = Segment(0, seconds, "dense"), Segment(seconds, 100, "clean")
        return DamageMap(source, segments, events, noise=SimpleNamespace(walls=1, hiss=1))

    plain = SimpleNamespace(cleanup=Cleanup())
    assert renewed_spans(crackling(40), crackling(45), plain).tolist() == [[39_500, 45_500]]
    assert renewed_spans(crackling(45), crackling(55), plain) is None
