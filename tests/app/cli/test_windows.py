"""What Windows asks of us, checked on any system."""

import errno
import os
import stat
from pathlib import Path, PureWindowsPath

import pytest

from tests.app.cli.fakes import record
from vinyljax.app.batch.placing import parting_ends

REPAIR = ("repair", "side.wav", "-o", "out")


def contents():
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["side.damage.json", "side.repaired.wav", "side.removed.wav"])
def test_an_output_that_a_player_holds_is_named_and_nothing_changes(cli, monkeypatch, name):
    record(Path("side.wav"))
    cli(*REPAIR)
    before, held, rename = contents(), Path("out", name), Path.replace

    def refuse(source, target):
        if held in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return rename(source, target)

    if os.name != "nt":
        monkeypatch.setattr(Path, "replace", refuse)
    with held.open("rb"):
        result = cli(*REPAIR, "--keep", "0-0.2", "--force")
    assert result.code == 1 and f"{held}: cannot be replaced: it is open" in result.err
    assert contents() == before


def test_outputs_are_made_under_short_paths_and_with_ordinary_rights(cli, monkeypatch):
    source, rename, lengths, modes = record(Path("s" * 60 + ".wav")), Path.replace, [], set()

    def measure(path, target):
        lengths.extend(len(str(one)) for one in (path, target) if ".vinyljax" in one.parts)
        modes.add(stat.S_IMODE(path.parent.stat().st_mode))
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", measure)
    assert cli("repair", source, "-o", "out", "--format", "audacity").code == 0
    assert max(lengths) <= len("out") + 46
    assert modes == {stat.S_IMODE(Path("out").stat().st_mode)}


@pytest.mark.parametrize(
    ("paths", "ends"),
    [
        ([r"C:\lps\a.wav", r"D:\lps\a.wav"], ["C/lps/a.wav", "D/lps/a.wav"]),
        ([r"C:\a.wav", r"\\nas\music\a.wav"], ["C/a.wav", "nas-music/a.wav"]),
        ([r"C:\lps\x\a.wav", r"c:\LPS\y\a.wav"], ["x/a.wav", "y/a.wav"]),
    ],
)
def test_one_name_on_two_drives_gets_two_places(paths, ends):
    assert parting_ends([*map(PureWindowsPath, paths)]) == [*map(Path, ends)]
