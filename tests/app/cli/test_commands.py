import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.app.cli.fakes import detections, record
from tests.io.recordings import RATE
from vinyljax.io.maps.markers import MARKER_SUFFIXES

MAP = Path("out/side.damage.json")
REPAIRED, REMOVED = Path("out/side.repaired.wav"), Path("out/side.removed.wav")
REPAIR = ("repair", "side.wav", "-o", "out")


@pytest.fixture
def side(tmp_path):
    return record(tmp_path / "side.wav")


def removed_at():
    return (np.flatnonzero(soundfile.read(REMOVED)[0].any(axis=1)) / RATE).tolist()


def drop_first_event(path):
    document = json.loads(MAP.read_text())
    path.write_text(json.dumps(document | {"events": document["events"][1:]}))
    return path.read_bytes()


def test_detect_then_repair_then_revert(cli, side):
    shown = cli("detect", "side.wav", "-o", "out")
    assert (shown.code, shown.err) == (0, "")
    assert "0:00.00 - 0:00.50" in shown.out and "sparse" in shown.out and str(MAP) in shown.out
    assert cli(*REPAIR).code == 0
    assert removed_at() == [0.1, 0.3] and detections == ["side.wav"]
    assert cli("revert", REPAIRED, REMOVED, "-o", "back.wav").code == 0
    assert Path("back.wav").read_bytes() == side.read_bytes()


def test_every_marker_format_is_offered_and_written(cli, side):
    assert cli("detect", side, *(f"--format={name.upper()}" for name in MARKER_SUFFIXES)).code == 0
    written = {path.name for path in Path("vinyljax-out").glob("side*")}
    assert written == {f"side{suffix}" for suffix in (*MARKER_SUFFIXES.values(), ".decisions.json")}
    assert all(name in cli("detect", "--help").out for name in MARKER_SUFFIXES.keys() - {"json"})


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--keep", "0:00.2-9"], [0.1]),
        (["--spare", "0-0.2"], [0.3]),
        (["--only", "Burst,dense"], []),
        (["--strength", "0"], []),
    ],
)
def test_the_user_has_the_last_word(cli, side, flags, expected):
    assert cli(*REPAIR, *flags).code == 0
    assert removed_at() == expected


@pytest.mark.parametrize(
    "flags",
    [
        ["--keep", "1:10-1:02"],
        ["--only", "loud"],
        ["--strength", "nan"],
        ["--strength", "-1"],
        ["--format", "midi"],
        ["--sensitivity", "gentle,strong"],
        ["--model", "absent"],
        ["--damage", "a.json", "other.wav"],
        ["--forget", "checksum"],
        ["--unknown"],
    ],
)
def test_wrong_usage_exits_2_and_writes_nothing(cli, side, flags):
    result = cli(*REPAIR, *flags)
    assert result.code == 2 and flags[0] in result.err and not Path("out").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["detect", "absent.wav"], "absent.wav: No such file"),
        ([*REPAIR, "--damage", "absent.json"], "absent.json: No such file"),
        ([*REPAIR, "--keep", "1:00-2:00"], "recording ends at 0:00.5"),
        (["detect", "side.wav", "-o", "side.wav/out"], "Not a directory"),
        (["revert", "side.wav", "side.wav", "-o", "back.wav"], "not a .removed file"),
    ],
)
def test_a_failure_exits_1_with_one_line(cli, side, arguments, cause):
    result = cli(*arguments)
    assert (result.code, result.out, result.err.count("\n")) == (1, "", 1) and cause in result.err


def test_a_named_file_is_skipped_when_finished_and_remade_when_a_flag_differs(cli, side):
    cli(*REPAIR)
    written = REPAIRED.stat().st_mtime_ns
    assert "up to date" in cli(*REPAIR).out
    assert cli(*REPAIR, "--format", "csv").code == 0
    assert REPAIRED.stat().st_mtime_ns == written and len(detections) == 1
    assert cli(*REPAIR, "--only", "burst").code == 0 and removed_at() == []


def test_a_file_that_is_not_ours_is_replaced_only_by_force(cli, side):
    REMOVED.parent.mkdir()
    REMOVED.write_text("precious")
    assert cli(*REPAIR).code == 1 and REMOVED.read_text() == "precious"
    assert not REPAIRED.exists()
    assert cli(*REPAIR, "--force").code == 0 and removed_at() == [0.1, 0.3]
    assert [path.read_text() for path in Path("out/set-aside").glob("*/*")] == ["precious"]


def test_another_recording_of_the_same_name_does_not_replace_the_first(cli, side):
    cli("detect", side, "-o", "out")
    first = MAP.read_bytes()
    result = cli("detect", record(Path("other/side.wav"), [0.2]), "-o", "out")
    assert result.code == 0 and MAP.read_bytes() == first
    assert Path("out/other/side.damage.json").exists()


def test_an_edited_map_is_never_overwritten_unasked(cli, side):
    cli("detect", "side.wav", "-o", "out")
    edited = drop_first_event(MAP)
    assert cli("detect", "side.wav", "-o", "out").code == 0
    assert "your own map" in cli(*REPAIR).out and removed_at() == [0.3]
    assert cli(*REPAIR, "--damage", MAP).code == 0 and removed_at() == [0.3]
    assert cli(*REPAIR, "--damage", MAP, "--keep", "0.2-0.4", "--force").code == 0
    assert removed_at() == [] and MAP.read_bytes() == edited


def test_a_map_from_elsewhere_is_used_and_recorded(cli, side):
    cli("detect", "side.wav", "-o", "out")
    drop_first_event(Path("mine.json"))
    assert cli(*REPAIR, "--damage", "mine.json").code == 0 and removed_at() == [0.3]
    assert len(json.loads(MAP.read_text())["events"]) == len(detections) == 1


@pytest.mark.parametrize("link", [os.symlink, os.link, None])
def test_an_input_is_never_replaced_even_by_force(cli, tmp_path, link):
    precious = record(tmp_path / REPAIRED).read_bytes()
    if link:
        link(tmp_path / REPAIRED, "side.wav")
    else:
        record(Path("side.wav"))
    result = cli(*REPAIR, "--force", *([] if link else [REPAIRED]))
    assert result.code == 1 and "is an input" in result.err
    assert REPAIRED.read_bytes() == precious


def test_revert_replaces_only_by_force_and_never_an_input(cli, side):
    cli(*REPAIR)
    Path("back.wav").write_text("precious")
    Path("link.wav").symlink_to(REMOVED)
    assert "--force" in cli("revert", REPAIRED, REMOVED, "-o", "back.wav").err
    assert "is an input" in cli("revert", REPAIRED, REMOVED, "-o", "link.wav", "--force").err
    assert cli("revert", REPAIRED, REMOVED, "-o", "back.wav", "--force").code == 0
    assert [path.read_text() for path in Path("set-aside").glob("*/*")] == ["precious"]
    assert Path("back.wav").read_bytes() == side.read_bytes()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_any_name_works_and_cannot_steer_the_terminal(cli, side):
    name = os.fsdecode(b"-[red]\x1b[2J caf\xe9")
    record(Path("a.flac")).rename(f"{name}.FLAC")
    result = cli("repair", "-o", "out", "--", f"{name}.FLAC")
    assert result.code == 0 and "-[red]\\x1b[2J" in result.out
    assert Path("out", f"{name}.repaired.flac").exists()


def test_help_imports_nothing_heavy(spawn):
    _, imports = spawn("-X", "importtime", "-m", "vinyljax", "--help").communicate()
    names = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "click" in names and not names & {"numpy", "jax", "rich", "soundfile"}
