"""Edits belong to the recording, whatever is run over it later."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.app.cli import fakes
from tests.app.cli.fakes import record
from tests.io.recordings import RATE, save
from vinyljax.io.maps.markers import read_damage

FOLDER, ALONE = ("repair", "rips", "-o", "out"), ("repair", "rips/lp/side.wav", "-o", "out")
SIDE, MAP = Path("rips/lp/side.wav"), Path("out/lp/side.damage.json")


def removed_at(stem="lp/side"):
    removed = soundfile.read(f"out/{stem}.removed.wav")[0]
    return (np.flatnonzero(removed.any(axis=1)) / RATE).tolist()


@pytest.fixture
def rips(cli):
    """Clicks at 0.1 and 0.3 s, one at 0.2 s that only `strong` finds, and one that nothing does."""
    audio = soundfile.read(record(SIDE))[0]
    audio[[round(0.2 * RATE), round(0.4 * RATE)], 0] = 0.7, 0.5
    save(SIDE, audio)
    Path("drawn.txt").write_text("0.4\t0.401\tclick left\n")
    Path("rough.txt").write_text("0.15\t0.25\tclicks\n")
    assert cli(*FOLDER).code == 0


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("--keep", "0.05-0.15"), [0.3]),
        (("--add", "drawn.txt"), [0.1, 0.3, 0.4]),
        (("--add", "rough.txt"), [0.1, 0.2, 0.3]),
        (("--damage", "drawn.txt"), [0.4]),
    ],
)
def test_an_edit_outlives_every_run_that_is_not_forced(cli, rips, edit, expected):
    assert cli(*ALONE, *edit, "--force").code == 0 and removed_at() == expected
    assert "Already up to date" in cli(*ALONE, *edit).out
    again = cli(*FOLDER)
    assert "0 done, 1 up to date, 0 failed" in again.out and again.err == ""
    for other in (("--strength", "0.5"), ("--sensitivity", "gentle"), ("--report",)):
        assert cli(*FOLDER, *other).code == 0 and removed_at() == expected
    assert cli("detect", "rips", "-o", "out").code == 0
    assert cli(*FOLDER).code == 0 and removed_at() == expected
    assert "set aside" in cli(*FOLDER, "--force").err and removed_at() == [0.1, 0.3]
    assert cli(*FOLDER).err == ""


def test_rounds_of_edits_add_up_and_marks_go_with_a_new_detection(cli, rips):
    assert cli(*ALONE, "--keep", "0.05-0.15").code == 0
    assert cli(*FOLDER, "--sensitivity", "strong").code == 0 and removed_at() == [0.2, 0.3]
    assert cli(*ALONE, "--keep", "0.25-0.35").code == 0 and removed_at() == [0.2]
    assert cli(*ALONE, "--add", "drawn.txt").code == 0 and removed_at() == [0.2, 0.4]
    assert read_damage(MAP).keep == ((0.05, 0.15), (0.25, 0.35))
    assert cli(*ALONE, "--damage", "drawn.txt").code == 0 and removed_at() == [0.4]
    assert "set aside" in cli(*ALONE, "--damage", "rough.txt").err and removed_at() == [0.2, 0.4]
    assert cli(*ALONE, "--forget", "damage,keep,labels").code == 0
    assert removed_at() == [0.1, 0.2, 0.3]


def test_edits_follow_the_sound_and_not_the_file(cli, rips):
    cli(*FOLDER, "--keep", "0.05-0.15")
    shutil.move("rips", "moved")
    os.utime("moved/lp/side.wav", (1e9, 1e9))
    assert cli("repair", "moved", "-o", "out").code == 0 and removed_at() == [0.3]
    edited = MAP.read_bytes()
    record(Path("moved/lp/side.wav"), seed=1)
    result = cli("repair", "moved", "-o", "out")
    assert result.code == 0 and "new transfer" in result.err and removed_at() == [0.1, 0.3]
    assert [path.read_bytes() for path in Path("out/set-aside").glob("*/*.damage.json")] == [edited]


def test_an_edited_recording_keeps_its_place_when_others_arrive(cli, rips):
    cli(*FOLDER, "--keep", "0.05-0.15")
    record(SIDE.with_suffix(".flac"))
    record(Path("78s/side.wav"))
    for inputs in (["rips"], ["rips", "78s"]):
        assert cli("repair", *inputs, "-o", "out").code == 0 and removed_at() == [0.3]
        assert not list(Path("out").rglob("side.wav.*"))


def test_a_map_that_is_saved_during_a_run_is_not_replaced(cli, rips, monkeypatch):
    monkeypatch.setattr(fakes, "_stall_once", lambda: MAP.write_text("saved meanwhile"))
    assert "was saved meanwhile" in cli(*FOLDER, "--sensitivity", "strong").err
    assert MAP.read_text() == "saved meanwhile"


def test_the_edits_in_a_folder_that_the_last_release_wrote_are_kept(cli):
    shutil.copytree(Path(__file__).parent / "fixtures" / "4d80a35", "out")
    expected = {"plain": [0.1, 0.3], "kept": [0.3], "labelled": [0.3], "mended": [0.3]}
    for name in expected:
        os.utime(record(Path(f"rips/{name}.wav")), (1e9, 1e9))
    for _ in range(2):
        result = cli(*FOLDER, "--report")
        assert result.code == 0
        assert {name: removed_at(name) for name in expected} == expected
    assert "4 up to date" in result.out
    index = Path("out/index.html").read_text(encoding="utf-8")
    assert (index.count(">Saved edits"), index.count(">Unsaved edits")) == (3, 1)
