"""Invented lists in the shapes that websites, sleeves and spreadsheets give them.

In a list, `|` stands for a tab, `~` for an en dash and `¶` for a line's end. A track is expected
as `position title <artist> {composer} seconds`, less what it lacks.
"""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vinyljax.album.track_list import parse_track_list
from vinyljax.album.track_list.reading import Judge
from vinyljax.album.track_list.typed import parse_typed
from vinyljax.errors import InputError

DISCOGS = {
    "credits": (
        "Tracklist¶Hide Credits¶A1||Ferry¶Written-By ~ J. Doe*, Roe (2)¶Theremin ~ Al¶0:30¶"
        "A2||Roof¶Oud [Solo] ~ Al|0:35¶B1||Bus|0:32¶Remix ~ Tarn",
        "A1 Ferry {J. Doe, Roe} 30; A2 Roof 35; B1 Bus 32",
    ),
    "artists": (
        "A1|Mina (2)~|Ferry (2)|0:30¶A2|~Quill* Feat. Ansa (11)|Roof - Live¶B|Al ~|5:15|4:50",
        "A1 Ferry (2) <Mina> 30; A2 Roof - Live <Quill Feat. Ansa>; B 5:15 <Al> 290",
    ),
    "a cell a line": (
        "A1¶Mina~¶Ferry¶0:30¶A2¶Al*~¶1999¶0:35",
        "A1 Ferry <Mina> 30; A2 1999 <Al> 35",
    ),
    "works": (
        "|Sonata ~ Op. 1|(1:05)¶Composed By ~ Satie¶A1|Dawn|0:30¶A2|Dusk|0:35¶A3|Encore|0:20¶"
        "|Trio¶B1|I. Slow¶B2|Presto¶B3|Lullaby",
        "A1 Sonata \u2013 Op. 1: Dawn {Satie} 30; A2 Sonata \u2013 Op. 1: Dusk {Satie} 35; "
        "A3 Encore 20; B1 Trio: I. Slow; B2 Trio: Presto; B3 Lullaby",
    ),
    "a work without tabs": (
        "A Little Suite 1:05¶A1 Dawn 0:30¶A2 Dusk 0:35¶3 Preludes¶B1 No. 1 0:32¶B2 No. 2 0:38",
        "A1 A Little Suite: Dawn 30; A2 A Little Suite: Dusk 35; "
        "B1 3 Preludes: No. 1 32; B2 3 Preludes: No. 2 38",
    ),
    "a work whose movements have no lengths": (
        "|Scenes|(9:00)¶A1|Dawn¶A2|Dusk¶|Trio|(5:00)¶B|Noon",
        "A1 Dawn; A2 Dusk; B Noon",
    ),
    "headings": ("|This Side¶A|Ferry¶|Other Side¶AA1|Roof¶AA2|Bus", "A Ferry; AA1 Roof; AA2 Bus"),
    "parts": (
        "A1|Ferry|1:00¶|Medley|(1:10)¶A2.a|Roof¶A2.b|Bus¶B1.1|Dock|0:20¶B1.2|Tide|0:30¶"
        "B2|Suite|2:00¶B2i|Up¶B2ii|Down",
        "A1 Ferry 60; A2 Medley: Roof / Bus 70; B1 Dock / Tide 50; B2 Suite: Up / Down 120",
    ),
    "parts with no position": (
        "A|Suite|1:05¶|Dawn|0:30¶|Dusk|0:35¶B|Trio¶a) Up 0:10¶b) Down 0:10",
        "A Suite 65; B Trio",
    ),
    "changer": (
        "A|One¶F|Six¶B|Two¶E|Five¶C|Three¶D|Four",
        "A One; B Two; C Three; D Four; E Five; F Six",
    ),
    "a rare role above a movement": ("A1|Ferry|0:30¶Oud ~ Al¶A2|Adagio", "A1 Ferry 30; A2 Adagio"),
    "a work by an artist": (
        "|Bach~|Trio|1:05¶A1|Up|0:30¶A2|On|0:35¶|Scenes|9:00¶B1|Al~ In¶B2|Jo~ At",
        "A1 Trio: Up <Bach> 30; A2 Trio: On <Bach> 35; B1 In <Al>; B2 At <Jo>",
    ),
    "more parts": ("A1-1|U¶A1-2|D¶A2 a|I¶A2 b|O¶Ba|X¶Bb|Y", "A1 U / D; A2 I / O; B X / Y"),
    "parts of a side": ("A.a|Up¶A.b|Down¶B|(I Wish) Bus", "A Up / Down; B (I Wish) Bus"),
    "other letters": ("X1|Ferry¶X2|Roof¶Y|Bus", "X1 Ferry; X2 Roof; Y Bus"),
    "a count that runs on": (
        "A1 Ferry¶A2 Roof¶B3 Bus¶B4 Dock",
        "A1 Ferry; A2 Roof; B3 Bus; B4 Dock",
    ),
    "one side": ("B1 Bus¶B2 Dock", "B1 Bus; B2 Dock"),
    "one track": ("A|Ferry¶Written-By ~ Doe¶3:00", "A Ferry {Doe} 180"),
}
MUSICBRAINZ = {
    "page": (
        'Tracklist¶▼ 12" Vinyl 1¶#|Title|Rating|Length¶A1|Ferry|4.5|0:30¶B1|Roof||?:??¶'
        '▼ 12" Vinyl 2¶#|Title|Rating|Length¶C1|Bus||0:32',
        "A1 Ferry 30; B1 Roof; C1 Bus 32",
    ),
    "credits": (
        '7" Vinyl¶#|Title|Artist|Rating|Length¶A|Ferry¶producer:|Al¶recording of:|Ferry¶'
        "composer:|Satie¶Mina||0:30¶B|Roof - Live|Al||0:35",
        "A Ferry <Mina> {Satie} 30; B Roof - Live <Al> 35",
    ),
    "no header": ("A1|Ferry|Mina||0:30¶A2|Roof|Al|4|0:35", "A1 Ferry <Mina> 30; A2 Roof <Al> 35"),
    "text": (
        "1. Ferry - Live - Band (0:30)¶2. Roof - Band feat. Al (?:??)",
        "Ferry - Live <Band> 30; Roof <Band feat. Al>",
    ),
}
WIKIPEDIA = {
    "tables": (
        "Track reading[edit]¶All tracks are written by Ada Kern, except where noted.¶Side one[3]¶"
        'No.|Title|Writer(s)|Length¶1.|"Ferry"[a]| |0:30¶2.|"Roof" (featuring Al)|Doe|0:35¶'
        'Total length:|1:05¶Side two: "Night"¶No.|Title|Writer(s)|Length¶3.|"Bus" / "Dock"||0:32',
        "A1 Ferry {Ada Kern} 30; A2 Roof (featuring Al) {Doe} 35; B1 Bus / Dock {Ada Kern} 32",
    ),
    "broken rows": (
        'No.|Title|Writer(s)|Length¶1.|"Suite"¶I. "Up"¶II. "Down"|Doe|2:00¶'
        '2.|"Roof"|¶Doe¶Roe¶0:35¶3.|""Heroes""|Roe|0:32',
        'Suite {Doe} 120; Roof {Doe; Roe} 35; "Heroes" {Roe} 32',
    ),
    "plain": (
        'Side one¶"Ferry" (Doe, Roe) ~ 0:30¶"Roof ~ Tin" (Live) ~ 0:35¶Side two¶"21 Lamps" ~ 0:32',
        "A1 Ferry {Doe, Roe} 30; A2 Roof \u2013 Tin (Live) 35; B1 21 Lamps 32",
    ),
    "plain with artists": (
        '"Ferry" ~ Mina ~ 0:30¶"Roof" ~ Al ~ 0:35',
        "Ferry <Mina> 30; Roof <Al> 35",
    ),
    "plain with parts": (
        '"Ferry" ~ 0:30¶Recorded live¶"Suite" ~ 9:00¶I. "Up" ~ 4:00¶II. "Down"¶"Bus" ~ 0:32',
        "Ferry 30; Suite 540; Bus 32",
    ),
    "lost tabs": ('1. "Ferry" Doe 0:30¶2. "Roof" (live) Roe 0:35', "Ferry 30; Roof (live) 35"),
    "spaces for tabs": (
        'No.  Title    Length¶1.   "Ferry"  0:30¶2.   "Roof"   0:35',
        "Ferry 30; Roof 35",
    ),
    "changer": (
        "Side 1¶One¶Side 4¶Four¶Side 2¶Two¶Side 3¶Three",
        "A1 One; B1 Two; C1 Three; D1 Four",
    ),
}
TYPED = {
    "letters alone": ("A Ferry¶B 99 Balloons", "A Ferry; B 99 Balloons"),
    "works with no numbers": (
        "Trio¶I. Up¶II. Down¶Sonata¶Allegro 3:00¶Adagio 2:00¶Bus 1:00¶Dock 1:00¶Tide 1:00",
        "Trio: I. Up; Trio: II. Down; Sonata: Allegro 180; Sonata: Adagio 120; Bus 60; Dock 60; "
        "Tide 60",
    ),
    "credits with no numbers": ("Ferry¶Written by Doe¶Roof¶Oud ~ Al¶Bus", "Ferry {Doe}; Roof; Bus"),
    "a streaming service": ("1¶Ferry¶Band¶3:45¶2¶Roof¶Band¶2:00", "Ferry 225; Roof 120"),
    "titles that could be positions": ("Ferry|3:00¶X|2:00¶Bus|1:00", "Ferry 180; X 120; Bus 60"),
    "a set of 78s": ("1A Ferry¶1B Roof¶2A Bus", "A Ferry; B Roof; A Bus"),
    "a track with no title": (
        "A1|Ferry|3:00¶A2||2:00¶B|Bus|1:00",
        "A1 Ferry 180; A2 120; B Bus 60",
    ),
    "letters over titles": ("A¶Ferry¶Roof¶B¶Bus", "A1 Ferry; A2 Roof; B1 Bus"),
    "a double A": ("A A Day Out¶AA Bus", "A A Day Out; AA Bus"),
    "a letter among numbers": ("A1 Ferry¶A2 Roof¶B Bus", "A1 Ferry; A2 Roof; B Bus"),
    "letters as headings": ("A¶1. Ferry¶2. Roof¶B¶1. Bus", "A1 Ferry; A2 Roof; B1 Bus"),
    "a letter on each first": (
        "A1 Ferry¶2 Roof¶B1 Bus¶2 Dock",
        "A1 Ferry; A2 Roof; B1 Bus; B2 Dock",
    ),
    "a letter apart": ("A 1 Ferry¶A 2 Roof¶B 1 Bus", "A1 Ferry; A2 Roof; B1 Bus"),
    "two columns": ("A1 Ferry¶B1 Bus¶A2 Roof¶B2 Dock", "A1 Ferry; A2 Roof; B1 Bus; B2 Dock"),
    "a single": ("Side A: Ferry 3:00¶Side B - Bus 2:00", "A1 Ferry 180; B1 Bus 120"),
    "no space": ("1.Ferry¶2.Roof¶3.7 Seconds¶4.1-2-3", "Ferry; Roof; 7 Seconds; 1-2-3"),
    "file names": ("01-Ferry¶02-99 Balloons¶03_Bus", "Ferry; 99 Balloons; Bus"),
    "a missing number": ("1 Ferry¶2 Roof¶4 Bus¶5 Dock", "Ferry; Roof; Bus; Dock"),
    "a forgotten number": ("1. Ferry 1:00¶Roof 2:00¶3. Bus 0:30", "Ferry 60; Roof 120; Bus 30"),
    "the album on top": ("Night Songs 3:00¶1 Ferry 1:00¶2 Roof 2:00", "Ferry 60; Roof 120"),
    "dotted lengths": ("Ferry 3.45¶Roof 2.05¶Bus", "Ferry 225; Roof 125; Bus"),
    "unknown lengths": ("1|Ferry|?¶2|Roof|--:--¶3|?|0:00¶4|Bus|1:00", "Ferry; Roof; ?; Bus 60"),
    "a time in a title": (
        "1|John 3:16¶2|4'33\"|4:33¶3|Web 2.10",
        "John 3:16; 4'33\" 273; Web 2.10",
    ),
    "starts after numbers": ("1. 0:00 Ferry¶2. 3:10 Roof", "Ferry 190; Roof"),
    "a self-titled remaster": (
        "Band - 2009 Remaster¶Roof - 2009 Remaster",
        "Band - 2009 Remaster; Roof - 2009 Remaster",
    ),
    "an artist and a version": (
        "Band - Ferry - Mono¶Band - Reprise¶Band & Al - Live Wire¶Band - Roof",
        "Ferry - Mono <Band>; Reprise <Band>; Live Wire <Band & Al>; Roof <Band>",
    ),
    "quotation marks settle it": ('Mina - "Ferry"¶Al - Roof', "Ferry <Mina>; Roof <Al>"),
    "or leave the dashes": ('"Noon - Rain"¶Dusk - Snow', "Noon - Rain; Dusk - Snow"),
    "columns of sides": ("Side,No,Title¶A,1,Ferry¶A,2,Roof¶B,1,Bus", "A1 Ferry; A2 Roof; B1 Bus"),
}
CASES = {
    f"{source}, {name}": case
    for source, cases in {"D": DISCOGS, "M": MUSICBRAINZ, "W": WIKIPEDIA, "T": TYPED}.items()
    for name, case in cases.items()
}


