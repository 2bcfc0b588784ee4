import pytest

from vinyljax.album.tagging import album_tags, in_order_of, track_tags
from vinyljax.album.track_list import parse_track_list
from vinyljax.album.tracks import Entry, Track
from vinyljax.errors import InputError

DOUBLE = "A1 a,A2 b,B c,C1 d,D1 e"


def listed(text):
    return parse_track_list(text.replace(",", "\n")).entries if text else []


def names(text):
    return [f"{stem}.flac" for stem in text.split(",")]


@pytest.mark.parametrize(
    ("files", "text", "titles", "first", "places"),
    [
        ("w,x,y,z", DOUBLE, "ab c d e", 1, "1/2 A1, 1/2 A2, 1/2 B, 2/2 C1, 2/2 D1"),
        ("both,others", DOUBLE, "abc de", 1, "1/2 A1, 1/2 A2, 1/2 B, 2/2 C1, 2/2 D1"),
        ("c,d", DOUBLE, "d e", 4, "2/2 C1, 2/2 D1"),
        ("x", DOUBLE, "a?b", 1, "1/2 A1, 1/2 A2, 1/2 A3"),
        ("x,y", "C1 a,D1 b", "a b", 1, "2/ C1, 2/ D1"),
        ("x,y", "A a,AA b", "a b", 1, "1/1 A, 1/1 AA"),
        ("x,y", "X1 a,Y1 b", "a b", 1, "1/1 X1, 1/1 Y1"),
        ("x,y", "Disc 1,a,Disc 2,b", "a b", 1, "1/2, 2/2"),
        ("Side 1,Side 2,Side 3", "", "?? ? ?", 1, "1/2 A1, 1/2 A2, 1/2 B1, 2/2 C1"),
        ("LP a,LP b.repaired", "a,b", "a b", 1, "1/1 A1, 1/1 B1"),
        ("disc1 side a,disc2 side a", "", "? ?", 1, "1/2 A1, 2/2 A1"),
        ("01,02,03,04", "", "? ? ? ?", 1, "1/2, 1/2, 2/2, 2/2"),
        ("Symphony in C", "", "?", 1, "1/1"),
    ],
)
def test_discs_and_positions(files, text, titles, first, places):
    tracks = [[Track(0, 1, title) for title in side] for side in titles.split()]
    found = track_tags(names(files), tracks, listed(text), first)
    shown = [f"{t['disc']}/{t.get('disctotal', '')} {t.get('position', '')}" for t in found]
    assert ", ".join(map(str.strip, shown)) == places


def test_titles_follow_the_sides_that_the_files_are_named_after():
    def titles(files):
        return "".join(entry.title for entry in in_order_of(names(files), listed(DOUBLE)))

    assert titles("side-a,side-d,side-b,side-c") == "abecd"
    assert titles("w,x,y,z") == titles("side-c,side-d") == "abcde"
    for files in ("side-a,side-c", "side-b,side-a", "side-d,side-a"):
        with pytest.raises(InputError, match="named as side"):
            titles(files)


@pytest.mark.parametrize(
    ("given", "carried", "artists", "wanted"),
    [
        ({}, {}, "", ("Unknown Artist", "Unknown Artist", None)),
        ({}, {"artist": "Al"}, ",,Jo", ("Al", "Al", None)),
        ({}, {"artist": "Al & Jo", "albumartist": "Al"}, "", ("Al", "Al & Jo", None)),
        ({"artist": "Bo"}, {"artist": "Jo", "albumartist": "Al"}, "", ("Bo", "Bo", None)),
        ({}, {}, "Al feat. Jo,Al,Al & Bo", ("Al", "Al", None)),
        ({}, {"artist": "Al"}, "Al,Jo", ("Various Artists", "Various Artists", "1")),
        ({"artist": "Various"}, {}, "", ("Various", "Various", "1")),
        ({"artist": "DJ"}, {}, "Al,Jo", ("DJ", "DJ", "1")),
        ({"artist": "DJ", "comp": "0"}, {}, "Al,Jo", ("DJ", "DJ", "0")),
        ({"artist": "Al", "albumartist": "Jo"}, {}, "", ("Jo", "Al", None)),
    ],
)
def test_the_artists_and_the_compilation_flag(given, carried, artists, wanted):
    tags = album_tags(given, {}, carried, [Entry("", name) for name in artists.split(",")])
    assert (tags["albumartist"], tags["artist"], tags.get("comp")) == wanted
