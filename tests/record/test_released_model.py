"""The model folder of 0.1.0, against the map that 0.1.0 wrote with it."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import vinyljax

FOLDER = Path(__file__).parents[2] / "configs" / "record-0.1.0"
FIXTURES = Path(__file__).with_name("fixtures")


@pytest.mark.slow
def test_it_finds_what_it_found_and_repairs_with_the_shipped_weigher():
    audio, rate = soundfile.read(FIXTURES / "worn.flac")
    then = vinyljax.read_damage(FIXTURES / "worn.0.1.0.damage.json")
    repaired, now = vinyljax.repair(audio, rate, model=FOLDER)
    assert {"thump", "crackle", "click"} <= {event.kind for event in then.events}
    found = [{event[:4] for event in damage.events} for damage in (then, now)]
    # Half-precision products move a few borders by a sample.
    assert len(found[0] & found[1]) >= 0.9 * max(map(len, found))
    assert [event.kind for event in now.events].count("thump") == 1
    for regime, seconds in then.seconds_by_regime().items():
        assert abs(now.seconds_by_regime()[regime] - seconds) < 0.05
    assert np.any(repaired != audio)
