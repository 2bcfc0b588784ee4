from pathlib import Path

import numpy as np
import pytest

from vinyljax.damage import Source
from vinyljax.errors import InputError
from vinyljax.io.maps.label_map import damage_from_labels
from vinyljax.io.maps.labels import Label, parse_labels
from vinyljax.io.maps.markers import MARKER_SUFFIXES, read_damage, write_markers

FIXTURE = Path(__file__).parent / "fixtures" / "version-1.damage.json"
SOURCE = Source("side-a.flac", 96000, 2, 960000)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "labels.txt").write_bytes(text.encode(encoding))
        return read_damage(tmp_path / "labels.txt", SOURCE)

    return read


def regime_at(damage, time):
    return next(s.regime for s in damage.segments if s.start <= time < s.end)


@pytest.mark.parametrize(
    ("format_name", "first_lines"),
    [
        (
            "audacity",
            [
                "1.207000\t1.250000\tsparse confidence=0.9",
                "1.211354\t1.211552\tclick left confidence=0.97 size=0.0123 tone=4210.0",
            ],
        ),
        (
            "reaper",
            [
                "#,Name,Start,End,Length",
                "R1,sparse,0:01.207,0:01.250,0:00.043",
                "R2,click left,0:01.211,0:01.212,0:00.001",
            ],
        ),
        (
            "audition",
            [
                "Name\tStart\tDuration\tTime Format\tType\tDescription",
                "sparse\t0:01.207\t0:00.043\tdecimal\tCue\tconfidence=0.9",
            ],
        ),
        ("csv", ["start,end,label,channel,confidence,", "1.207000,1.250000,sparse,,0.9,"]),
        ("json", ["{", ' "version": 1,']),
    ],
)
def test_each_format_has_its_layout_and_reads_back(tmp_path, format_name, first_lines):
    damage = read_damage(FIXTURE)
    path = tmp_path / f"side-a{MARKER_SUFFIXES[format_name]}"
    write_markers(damage, format_name, path)
    for line, expected in zip(path.read_text().splitlines(), first_lines, strict=False):
        assert line.startswith(expected)
    back = read_damage(path, SOURCE)
    assert back.keep == damage.keep
    for found, event in zip(back.events, damage.events, strict=True):
        assert (found.kind, found.channel) == (event.kind, event.channel)
        assert event.start - 0.001 < found.start <= event.start
        assert event.end <= found.end < event.end + 0.001


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "1,5\t1,502\tCLICK\r\n\\\t100,0\t2000,0\r\n\r\n3\t4\tMusic\r\n",
        "1.5 1.502 a small click\n3 4 keep\n",
        "1.5, 1.502, click\n3, 4, keep",
        "1,5;1,502;click\n;;\n3;4;keep",
        'sep=;\r\nSide\r\n\r\n"Label";"START (s)";"End"\r\nClick;1,5;1,502\r\n;;\r\nkeep;3;4;\r\n',
        'start,end,kind,note\n"1,5","1,502",click,"loud,\nisn\'t it"\n0:03,0:04,keep,\n',
        "start\tduration\tname\n1.5\t0.002\tclicks\n3\t1\tclick? keep\n",
    ],
)
def test_labels_as_people_save_them(read, text, encoding):
    assert read(text, encoding) == read("1.5\t1.502\tclick\n3\t4\tkeep\n")


@pytest.mark.filterwarnings("ignore:.*no flaw is located")
def test_labels_made_from_scratch_are_not_left_in_clean_time(read):
    damage = read("1\t1.002\tclick\n2\t2\tPop R\n3\t5\tdense\n4\t4.001\tclick\n6\t6.01\tcrackle\n")
    times = (0.5, 1.001, 2.0, 3.5, 4.0, 5.5, 6.005)
    regimes = ["clean", "sparse", "burst", "dense", "dense", "clean", "dense"]
    assert [regime_at(damage, time) for time in times] == regimes
    assert damage.segments[0].start == 0
    assert damage.segments[-1].end == 10
    assert all(a.end == b.start for a, b in zip(damage.segments, damage.segments[1:], strict=False))


@pytest.mark.filterwarnings("ignore:.*no flaw is located")
def test_a_clean_label_overrules_the_detector_but_not_the_user(read):
    damage = read("0\t9\tdense\n1\t3\tclean\n1.5\t1.6\tclick confidence=0.9\n2\t2.01\tclick\n")
    assert [regime_at(damage, time) for time in (0.5, 1.55, 2.005)] == ["dense", "clean", "sparse"]


@pytest.mark.parametrize(
    ("text", "starts"),
    [
        ("1.22\t1.22\tclick", [1.211354]),
        ("1\t6\tpops", [1.211354, 5]),
        ("1\t6\tpops right", [5]),
        ("4\t10\tdense\n5\t5.01\tpop", [5, 8.25]),
        ("3\t3\tclick", [2.999]),
    ],
)
def test_a_rough_label_stands_for_what_is_detected_under_it(tmp_path, text, starts):
    (tmp_path / "labels.txt").write_text(text)
    damage = read_damage(tmp_path / "labels.txt", SOURCE, lambda: read_damage(FIXTURE))
    assert [event.start for event in damage.events] == pytest.approx(starts)
    assert all(event.end - event.start < 0.011 for event in damage.events)
    assert all(regime_at(damage, event.start) != "clean" for event in damage.events)


