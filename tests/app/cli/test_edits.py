"""A user's labels and maps are followed, or the user is told why not."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.app.cli.fakes import detections, record
from tests.io.recordings import RATE, save
from vinyljax.io.maps.markers import read_damage

REPAIR = ("repair", "side.wav", "-o", "out")
MISSED = "0.2\t0.201\tclick left\n"


@pytest.fixture(autouse=True)
def side(tmp_path):
    """Clicks at 0.1 and 0.3 s, and one at 0.2 s that only `strong` finds."""
    audio = soundfile.read(record(tmp_path / "side.wav"))[0]
    audio[round(0.2 * RATE), 0] = 0.7
    save(tmp_path / "side.wav", audio)


def labels(text, name="labels.txt"):
    Path(name).write_text(text)
    return name


def removed_at():
    return (np.flatnonzero(soundfile.read("out/side.removed.wav")[0].any(axis=1)) / RATE).tolist()


@pytest.mark.parametrize("text", [MISSED, "0.21\t0.21\tclick\n", "0.05\t0.45\tclicks\n"])
def test_added_labels_are_repaired_with_all_that_is_detected(cli, text):
    result = cli(*REPAIR, "--add", labels(text))
    assert (result.code, result.err, removed_at()) == (0, "", [0.1, 0.2, 0.3])
    assert len(read_damage("out/side.damage.json").events) == 3


def test_labels_add_to_a_given_map_and_to_each_other(cli):
    base = labels("0.1\t0.101\tclick left\n", "base.txt")
    more = labels("0.3\t0.301\tclick left\n" + MISSED, "more.txt")
    assert cli(*REPAIR, "--damage", base, "--add", labels(MISSED), "--add", more).code == 0
    assert removed_at() == [0.1, 0.2, 0.3] and not detections
    assert len(read_damage("out/side.damage.json").events) == 3


def test_a_rerun_follows_the_added_labels_and_never_replaces_them(cli):
    cli("detect", "side.wav", "-o", "out")
    Path("out/side.audacity.txt").write_text(MISSED)
    adding = (*REPAIR, "--add", "out/side.audacity.txt", "--format", "audacity")
    assert cli(*adding).code == 0 and "up to date" in cli(*adding).out
    assert cli(*adding, "--format", "csv").code == 0
    assert Path("out/side.damage.csv").read_text().count("click") == 3
    Path("out/side.audacity.txt").write_text(changed := MISSED + "0.25\t0.35\tkeep\n")
    assert cli(*adding).code == 0 and removed_at() == [0.1, 0.2]
    assert cli(*adding, "--force").code == 0 and removed_at() == [0.1, 0.2]
    assert Path("out/side.audacity.txt").read_text() == changed


def test_what_cannot_be_added_is_refused(cli):
    cli("detect", "side.wav", "-o", "first")
    assert "give a whole map to --damage" in cli(*REPAIR, "--add", "first/side.damage.json").err
    assert "absent.txt" in cli(*REPAIR, "--add", "absent.txt").err
    assert cli("repair", ".", "--add", labels(MISSED)).code == 2
    assert not list(Path("out").glob("side*"))


@pytest.mark.parametrize(
    ("flag", "text", "flags", "warning"),
    [
        ("--add", MISSED, ["--keep", "0.15-0.25"], "at 0:00.200: it is marked as music"),
        ("--damage", MISSED, ["--only", "dense"], "at 0:00.200: --only leaves out its regime"),
        ("--damage", "0.2\t0.201\tcrackle left", ["--strength", "0"], "0:00.200: --strength 0"),
        ("--damage", "0.2\t0.201\tclick confidence=0.9\n0.1\t0.3\tclean", [], "segment is clean"),
        ("--damage", "0.31\t0.49\tscratch", [], "labels.txt: line 1: no flaw is located"),
        ("--add", "0.25\t0.45\tsparse", [], "labels.txt: line 1: no further flaw is located"),
        ("--damage", "start,end,label\n", [], "labels.txt: it holds no labels, so all is taken"),
        ("--add", "start,end,label\n", [], "labels.txt: it holds no labels, so it adds nothing"),
    ],
)
def test_a_label_that_changes_nothing_is_explained(cli, flag, text, flags, warning):
    result = cli(*REPAIR, flag, labels(text), *flags)
    assert result.code == 0 and result.err.startswith("warning: side.wav: ")
    assert warning in result.err


def test_the_real_repair_s_reasons_are_given(real_cli):
    save(Path("side.wav"), np.zeros((RATE, 2)))
    text = "0.1\t0.101\tclick\n"
    warnings = real_cli(*REPAIR, "--damage", labels(text)).err
    assert "0:00.100: nothing there stands out" in warnings


@pytest.mark.parametrize("other", ["b.wav", "b/side.wav"])
def test_the_map_of_another_recording_of_the_same_length_is_doubted(cli, other):
    cli("detect", "side.wav", "-o", "first")
    given = ("--damage", "first/side.damage.json")
    assert cli("repair", Path("side.wav").absolute(), *given).err == ""
    result = cli("repair", record(Path(other), seed=1), "-o", "out", *given)
    assert result.code == 0 and "the map was made for side.wav" in result.err
