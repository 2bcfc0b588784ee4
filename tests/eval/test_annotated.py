import numpy as np
import pytest

from eval import annotated
from eval.support.regions import compare, regions_of
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source
from vinyljax.errors import InputError
from vinyljax.io.maps.labels import parse_labels
from vinyljax.regimes import REGIME_NAMES

RUNS = [(0, "clean"), (2, "sparse"), (2.03, "clean"), (5, "dense"), (7, "mixed"), (7.03, "dense")]
ENDS = [*(start for start, _ in RUNS[1:]), 10]
TABLE = np.zeros(2, EVENT_DTYPE)
TABLE["start"] = [2.01 * 48_000, 7.01 * 48_000]
DAMAGE = DamageMap(
    Source(None, 48_000, 2, 480_000),
    tuple(Segment(start, end, name, 1.0) for (start, name), end in zip(RUNS, ENDS, strict=True)),
    Events(TABLE, 48_000),
)


def agreement(text, **options):
    return compare(DAMAGE, regions_of(list(parse_labels(text))), **options)


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("1 4 clicks", ["sparse sparse"]),
        ("2.04 2.04 pop", ["burst sparse"]),
        ("0 4 music", ["clean sparse"]),
        ("0 4 music\n2 2 tick", ["clean clean", "sparse sparse"]),
        ("5 11 crackle\n7 7 click", ["dense dense", "mixed mixed"]),
        ("5 10 clicks\n5 10 crackle", ["mixed mixed"]),
        ("3 6 crackle\n8 9 mixed", ["dense clean", "mixed dense"]),
        ("", []),
    ],
)
def test_each_label_is_scored_as_a_whole(text, pairs):
    expected = np.zeros((5, 5), int)
    for pair in pairs:
        expected[tuple(map(REGIME_NAMES.index, pair.split()))] += 1
    np.testing.assert_array_equal(agreement(text).regions, expected)


def test_unlabelled_time_counts_only_on_request():
    assert agreement("6 10 crackle").events.tolist() == [0, 0, 0, 1, 0]
    found = agreement("6 10 crackle", rest_is_clean=True)
    assert found.events.tolist() == [1, 0, 0, 1, 0]
    np.testing.assert_allclose(found.seconds[0], [4.97, 0.03, 0, 1, 0], atol=0.02)


def test_a_label_beyond_the_end_is_refused():
    with pytest.raises(InputError, match=r"line 2: .*beyond the end"):
        agreement("1 2 clean\n12 13 clean")


def test_mistakes_are_named_before_any_audio_is_read(tmp_path, capsys):
    (tmp_path / "side.flac").write_text("not audio")
    (tmp_path / "side.audacity.txt").write_text("1\t2\tclick\n")
    with pytest.raises(InputError, match="no recording with labels"):
        annotated.main(tmp_path)
    assert "no side.txt beside it" in capsys.readouterr().err
    (tmp_path / "side.txt").write_text("1\t2\tclick\n3\t4\twobble\n")
    with pytest.raises(InputError, match=r"side.txt: line 2: cannot tell what 'wobble'"):
        annotated.main(tmp_path)