def test_exact_labels_need_no_detection_and_a_deleted_event_stays_deleted(tmp_path):
    (tmp_path / "labels.txt").write_text("1.207\t1.25\tsparse confidence=0.9\n3\t3.002\tpop")
    damage = read_damage(tmp_path / "labels.txt", SOURCE, lambda: pytest.fail("it detected"))
    assert [event.start for event in damage.events] == [3]


@pytest.mark.usefixtures("stub_network")
def test_labels_made_from_scratch_lead_to_the_repair_they_mean(read):
    from vinyljax.pipeline.click_repair import repair_blocks

    music = np.random.default_rng(0).normal(0, 1e-3, (SOURCE.frames, 2))
    music += 0.2 * np.sin(np.arange(SOURCE.frames) / 40)[:, None]
    worn, clicks = music.copy(), np.array([1, 2, 3]) * SOURCE.sample_rate
    worn[clicks] += 0.5
    damage = read("0,9995\t1,0005\tClick\n2\t2\tPop\n2.999\t3.001\tclick\n2.5\t4\tmusic\n")
    correction = np.concatenate([part for _, part in repair_blocks([worn], damage)])
    np.testing.assert_allclose(correction[clicks, 0], [0.5, 0.5, 0], atol=0.05)


def test_a_label_that_repairs_nothing_says_so(read):
    with pytest.warns(UserWarning, match="line 2: no flaw is located"):
        read("1\t1.001\tclick\n3\t4\tburst\n")


@pytest.mark.filterwarnings("error")
def test_a_crackle_label_needs_no_event_under_it(read):
    assert read("3\t4\tdense\n").seconds_by_regime()["dense"] == pytest.approx(1)


def test_a_clean_recording_reads_back_but_an_empty_file_does_not(read, tmp_path):
    clean = read("0\t10\tclean\n")
    write_markers(clean, "audacity", tmp_path / "clean.txt")
    assert read_damage(tmp_path / "clean.txt", SOURCE) == clean
    with pytest.raises(InputError, match="empty"):
        read("\n")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2\t3\tTrack 2", "cannot tell what 'Track 2' means"),
        ("2\t3\tnot a click", "cannot tell"),
        ("2\t3\t", "no text"),
        ("two\t3\tclick", "'two' is not a time"),
        ("#VALUE!\t3\tkeep", "not a time"),
        ("3\t2\tclick", "before it starts"),
        ("20\t21\tclick", "another one"),
        ("2\t2\tdense", "is a point"),
        ("2\t3\tclick channel=2", "channel"),
        ("2\t3\tclick confidence=high", "'high' is not a number"),
        ("2,5,2,6,click", "ambiguous"),
    ],
)
def test_a_line_that_cannot_be_understood_is_named(read, line, cause):
    with pytest.raises(InputError, match=f"labels.txt: line 3: .*{cause}"):
        read(f"1\t1.001\tclick\n\n{line}\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,end,label,version\n1,2,dense,2\n", "line 2: .*version 2"),
        ("start,end\n1,2\n", 'line 1: .*no column called "label"'),
        ('start,end,label\n1,2,"dense\n3,4,keep\n', "line 2: .*never closed"),
        ('start,end,label\n1,2,"dense\nnoise"\n\n3,5,4,5,keep\n', "line 5: 5 cells"),
        ("Name\tStart\tTime Format\npop\t9\t96000 Hz\n", "line 2: .*Decimal"),
    ],
)
def test_a_bad_table_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_added_labels_change_a_map_only_where_they_lie():
    base = read_damage(FIXTURE)
    labels = parse_labels("0.5\t0.501\tpop\n7\t7.5\tclean\n9\t9.5\tkeep\n")
    added = damage_from_labels(labels, SOURCE, None, pytest.fail, base)
    assert list(added.events) == [(0.5, 0.501, None, "pop", 1), *base.events]
    assert (added.keep, added.model) == ((*base.keep, (9, 9.5)), base.model)
    times = (0.4, 0.5005, 0.6, 6.9, 7.2, 7.6)
    assert [regime_at(added, time) for time in times] == [
        *("clean", "burst", "clean"),
        *("mixed", "clean", "mixed"),
    ]
    assert [segment[2:] for segment in added.segments[2:6]] == [s[2:] for s in base.segments]


def test_raw_labels_keep_any_text():
    assert list(parse_labels("1\t2\tTrack 1; intro\n\\\t1\t2\n3.5\tsolo\n4\t4\t\n")) == [
        Label(1, 2, "Track 1; intro", 1),
        Label(3.5, 3.5, "solo", 3),
        Label(4, 4, "", 4),
    ]
