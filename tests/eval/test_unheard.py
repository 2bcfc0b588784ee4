import numpy as np
import pytest
import soundfile

import vinyljax
from eval.support.unheard import false_events, hear
from train.data.music import Recording
from train.data.packages import read_list
from vinyljax.degradation.music import demo_music


def test_no_list_for_training_or_choosing_holds_an_unheard_package():
    unheard = read_list("unheard-music.tsv")
    assert len({row.sha256 for row in unheard}) == 81
    for name in ("corpus.tsv", "extra-music.tsv", "sharp-sounds.tsv"):
        assert not {row.package for row in read_list(name)} & {row.package for row in unheard}


@pytest.mark.slow
def test_only_the_middle_is_heard_and_each_channel_s_events_count(tmp_path):
    audio = np.column_stack([demo_music(17)] * 2)
    audio[[20_000, 300_000, 730_000]] += 0.6
    soundfile.write(tmp_path / "a.wav", audio, 44100, "FLOAT")
    piece = hear(vinyljax.load_model(), Recording("a", "", tmp_path / "a.wav", ""), 0)
    assert piece.events == (1, 2) and np.mean(piece.truth == piece.found) > 0.9
    row = false_events([piece._replace(name="b", events=(0, 0)), piece], 2)
    assert list(row.values()) == [4.0, 50.0, 2, "a", 2]
