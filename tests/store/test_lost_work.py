"""Each way in which a user who followed the guide has lost a file or a decision."""

import errno
import json
import shutil
from pathlib import Path

import mutagen
import pytest
import soundfile

from tests.app.cli.fakes import detections
from tests.app.listen.sides import save_now
from tests.store.shelf import contents, decided, names, removed_at, timed_list, transfer
from vinyljax.app.listen import cuts
from vinyljax.app.listen.edits import Edit

OUT = ("-o", "Music")
REPAIR = ("repair", "side.flac", *OUT)
ALBUM = ("album", "side.flac", *OUT)
NAMED = ("--artist", "Band", "--album", "LP", "--tracks", "list.txt")
LP = Path("Music/Band/LP")


@pytest.fixture
def cli(cli):
    transfer("side.flac")
    timed_list("list.txt", "One", "Two")

    def succeed(*arguments, code=0):
        result = cli(*arguments)
        assert result.code == code, result.err
        return result

    return succeed


def retag(path):
    file = mutagen.File(path)
    file["comment"] = "x" * 20_000
    file.save()


def edit_map(change):
    path = Path("Music/side.damage.json")
    path.write_text(json.dumps(change(json.loads(path.read_text()))))


@pytest.mark.parametrize(("second", "force"), [("second", ()), (".hidden", ("--force",))])
def test_a_second_record_with_the_same_name_gets_its_own_files(cli, second, force):
    cli("repair", transfer("first/side.flac", 1), *OUT, "--keep", "0.4-0.6")
    first = contents("Music")
    cli("repair", transfer(f"{second}/side.flac", 2), *OUT, *force)
    assert first.items() <= contents("Music").items()
    assert removed_at(f"Music/{second}/side") == [0.5, 1.5]
    for name in ("first", second):
        assert "up to date" in cli("repair", f"{name}/side.flac", *OUT).out


def test_albums_whose_names_differ_only_at_the_end_do_not_share_a_folder(cli):
    for volume in (1, 2, 1):
        side, title = transfer(f"{volume}.flac", volume), f"{'Long ' * 12}Vol. {volume}"
        cli("album", side, *OUT, *NAMED, "--album", title, "--force")
    tracks = sorted(Path("Music/Band").glob("*/01 One.flac"))
    assert [mutagen.File(path)["album"][0][-1] for path in tracks] == ["1", "2"]


def test_a_user_s_copy_of_a_track_stays_and_an_edited_track_is_set_aside_by_force(cli):
    cli(*ALBUM, *NAMED)
    shutil.copy(LP / "01 One.flac", LP / "01 One (copy).flac")
    retag(LP / "01 One.flac")
    assert "Already up to date" in cli(*ALBUM).out
    audio, rate = soundfile.read(LP / "02 Two.flac")
    soundfile.write(LP / "02 Two.flac", audio / 2, rate)
    edited = (LP / "02 Two.flac").read_bytes()
    timed_list("list.txt", "Uno", "Two")
    assert "02 Two.flac was changed" in cli(*ALBUM, code=1).err
    cli(*ALBUM, "--force")
    assert names(LP) == ["01 One (copy).flac", "01 Uno.flac", "02 Two.flac"]
    assert [*contents("Music/set-aside").values()] == [edited]


@pytest.mark.parametrize("event", ["retag", "copy", "copy what is in sight"])
def test_album_keeps_the_edits_and_the_options_whatever_happens_to_the_files(cli, event):
    cli(*REPAIR, "--keep", "0.4-0.6", "--sensitivity", "strong", "--auto")
    if event == "retag":
        retag("side.flac")
        retag("Music/side.repaired.flac")
    else:
        Path("Music").rename("old")
        hidden = shutil.ignore_patterns(".*") if "sight" in event else None
        shutil.copytree("old", "Music", ignore=hidden, copy_function=shutil.copyfile)
    result = cli(*ALBUM, *NAMED, "--force")
    assert "--sensitivity strong --auto, 1 kept passage" in result.out
    assert removed_at("Music/side") == [0.75, 1.5] and not Path("Music/set-aside").exists()
    assert len(detections) == 1 + ("sight" in event)


