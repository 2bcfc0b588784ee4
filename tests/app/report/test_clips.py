from dataclasses import replace

import numpy as np
import pytest

from vinyljax.app.report.clips import gather
from vinyljax.app.report.examples import choose_examples
from vinyljax.errors import InputError


def test_the_worst_and_the_least_certain_come_first(side):
    examples = choose_examples(side.damage)
    assert [e.event.start for e in examples if e.group == "worst"] == [3, 4.1, 1.2, 5, 6.7]
    assert [e.event.start for e in examples if e.group == "unsure"] == [5, 6.7, 1.2, 3, 4.1]


def test_what_is_already_kept_is_not_offered(side):
    examples = choose_examples(replace(side.damage, keep=((2.0, 4.5), (2.5, 3.5))))
    assert sorted({example.event.start for example in examples}) == [1.2, 5, 6.7]


def test_a_clip_is_the_events_own_channel_whatever_the_blocks(side):
    before, after = np.array_split(side.original, 13), np.array_split(side.repaired, 5)
    _, (clip,) = gather(side.damage.source, [side.damage.events[1]], before, after, 100)
    part = np.s_[99_225:165_375, 1]
    expected = [side.original[part], side.original[part] - side.repaired[part]]
    assert clip.start == 2.25
    np.testing.assert_allclose(clip.sound, expected, atol=1e-6)


@pytest.mark.parametrize(("before", "after"), [(None, -1), (-1, None), (-1, -1)])
def test_audio_of_another_length_is_refused(side, before, after):
    with pytest.raises(InputError):
        gather(side.damage.source, [], [side.original[:before]], [side.repaired[:after]], 100)
