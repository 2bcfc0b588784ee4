"""A new mark repairs only its surroundings again, and gives what a whole repair does."""

import numpy as np
import pytest
import soundfile

from tests.io.recordings import RATE, music, save
from vinyljax import passes
from vinyljax.app.batch.patching import patched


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


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "flags"), [(24, ()), (100, ("--rumble", "--highcut", "9000"))])
def test_a_mark_gives_the_files_of_a_whole_repair(real_cli, tmp_path, monkeypatch, seconds, flags):
    audio = music(seconds)
    audio[np.arange(1, 2 * seconds) * RATE // 2, 0] = 0.9
    save(tmp_path / "a.flac", audio)
    flags = (*flags, "--sensitivity", "strong")  # the default leaves many spikes in bare tones
    assert real_cli("repair", "a.flac", "-o", "twice", *flags).code == 0
    before = (tmp_path / "twice/a.repaired.flac").read_bytes()
    assert real_cli("repair", "a.flac", "-o", "once", "--spare", "9.9-10.6", *flags).code == 0

    lengths, repair_blocks = [], passes.repair_blocks

    def counted(blocks, damage, **named):
        lengths.append(damage.source.seconds)
        return repair_blocks(blocks, damage, **named)

    monkeypatch.setattr(passes, "repair_blocks", counted)
    assert real_cli("repair", "a.flac", "-o", "twice", "--spare", "9.9-10.6").code == 0
    assert 0 < sum(lengths) < 0.8 * seconds
    for name in ("a.removed.flac", "a.repaired.flac"):
        after = (tmp_path / "twice" / name).read_bytes()
        assert after == (tmp_path / "once" / name).read_bytes()
    assert after != before