def test_a_slip_in_a_map_is_shown_and_album_s_force_does_not_drop_the_map(cli):
    cli(*REPAIR)
    edit_map(lambda damage: damage | {"kep": []})
    before = contents("Music")
    assert 'unknown field "kep"' in cli(*ALBUM, *NAMED, "--force", code=1).err
    assert contents("Music") == before
    cli(*REPAIR, "--force")
    assert {*before.values()} <= {*contents("Music/set-aside").values()}


def test_a_new_transfer_takes_the_settings_and_the_old_one_can_be_had_again(cli):
    cli(*ALBUM, *NAMED, "--sensitivity", "strong", "--keep", "0.4-0.6", "--year", 1959)
    original, tracks = soundfile.read("side.flac")[0], contents(LP)
    transfer("side.flac", 1)
    assert "new transfer" in cli(*ALBUM, "--force").err
    assert decided("Music/side") == {"sensitivity": "strong"}
    assert mutagen.File(LP / "01 One.flac")["date"] == ["1959"]
    assert {*tracks.values()} <= {*contents("Music/set-aside").values()}
    pair = sorted(Path("Music/set-aside").glob("*/side.re*.flac"), reverse=True)
    cli("revert", *pair, "-o", "old.flac")
    assert (soundfile.read("old.flac")[0] == original).all()
    cli("repair", "old.flac", *OUT)
    assert removed_at("Music/old") == [0.75, 1.5]


def test_what_force_sets_aside_is_in_force_again_once_it_is_moved_back(cli):
    cli(*REPAIR, "--damage", timed_list("map.txt", "keep", "sparse"), "--strength", 0.5)
    before = decided("Music/side")
    cli(*REPAIR, "--force")
    assert decided("Music/side") == {}
    for path in Path("Music/set-aside").glob("*/*"):
        path.replace(Path("Music", path.name))
    assert cli(*REPAIR).err == ""
    assert (decided("Music/side"), removed_at("Music/side")) == (before, [1.5])


def test_a_flag_changes_one_decision_of_a_recording_and_of_an_album(cli):
    cli(*REPAIR, "--auto", "--hum-hz", 50)
    cli(*REPAIR, "--hiss", 6, "--noise", "0-1")
    assert decided("Music/side") == {"auto": True, "hum_hz": 50, "hiss": 6, "noise": [0, 1]}
    cli(*REPAIR, "--no-auto", "--hiss", 0, "--no-hum")
    assert decided("Music/side") == {"hum": False, "hiss": 0}
    cli(*ALBUM, *NAMED, "--played-at", 45, "--rpm", 78)
    assert "--played-at 45 --rpm 78 --as mp3" in cli(*ALBUM, "--as", "mp3").out
    for name in ("02 Two.flac", "02 Two.mp3"):
        assert soundfile.info(LP / name).duration == pytest.approx(1.6 * 45 / 78, abs=0.06)


def test_edits_follow_a_renamed_folder_of_inputs_or_of_products(cli):
    transfer("rips/lp/side.flac")
    cli("repair", "rips", *OUT, "--keep", "0.4-0.6")
    Path("rips/lp").rename("rips/Kind of Blue")
    shown = cli("repair", "rips", *OUT).out
    assert "1 up to date" in shown and f"({Path('Music/lp/side.*')})" in shown
    Path("Music/lp").rename("Music/blue")
    cli("repair", "rips", *OUT, "--sensitivity", "strong")
    assert removed_at("Music/blue/side") == [0.75, 1.5]


def test_two_sides_whose_names_are_swapped_keep_their_own_edits(cli):
    cli(*REPAIR, "--keep", "0.4-0.6")
    cli("repair", transfer("other.flac", 1), *OUT)
    for old, new in (("side", "third"), ("other", "side"), ("third", "other")):
        Path(f"{old}.flac").rename(f"{new}.flac")
    assert "1 kept passage" in cli("repair", "other.flac", *OUT).out
    assert "kept" not in cli(*REPAIR).out and not Path("Music/set-aside").exists()


