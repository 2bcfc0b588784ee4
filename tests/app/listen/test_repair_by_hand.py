from dataclasses import replace

import numpy as np
import pytest

from tests.app.cli import fakes
from tests.app.listen.sides import save_now
from tests.io.recordings import save
from tests.noise.grooves import hiss, mono_music, stereo_music
from tests.store.shelf import FAINT, FOUND, MISSED, RATE, transfer
from vinyljax.app.listen.edits import Clicks, Edit
from vinyljax.damage import Segment
from vinyljax.errors import InputError
from vinyljax.noise.settings import Cleanup


def test_a_repair_that_changes_nothing_says_so_and_is_not_stored(open_side):
    side, click = open_side(transfer("side.wav")), Edit("repair", MISSED, MISSED + 0.002)
    side.edit(click)
    for edit in (click, Edit("repair", FOUND[0], FOUND[0] + 0.02)):
        with pytest.raises(InputError, match="Nothing changed"):
            side.edit(edit, as_drawn=True)
    assert len(side.draft.edits) == 1


def test_a_rough_selection_passes_over_what_is_repaired_already(open_side, monkeypatch):
    def faintly(blocks, damage, **options):
        """So that the search finds every repaired click again."""
        return ((x, y / 100) for x, y in fakes.repair_blocks(blocks, damage, **options))

    monkeypatch.setattr("vinyljax.passes.repair_blocks", faintly)
    side, rough = open_side(transfer("side.wav")), Edit("repair", 0.2, 2.0)
    side.edit(rough)
    assert side.draft.added["start"].tolist() == [FAINT * RATE]
    with pytest.raises(InputError, match="repaired already"):
        side.edit(rough)

    side.edit(Edit("spare", 1.4, 1.6))
    side.edit(rough)
    assert side.draft.edits[-1].start == FOUND[1]


@pytest.mark.slow
def test_a_mark_under_hiss_removal_is_heard_everywhere_as_it_is_saved(open_side, tmp_path):
    audio = stereo_music()
    audio += hiss(audio.shape)
    audio[RATE :: RATE // 4, 0] = 0.9
    save(tmp_path / "side.wav", audio)
    side = open_side("side.wav", "--hiss", "12")
    side.edit(Edit("spare", 2, 3))
    heard = side.preview.read(side.draft, 0, len(audio))
    assert save_now(side)["problem"] is None  # which rounds to 16 bits
    np.testing.assert_allclose(heard, side.recording.read(0, len(audio)), atol=2**-15)


@pytest.mark.parametrize("flags", [(), ("--hiss", "12")])
def test_a_crackling_mono_record_is_heard_as_it_is_saved(open_side, tmp_path, monkeypatch, flags):
    def all_crackle(*arguments, **options):
        damage = fakes.detect_blocks(*arguments, **options)
        return replace(damage, segments=(Segment(0.0, damage.source.seconds, "dense", 1.0),))

    monkeypatch.setattr("vinyljax.passes.detect_blocks", all_crackle)
    audio = mono_music() + hiss(mono_music().shape)
    side = open_side(save(tmp_path / "side.wav", audio).name, *flags)
    original, repaired = side.recording.read(0, RATE)
    assert np.std(repaired[0] - repaired[1]) < 0.2 * np.std(original[0] - original[1])

    def is_heard_as_saved():
        heard = side.preview.read(side.draft, 0, len(audio))
        assert save_now(side)["problem"] is None  # which rounds to 16 bits
        np.testing.assert_allclose(heard, side.recording.read(0, len(audio)), atol=2**-15)

    side.edit(Edit("spare", 2, 3))
    side.edit(Edit("mark", 5, 5.5))
    is_heard_as_saved()
    side.edit(Edit("unmark", 5.2, 6))
    is_heard_as_saved()
    for strength in (0.5, 0, 1):
        side.try_clicks(Clicks("normal", strength))
        is_heard_as_saved()
    side.try_cleanup(Cleanup(hiss=0 if flags else 6))
    is_heard_as_saved()