def spelled(text):
    return text.translate(str.maketrans("|~¶", "\t\u2013\n"))


def read(text, artist="Band"):
    return parse_track_list(spelled(text), artist)


def shown(entries):
    def words(one):
        names = [one.artist and f"<{one.artist}>", one.composer and f"{{{one.composer}}}"]
        return [one.position, one.title, *names, one.seconds and f"{one.seconds:.0f}"]

    return "; ".join(" ".join(filter(None, words(entry))) for entry in entries)


@pytest.mark.parametrize("name", CASES)
def test_a_list_is_read(name):
    assert shown(read(CASES[name][0]).entries) == CASES[name][1]


@pytest.mark.parametrize(
    "titles",
    [
        "10:15 Night Bus¶Roof¶21 Lamps¶22 Harbour Road",
        "A Day Out¶A Night In¶B Movie¶Roof",
        "A Day Out¶A Night In",
        "Ferry¶John 3:16¶Roof",
        "2-4-6-8 Motorway¶1-2-3¶9 To 5¶7 Seconds",
        "U2¶K2¶Roof¶M1 A1",
        "5.15¶19¶1.000 Lamps",
        'Ferry¶"Heroes"¶Roof',
        "Ferry - Live At Leeds¶Roof - Radio Edit¶Bus - Part 2",
        "Spring - Allegro¶Summer - Presto",
        "Ferry - From The Film¶Roof - From The Film",
        "I. Allegro¶II. Adagio",
        "A-Tisket, A-Tasket¶B.B. Blues¶C-Jam",
        "Stand By Me¶Words By Heart¶All Songs Are Sad¶Disco 2000¶Record Hop",
    ],
)
def test_what_belongs_to_a_title_stays_in_it(titles):
    assert shown(read(titles).entries) == titles.replace("¶", "; ")