def test_an_output_folder_within_another_keeps_to_itself(cli):
    cli("repair", "side.flac", "-o", "Music/strong", "--sensitivity", "strong")
    cli(*REPAIR, "--keep", "0.4-0.6")
    assert (removed_at("Music/strong/side"), removed_at("Music/side")) == ([0.5, 0.75, 1.5], [1.5])


def test_another_model_or_sensitivity_goes_under_added_labels(cli):
    Path("more.txt").write_text("2.5\t2.501\tclick\n")
    cli(*REPAIR, "--add", "more.txt")
    Path("more.txt").unlink()
    assert "up to date" not in cli(*REPAIR, "--model", "paper").out and len(detections) == 2
    cli("repair", "side.flac", transfer("b.flac", 1), *OUT, "--sensitivity", "strong")
    assert removed_at("Music/side") == [0.5, 0.75, 1.5, 2.5]
    assert removed_at("Music/b") == [0.5, 0.75, 1.5]


def test_a_moved_cut_leaves_the_titles_to_the_list_and_a_save_keeps_the_pages_fresh(cli, open_side):
    transfer("rips/side.flac")
    album, folder = ("album", "rips", "-o", "out"), Path("out/Band/LP")
    cli("repair", "rips", "-o", "out", "--report")
    cli(*album, *NAMED)
    side, report = open_side("rips"), Path("out/side.report.html").read_bytes()
    side.recut(lambda tracks: cuts.moved(tracks, 1, [1.0, 1.0]))
    side.recut(lambda tracks: cuts.titled(tracks, 1, "Typed"))
    assert save_now(side)["problem"] is None
    assert "Saved edits" in Path("out/index.html").read_text(encoding="utf-8")
    Path("list.txt").write_text("Uno\nDos\n")
    assert "'Typed', as it was typed" in cli(*album).err
    assert names(folder) == ["01 Uno.flac", "02 Typed.flac"]
    assert soundfile.info(folder / "01 Uno.flac").duration == pytest.approx(0.8)
    side.refresh()
    assert [track["title"] for track in side.state()["tracks"]] == ["Uno", "Typed"]
    side.edit(Edit("spare", 0.4, 0.6))
    assert save_now(side)["problem"] is None and decided("out/side")["spare"] == [[0.4, 0.6]]
    assert Path("out/side.report.html").read_bytes() != report


def test_of_a_list_with_times_and_cuts_by_ear_the_later_one_stands(cli, open_side):
    album, first = ("album", "side.flac", "-o", "out", *NAMED), "out/Band/LP/01 One.flac"
    cli(*album)
    open_side("side.flac").recut(lambda tracks: cuts.moved(tracks, 1, [1.0, 1.0]))
    cli(*album)
    assert soundfile.info(first).duration == pytest.approx(0.8)
    Path("list.txt").write_text("0.1\t1.4\tOne\n1.4\t2.8\tTwo\n")
    for flags in ((), ("--year", 1959)):
        assert "overrule the cuts" in cli(*album, *flags).err
        assert soundfile.info(first).duration == pytest.approx(1.3)


def test_a_dry_run_s_labels_hold_every_track_when_only_some_have_titles(cli, open_side):
    album = ("album", "side.flac", "-o", "out", "--album", "LP")
    cli(*album, "--tracks", "list.txt")
    side = open_side("side.flac")
    side.recut(lambda tracks: cuts.cut(tracks, 0.7, 0.7, 3))
    cli(*album, "--dry-run")
    cli("album", "side.flac", "-o", "new", *NAMED[:4], "--tracks", "out/side.tracks.txt")
    assert names("new/Band/LP") == ["01 One.flac", "02 Track 2.flac", "03 Two.flac"]


