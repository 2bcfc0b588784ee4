import tracemalloc

import numpy as np

from tests.album.records import RATE, side, tune
from vinyljax.album.layout import layout_of
from vinyljax.album.profile import profile_of


def test_finding_the_tracks_of_a_long_side_takes_little_more_memory_than_its_profile():
    short, times = profile_of([side(tune(1, 14, fade=3))[0].astype("f4")], RATE), 50
    rows = {name: getattr(short, name) for name in ("odds", "power", "levels", "partials")}
    rows = {name: np.concatenate([values] * times) for name, values in rows.items()}
    tracemalloc.start()
    layout_of(short._replace(seconds=short.seconds * times, **rows))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * sum(values.nbytes for values in rows.values())