@pytest.mark.parametrize(
    ("text", "artist", "first", "second"),
    [
        ("21 Lamps¶22 Roads", "", "Lamps; Roads", "21 Lamps; 22 Roads"),
        ("1 Thing¶Roof¶2 Hearts", "", "Thing; Hearts", "1 Thing; Roof; 2 Hearts"),
        ("Up¶1. On¶2. In¶Out¶Off", "", "On; In", "Up; 1. On; 2. In; Out; Off"),
        ("Al - Up¶Jo - On", "Band", "Al - Up; Jo - On", "Up <Al>; On <Jo>"),
        ("1|Al|Up¶2|Jo|On", "Band", "Up <Al>; On <Jo>", "Al <Up>; Jo <On>"),
        ("Up - Al¶On - Al", "", "Al <Up>; Al <On>", "Up <Al>; On <Al>"),
        ("1. U - A (0:30)¶2. O - J (?:??)", "Various", "A <U> 30; J <O>", "U <A> 30; O <J>"),
        ("1. Up 1:00¶2. On 2:00¶Out 0:20", "", "Up 60; On 120; Out 20", "Up 60; On 120"),
        ("Up 3:16¶On 2:10¶In¶At", "", "Up 196; On 130; In; At", "Up 3:16; On 2:10; In; At"),
        ("A1 Up¶A2 On¶A4 In¶A3 At¶B1 By", "", "A1 Up; A2 On; A4 In; A3 At; B1 By",
         "A1 Up; A2 On; A3 At; A4 In; B1 By"),
    ],
)  # fmt: skip
def test_a_list_with_two_readings_gives_both(text, artist, first, second):
    entries = parse_typed(spelled(text), artist, judge := Judge())
    rivals = (parse_typed(spelled(text), artist, Judge(kind)) for kind in judge.doubts)
    rival = next(one for one in rivals if one != entries)
    assert (shown(entries), shown(rival)) == (first, second)
    with pytest.raises(InputError, match="two ways") as error:
        read(text, artist)
    either, other = str(error.value).split("\nEither ")[1].split("\nOr ")
    assert entries[-1].title in either and rival[-1].title in other


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("Disc 1¶1. a¶2. b¶Disc two¶1. c", [(1, "1"), (1, "1"), (2, "2")]),
        ("1-1 a¶1-2 b¶2-1 c", [(1, "1"), (1, "1"), (2, "2")]),
        ("1.01 a¶1.02 b¶2.01 c", [(1, "1"), (1, "1"), (2, "2")]),
        ("No.,Title¶1.0,a¶2.0,b¶3.0,c", [(None, None)] * 3),
        ("1.0|a|1:00¶2.0|b|2:00", [(None, None)] * 2),
        ("A1 a¶B1 b¶A1 c¶B1 d", [(1, "1A"), (1, "1B"), (2, "2A"), (2, "2B")]),
        ("LP 1, Side A¶a¶LP 2, Side A¶b", [(1, "1A"), (2, "2A")]),
        ("Side 1¶1. a¶Side 2¶2. b¶CD bonus tracks¶3. c", [(None, "A"), (None, "B"), (None, "3")]),
    ],
)
def test_discs_and_sides(text, places):
    assert [(entry.disc, entry.side) for entry in read(text).entries] == places