def test_a_folder_s_sides_are_in_order_and_never_the_album_s_own_tracks(cli):
    Path("side.flac").unlink()
    Path("list.txt").write_text("".join(f"{3 * n + 0.1}\t{3 * n + 2}\tT{n}\n" for n in range(3)))
    for number in (1, 2, 10):
        transfer(f"side {number}.flac", number)
    cli("album", ".", *OUT, *NAMED, "--library", "Library")
    assert detections == ["side 1.flac", "side 2.flac", "side 10.flac"]
    cli("repair", "side 1.flac", *OUT, "--keep", "0-1")
    cli("repair", "side 1.flac", *OUT, "--force")
    assert "Already up to date" in cli("album", ".", *OUT).out
    assert names("Library") == ["Band"] and not LP.exists()


def test_an_album_keeps_its_list_when_the_file_is_gone_or_is_the_next_album_s(cli):
    cli(*ALBUM, *NAMED)
    timed_list("list.txt", "Other", "Songs")
    cli("album", transfer("b.flac", 1), *OUT, *NAMED, "--album", "Next")
    assert "another album" in cli(*ALBUM, "--year", 1959).err
    Path("list.txt").unlink()
    assert "gone" in cli(*ALBUM, "--year", 1960).err
    assert names(LP) == ["01 One.flac", "02 Two.flac"]


def test_a_new_name_format_or_library_is_a_new_copy(cli):
    cli(*ALBUM, *NAMED, "--library", "Library")
    first = contents("Library")
    cli(*ALBUM, "--as", "opus", "--library", "Phone")
    cli(*ALBUM, "--as", "flac", "--library", "Library", "--album", "Renamed")
    assert first.items() <= contents("Library").items()
    assert names("Library/Band") == ["LP", "Renamed"] and len(contents("Phone")) == 2
    assert [path.name for path in Path("Music").glob("*.album.json")] == [
        "Band - Renamed.album.json"
    ]
    shutil.rmtree("Library")
    assert "--library" in cli(*ALBUM, code=1).err


@pytest.mark.parametrize("moves", range(4))
def test_a_kill_while_tracks_are_swapped_never_mixes_them(cli, monkeypatch, moves):
    cli(*ALBUM, *NAMED)
    timed_list("list.txt", "One", "Dos")
    rename, seen = Path.replace, []

    def watch(path, target):
        if LP in (path.parent, target.parent):
            if len(seen) == moves:  # a copy of the disk, as a kill here would leave it
                shutil.copytree("Music", "killed")
            seen.append(target)
        return rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watch)
        cli(*ALBUM, "--year", 1959, "--speed", 4)
    shutil.rmtree("Music")
    Path("killed").rename("Music")
    assert len({"date" in mutagen.File(path) for path in LP.iterdir()}) <= 1
    cli(*ALBUM)
    assert names(LP) == ["01 One.flac", "02 Dos.flac"] and not [*Path("Music").glob(".*.tmp")]


def test_two_runs_of_one_album_at_once_both_finish(cli, spawn):
    cli(*REPAIR)
    runs = [spawn("-m", "tests.app.cli.fakes", *ALBUM, *NAMED, "--force") for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    assert names("Music/Band") == ["LP"] and names(LP) == ["01 One.flac", "02 Two.flac"]


def test_a_dry_run_never_has_sound_on_the_disk_and_stores_no_decision(cli, monkeypatch):
    monkeypatch.setattr(Path, "replace", lambda *_: pytest.fail("a file was made"))
    monkeypatch.setattr("vinyljax.app.cli.make_album.write_labels", lambda *_: False)
    assert "Two" in cli(*ALBUM, *NAMED, "--keep", "0-1", "--dry-run").out
    assert not contents("Music")


def test_a_full_disk_is_named(cli, monkeypatch):
    class Full:
        closed = False

        def seek(self, *where):
            pass

        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

        def close(self):
            if not self.closed:  # as in a real file, only the first call flushes
                self.closed = True
                self.write(b"")

    cli(*REPAIR)
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: Full())
    assert cli(*ALBUM, *NAMED, code=1).err == "error: Music: No space left on device\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"version": 1, "kep": []}', '"kep"'),
        ('{"version": 1, "keep": [[2, 1]]}', "a start and a later end"),
        ('{"version": 1, "hiss": 99}', "0 to 40 dB"),
        ('{"version": 1, "keep": [], "keep": []}', "twice"),
        ('{"version": 2}', "newer"),
        ("", "not valid JSON"),
    ],
)
def test_a_slip_in_the_decisions_is_named_and_only_force_sets_them_aside(cli, text, said):
    cli(*REPAIR)
    Path("Music/side.decisions.json").write_text(text)
    error = cli(*ALBUM, *NAMED, "--force", code=1).err
    assert "side.decisions.json" in error and said in error
    cli(*REPAIR, "--force")
    assert text.encode() in contents("Music/set-aside").values()


