from pathlib import Path

import pytest

from tests.app.cli.fakes import record

SHEET = (
    'REM DATE 1959\r\nTITLE "{title}"\r\nFILE {file}\r\n  TRACK 01 AUDIO\r\n'
    "    INDEX 01 00:00:00\r\n  TRACK 02 AUDIO\r\n    INDEX 01 00:00:20\r\n"
)


@pytest.mark.parametrize(
    ("sheet", "listed", "stem", "encoding"),
    [
        ("side.cue", '"side.flac" WAVE', "side", "ascii"),
        ("side.flac.cue", "side.flac WAVE", "side", "utf-16"),
        ("Album.CUE", '"SIDE.WAV" WAVE', "side", "utf-8-sig"),
        ("side.cue", '"D:\\rips\\old name.mp3" MP3', "side", "utf-8"),
        ("album.cue", '"Fauré.flac" WAVE', "Fauré", "cp1252"),
        ("album.cue", '"Глинка.flac" WAVE', "Глинка", "cp1251"),
        ("album.cue", '"Θεοδωράκης.flac" WAVE', "Θεοδωράκης", "cp1253"),
        ("album.cue", '"아리랑.flac" WAVE', "아리랑", "cp949"),
        ("side.cue", '"side.flac" WAVE', "side", "utf-16-be"),
        ("album.cue", '"表.flac" WAVE', "表", "cp932"),
    ],
)
def test_the_sheet_changes_only_in_the_file_that_it_names(cli, sheet, listed, stem, encoding):
    record(Path(f"in/{stem}.flac"))
    Path("in", sheet).write_bytes(SHEET.format(title=stem, file=listed).encode(encoding))
    result = cli("repair", "in", "-o", "out")
    assert (result.code, result.err) == (0, "")
    expected = SHEET.format(title=stem, file=f'"{stem}.repaired.flac" WAVE')
    assert Path(f"out/{stem}.repaired.cue").read_bytes() == expected.encode(encoding)


@pytest.mark.parametrize(
    ("title", "encoding", "stem", "spelt_in"),
    [
        ("Жаворонок", "cp1251", "Глинка", "utf-8"),
        ("Жаворонок", "cp1251", "아리랑", "utf-8"),
        ("Άρνηση στο περιγιάλι", "cp1253", "side", "ascii"),
    ],
)
def test_a_renamed_sheet_keeps_the_bytes_of_its_titles(cli, title, encoding, stem, spelt_in):
    before, after = SHEET.format(title=title, file="|").encode(encoding).split(b"|")
    Path(f"{stem}.cue").write_bytes(before + f'"{title}.wav" WAVE'.encode(encoding) + after)
    result = cli("repair", record(Path(f"{stem}.wav")), "-o", "out")
    name = f'"{stem}.repaired.wav" WAVE'.encode(spelt_in)
    assert Path(f"out/{stem}.repaired.cue").read_bytes() == before + name + after
    assert ("check its FILE line" in result.err) == (spelt_in == "utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_byte_order_mark_before_the_first_file_line_stays(cli, encoding):
    side = 'FILE "{}.wav" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\n'
    Path("album.cue").write_bytes(f"\ufeff{side.format('a')}{side.format('b')}".encode(encoding))
    cli("repair", record(Path("a.wav")), record(Path("b.wav")), "-o", "out")
    for name in "ab":
        expected = "\ufeff" + side.format(f"{name}.repaired")
        assert Path(f"out/{name}.repaired.cue").read_bytes() == expected.encode(encoding)


def test_a_sheet_just_over_the_limit_is_said_to_be(cli):
    Path("side.cue").write_bytes(b"REM\n" * 300_000)
    assert "1.2 MB is over the limit of 1 MB" in cli("repair", record(Path("side.wav"))).err


def test_each_side_of_an_album_gets_its_own_tracks(cli):
    for name in "abc":
        record(Path(f"in/{name}.wav"))
    Path("in/album.cue").write_text(
        'TITLE "LP"\nFILE "a.wav" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\n'
        'TRACK 02 AUDIO\nTITLE "Two"\nINDEX 00 00:00:30\nFILE "b.wav" WAVE\nINDEX 01 00:00:00\n'
    )
    cli("repair", "in", "-o", "out")
    head = 'TITLE "LP"\nFILE "{}.repaired.wav" WAVE\nTRACK '
    assert {path.name[0]: path.read_text() for path in Path("out").glob("*.cue")} == {
        "a": head.format("a") + "01 AUDIO\nINDEX 01 00:00:00\n",
        "b": head.format("b") + '02 AUDIO\nTITLE "Two"\nINDEX 01 00:00:00\n',
    }


def test_a_rerun_follows_the_sheet_and_leaves_the_audio(cli):
    record(Path("side.wav"))
    for title in ("first", "second"):
        Path("side.cue").write_text(SHEET.format(title=title, file="side.wav WAVE"))
        result = cli("repair", "side.wav", "-o", ".")
        assert title in Path("side.repaired.cue").read_text()
    assert result.code == 0 and "side.repaired.wav" not in result.out


@pytest.mark.parametrize("text", ["not a sheet", 'FILE "other.wav" WAVE\n'])
def test_a_sheet_for_something_else_is_left_with_a_warning(cli, text):
    record(Path("side.wav"))
    record(Path("other.wav"))
    Path("side.cue").write_text(text)
    result = cli("repair", "side.wav", "-o", "out")
    assert result.code == 0 and "side.cue: no FILE line in it names side.wav" in result.err
    assert not list(Path("out").glob("*.cue"))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_sheet_keeps_its_line_ends(cli, end):
    side = 'FILE "{}.wav" WAVE|  TRACK 0{} AUDIO|    INDEX 01 00:00:00|'.replace("|", end)
    Path("album.cue").write_bytes((side.format("a", 1) + side.format("b", 2)).encode())
    assert cli("repair", record(Path("b.wav")), "-o", "out").err == ""
    assert Path("out/b.repaired.cue").read_bytes() == side.format("b.repaired", 2).encode()
