from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vinyljax.album.formats import safe_name
from vinyljax.album.track_list import label_lines, parse_track_list, read_track_list
from vinyljax.album.tracks import Entry, Track
from vinyljax.errors import InputError

TITLES = ["So What", "99 Luftballons", "Café, Noir - Reprise"]
LENGTHS = [562, 225, 61]
A, B, C = TITLES
N = "\u2013"


@pytest.fixture
def read(tmp_path):
    def read(text, artist="", encoding="utf-8"):
        (tmp_path / "list").write_bytes(text.encode(encoding))
        return read_track_list(tmp_path / "list", artist).entries

    return read


@pytest.mark.parametrize(
    ("text", "has_lengths", "has_sides"),
    [
        (f"{A}\n\n{B}\n{C}", False, False),
        (f"- {A}\n- {B}\n- {C}", False, False),
        (f"1. {A}\n2. {B}\n3. {C}\n", False, False),
        (f"01 {A}\n02 {B}\n03 {C}\n", False, False),
        (f"Kind of Blue (1959)\n\n01 - {A} (9:22)\n02 - {B} (3:45)\n03 - {C} (1:01)", True, False),
        (f"A1 {A} 9:22\nA2 {B} 3:45\nB1 {C} 1:01", True, True),
        (f"a1) {A} [9:22]\na2) {B} [3:45]\nb1) {C} [1:01]", True, True),
        (f"A1\t\t{A}\t9:22\nWritten-By {N} X\nA2\t\t{B}\t3:45\nB\t\t{C}\t1:01", True, True),
        (f"Tracklist\nA1\n{A}\n9:22\nA2\n{B}\n3:45\nB1\n{C}\n1:01", True, True),
        (f"Side A\n{A} {N} 9:22\n{B} {N} 3:45\n-----\nSide B:\n{C} {N} 1:01", True, True),
        (f"SIDE ONE\n1 {A}.....9'22\n2 {B}.....3'45\nSIDE TWO\n1 {C}.....1'01", True, True),
        (f"1. {A}\n2. {B}\n1. {C}", False, True),
        (f"A1 Band - {A}\nA2 Band - {B}\nB1 Band - {C}", False, True),
        (f"{A} - The Band\n{B} - The Band\n{C}\tThe Band", False, False),
        (
            f'Side one\nNo.\tTitle\tWriter(s)\tLength\n1.\t"{A}"\tX\t9:22\n2.\t"{B}"\tY\t3:45\n'
            f'Total length:\t13:07\nSide two\nNo.\tTitle\tWriter(s)\tLength\n1.\t"{C}"\tZ\t1:01',
            True,
            True,
        ),
        (f'1.\t"{A}"\tX\t9:22\n2.\t"{B}"\tY\t3:45\n3.\t"{C}"\t\t1:01', True, False),
        (f'Title,Length\n{A},09:22:00\n{B},03:45:00\n"{C}",01:01:00', True, False),
        (f"{A}\tA1\t9:22\n{B}\tA2\t3:45\n{C}\tB1\t1:01", True, True),
        (f"A1;{A};0:09:22\nA2;{B};0:03:45\nB1;{C};0:01:01", True, True),
        (f"| # | Title | Time |\n|---|---|---|\n| 1 | {A} | 9:22 |\n| 2 | {B} | 3:45 |\n"
         f"| 3 | {C} | 1:01 |", True, False),
    ],
)  # fmt: skip
def test_lists_as_people_paste_them(read, text, has_lengths, has_sides):
    entries = read(text, artist="Band")
    assert [entry.title for entry in entries] == TITLES
    assert [entry.seconds for entry in entries] == (LENGTHS if has_lengths else [None] * 3)
    sides = [entry.side for entry in entries]
    assert sides[0] == sides[1] and (sides[1] != sides[2]) == has_sides


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encodings_and_line_ends(read, encoding):
    assert [entry.title for entry in read("\r\n".join(TITLES), encoding=encoding)] == TITLES


@pytest.mark.parametrize(
    "titles",
    [
        ["1999", "7 and 7 Is", "A Day in the Life", "5:15", "B52 Blues", "Side by Side"],
        ["Suite - Prelude", "Suite - Gigue"],
        ["Side One Blues", "...", "Total Eclipse", "Title", "I Am"],
        ["16 Tons"],
    ],
)
def test_titles_that_look_like_something_else(read, titles):
    assert [entry.title for entry in read("\n".join(titles), artist="Band")] == titles
    numbered = "\n".join(f"{number}. {title} 3:00" for number, title in enumerate(titles, 1))
    assert [entry.title for entry in read(numbered, artist="Band")] == titles


def test_a_compilation_keeps_each_artist(read):
    text = f"A1\tAbba{N} Waterloo\t2:45\nA2\tBlur {N} Song 2\t2:02"
    assert read(text, "Various") == [
        Entry("Waterloo", "Abba", 165, "A", position="A1"),
        Entry("Song 2", "Blur", 122, "A", position="A2"),
    ]


def test_starts_under_a_video_become_lengths(read):
    assert read("0:00 One\n3:10 Two\n7:00 Three") == [
        Entry("One", seconds=190), Entry("Two", seconds=230), Entry("Three"),
    ]  # fmt: skip


def test_a_cue_sheet_leaves_a_pregap_with_the_track_before(read):
    sheet = """PERFORMER "Band"\nTITLE "LP"\nFILE "a.wav" WAVE
      TRACK 01 AUDIO\n TITLE "One"\n INDEX 01 00:04:15
      TRACK 02 AUDIO\n TITLE "Two"\n PERFORMER "Guest"\n SONGWRITER Satie
      INDEX 00 03:00:00\n INDEX 01 03:02:00"""
    assert read(sheet) == [
        Entry("One", "", None, "1", 4.2),
        Entry("Two", "Guest", None, "1", 182, composer="Satie"),
    ]
    with pytest.raises(InputError, match="line 6"):
        read(sheet.replace("04:15", "04:99"))


def test_labels_are_read_back(read):
    tracks = [Track(1, 2, "1999"), Track(2, 4, '"Heroes" - live', "A; B"), Track(5, 6.5)]
    for some in (tracks, tracks[:1], tracks[2:], tracks[::-1]):
        entries = read(label_lines(some, 4))
        assert [Track(one.start, one.end, one.title, one.artist) for one in entries] == some


@pytest.mark.parametrize("text", ["", "\n \n", "x" * 2000, "a\n" * 400])
def test_what_is_no_list_is_refused_by_name(read, text):
    with pytest.raises(InputError, match="list: "):
        read(text)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.text("AB12 \t\n.:-,;|\"()'m"))
def test_no_text_crashes_the_parser(text):
    with suppress(InputError):
        assert all(one.title == one.title.strip() for one in parse_track_list(text, "A").entries)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.text() | st.text("./\\ :CONnul1"))
def test_any_text_makes_one_name_that_windows_takes(text):
    name = safe_name(text)
    assert name and name[0] != "." and name[-1] not in ". " and len(name.encode()) < 240
    assert not set(name) & {*'<>:"/\\|?*', *map(chr, range(32))}
    assert name.split(".")[0].strip().upper() not in ("CON", "NUL")