def test_decisions_may_be_written_by_hand_in_any_editor(cli):
    cli(*REPAIR)
    text = '{\r\n "version": 1,\r\n "spare": [[0.4, 0.6]],\r\n}'
    Path("Music/side.decisions.json").write_text(text, encoding="utf-16")
    cli(*REPAIR)
    assert removed_at("Music/side") == [1.5] and len(detections) == 1
    Path("Music/side.decisions.json").unlink()
    cli(*REPAIR)
    assert removed_at("Music/side") == [0.5, 1.5]


def test_decisions_are_found_after_their_files_are_moved_without_the_hidden_ones(cli):
    cli(*REPAIR, "--keep", "0.4-0.6")
    Path("Music/first").mkdir()
    for path in Path("Music").glob("side.*"):
        path.rename(f"Music/first/a{path.name.removeprefix('side')}")
    cli(*REPAIR)
    assert removed_at("Music/first/a") == [1.5] and not [*Path("Music").glob("side.*")]
    cli("repair", transfer("next/side.flac", 1), *OUT)
    assert (decided("Music/side"), removed_at("Music/side")) == ({}, [0.5, 1.5])


def test_a_new_transfer_can_be_repaired_from_the_old_map_where_it_lies(cli):
    cli(*REPAIR, "--keep", "0.4-0.6")
    given = Path("Music/side.damage.json").read_bytes()
    transfer("side.flac", 1)
    cli(*REPAIR, "--damage", "Music/side.damage.json")
    assert Path("Music/side.damage.json").read_bytes() == given
    cli(*REPAIR)
    assert removed_at("Music/side") == [1.5]


def test_a_copy_under_another_name_starts_from_the_same_decisions(cli):
    cli(*REPAIR, "--damage", timed_list("map.txt", "keep", "sparse"))
    cli("repair", shutil.copy("side.flac", "trial.flac"), *OUT, "--strength", 0.5)
    assert removed_at("Music/trial") == [1.5] and "strength" not in decided("Music/side")


def test_a_repaired_file_stands_for_its_own_transfer_and_no_other(cli):
    cli(*ALBUM, *NAMED)
    cli("repair", transfer("second/side.flac", 1), *OUT)
    first = contents(LP)
    cli("album", "Music/second/side.repaired.flac", *OUT, "--tracks", "list.txt")
    assert contents(LP) == first
    Path("side.flac").unlink()
    cli("album", "Music/side.repaired.flac", *OUT, "--year", 1959)
    assert mutagen.File(LP / "01 One.flac")["date"] == ["1959"]


def test_a_mark_that_is_taken_out_of_the_map_by_hand_is_gone_and_one_put_in_stays(cli):
    cli(*REPAIR, "--keep", "0.4-0.6")
    edit_map(lambda damage: damage | {"keep": [{"start": 1.4, "end": 1.6}]})
    assert "--forget damage" in cli(*REPAIR, "--sensitivity", "strong").err
    assert removed_at("Music/side") == [0.5]
    cli(*REPAIR, "--forget", "damage")
    assert removed_at("Music/side") == [0.5, 0.75] and not [*Path("Music").glob("*.given.*")]
