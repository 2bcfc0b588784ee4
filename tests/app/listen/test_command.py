"""Starting, stopping and starting again, and what becomes of the edits."""

import os
import signal
import subprocess
from urllib.parse import urlsplit

import pytest

from tests.app.cli.fakes import stalled_process
from tests.app.listen.sides import get, post, saved, worn_side

posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


def outputs(folder):
    return {path.name: path.read_bytes() for path in (folder / "out").glob("side.*")}


@posix_only
def test_edits_outlive_a_kill_in_mid_save_and_ctrl_c_ends_cleanly(spawn_listen, tmp_path):
    worn_side(tmp_path / "side.flac")
    first = spawn_listen("side.flac")
    before = outputs(tmp_path)
    for start in (0.5, 1.5):
        post(first.url, "edit", action="spare", start=start, end=start + 0.75)
    post(first.url, "undo")
    (tmp_path / "stall").touch()
    post(first.url, "save")
    assert stalled_process(tmp_path) == first.process.pid
    first.stop()
    assert outputs(tmp_path) == before

    second = spawn_listen("side.flac", stderr=subprocess.PIPE)
    assert get(second.url, "state")["keep"] == [[0.5, 1.25]]
    assert post(second.url, "redo")["keep"] == [[0.5, 1.25], [1.5, 2.25]]
    second.process.send_signal(signal.SIGINT)
    out, err = second.process.communicate(timeout=60)
    assert (second.process.returncode, out) == (0, "")
    assert "Already up to date" in err
    assert "Traceback" not in err


def test_saved_edits_are_kept_by_later_runs(listen, cli, tmp_path):
    worn_side(tmp_path / "rips" / "side.wav")
    first = listen("rips", "--format", "audacity")
    url = first.url + "0/"
    post(url, "edit", action="spare", start=0.5, end=1.25)
    assert saved(url)["problem"] is None
    first.stop()
    edited = outputs(tmp_path)
    assert b"spare" in edited["side.audacity.txt"]

    stamp = (tmp_path / "out" / "side.repaired.wav").stat().st_mtime_ns
    assert cli("repair", "rips", "-o", "out").code == 0
    second = listen("rips")
    assert get(second.url + "0/", "state")["keep"] == [[0.5, 1.25]]
    second.stop()
    assert (tmp_path / "out" / "side.repaired.wav").stat().st_mtime_ns == stamp
    assert outputs(tmp_path) == edited

    url = listen("rips/side.wav", "--keep", "2.75-3.25").url
    assert get(url, "state")["keep"] == [[0.5, 1.25], [2.75, 3.25]]


def test_steady_noise_that_was_saved_outlives_later_commands(listen, cli, tmp_path):
    worn_side(tmp_path / "rips" / "side.wav")
    url = listen("rips", "--mono").url + "0/"
    post(url, "cleanup", rumble=True)
    assert saved(url)["problem"] is None
    edited = outputs(tmp_path)
    for flags in ((), ("--no-auto",)):
        assert "--rumble --no-mono" in cli("repair", "rips", "-o", "out", *flags).out
        assert outputs(tmp_path) == edited


def test_a_save_spares_an_output_that_was_changed_elsewhere(listen, cli, tmp_path):
    worn_side(tmp_path / "side.wav")
    url = listen("side.wav", "--format", "audacity").url
    (tmp_path / "out" / "side.audacity.txt").write_text("1\t2\tmy own label\n")
    before = outputs(tmp_path)
    post(url, "edit", action="spare", start=0.5, end=1.25)
    state = saved(url)
    assert "side.audacity.txt was changed after vinyljax wrote it" in state["problem"]
    assert len(state["edits"]) == 1
    assert outputs(tmp_path) == before

    taken = cli("listen", "side.wav", "--no-browser", "--port", urlsplit(url).port)
    assert taken.code == 1
    assert "leave out --port" in taken.err


def test_nothing_is_served_if_nothing_can_be_repaired(cli, tmp_path):
    (tmp_path / "side.wav").write_text("no sound")
    result = cli("listen", "side.wav", "--no-browser")
    assert (result.code, result.out) == (1, "")
    assert result.err.startswith("error: side.wav: ")