def test_every_judgement_is_told():
    reading = read("Songs¶A Mina - Up¶D1a Al - In¶D1b Al - Out¶B Jo - At 5:15¶C Jo - On", "Various")
    kinds = ["not taken for a track", "an artist", "one track", "time was kept", "playing order"]
    assert [sum(kind in note for note in reading.notes) for kind in kinds] == [1] * len(
        reading.notes
    )


TITLES = st.sampled_from([
    "Ferry", "A Day Out", "B Movie", "99 Balloons", "1-2-3", "2 Hearts", "10:15 Night", "5:15",
    "John 3:16", "19", "1999", "Side by Side", "B52", "Roof - Live", "Café, Noir", "What?",
    "I. Slow", "No. 9", "#1 Crush", "(Why) Me", "Up; Down", "7.5",
])  # fmt: skip
ROWS = [
    "{p}\t\t{t}\t{m}",
    "{p} {t} ({m})",
    "{p}. {t} {m}",
    "{p}\n{t}\n{m}",
    '{n}.\t"{t}"\tDoe\t{m}',
]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(TITLES, min_size=3, max_size=7), st.sampled_from(ROWS), st.integers(1, 2))
def test_awkward_titles_survive_every_layout(titles, row, on_side_a):
    rows = [
        row.format(p=f"A{n}" if n <= on_side_a else f"B{n - on_side_a}", n=n, t=title, m=f"{n}:07")
        for n, title in enumerate(titles, 1)
    ]
    reading = parse_track_list("\n".join(rows), "Band")
    wanted = [(title, 60 * n + 7) for n, title in enumerate(titles, 1)]
    assert [(one.title, one.seconds) for one in reading.entries] == wanted
