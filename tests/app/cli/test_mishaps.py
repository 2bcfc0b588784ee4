"""Kills, full disks and lost workers, in real processes."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.app.cli.fakes import record, stalled_process
from vinyljax.app.batch import cluster

pytest.importorskip("resource")
REPAIR = ("repair", "in", "-o", "out")
COMMAND = ("-m", "tests.app.cli.fakes", *REPAIR)
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}


def after(setup):
    """The command, after a line of Python. `preexec_fn` would fork a process that has threads."""
    run = "runpy.run_module('tests.app.cli.fakes', run_name='__main__')"
    return "-c", f"import resource, runpy, signal; {setup}; {run}", *REPAIR


def start_worker(spawn, scheduler, folder):
    return spawn(
        *("-m", "distributed.cli.dask_worker", scheduler.scheduler_address),
        *("--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"),
        *("--dashboard-address=127.0.0.1:0", f"--local-directory={folder}"),
        "--preload=tests.app.cli.fakes",
        cwd=folder / "in",
        stderr=subprocess.DEVNULL,
    )


def leftovers():
    return list(Path("out").rglob("*.tmp"))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_kill_leaves_nothing_under_a_final_name(cli, spawn, tmp_path, how):
    record(Path("in/side.wav"))
    Path("stall").touch()
    process = spawn(*after("signal.signal(signal.SIGINT, signal.default_int_handler)"))
    os.kill(stalled_process(tmp_path), how)
    _, errors = process.communicate()
    assert "Traceback" not in errors and not list(Path("out").glob("side*"))
    if how != signal.SIGKILL:
        assert process.returncode == 128 + how and not leftovers()
    assert cli(*REPAIR).code == 0 and not leftovers()


@pytest.mark.parametrize("survivors", [0, 1, 2])
def test_a_rerun_mends_a_run_that_died_between_two_renames(cli, monkeypatch, survivors):
    source = record(Path("in/side.wav"))
    cli(*REPAIR)
    record(source, [0.2])
    rename, moved = Path.replace, []

    def die_early(path, target):
        if target.name.startswith("side") and target.parent == Path("out"):
            if len(moved) == survivors:
                raise KeyboardInterrupt
            moved.append(target)
        return rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", die_early)
        assert cli(*REPAIR).code == 130
    assert "1 done" in cli(*REPAIR).out
    cli("revert", "out/side.repaired.wav", "out/side.removed.wav", "-o", "back.wav")
    assert Path("back.wav").read_bytes() == source.read_bytes()


@pytest.mark.parametrize(("name", "share"), [("a.wav", 0.5), ("a.flac", 0.5), ("a.flac", 0.99)])
def test_a_disk_that_fills_leaves_nothing_under_a_final_name(cli, spawn, name, share):
    room = int(share * record(Path("in", name)).stat().st_size)
    process = spawn("-B", *after(f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"))
    _, errors = process.communicate()
    assert process.returncode == 1 and errors.count("\n") == 1 and "unexpected" not in errors
    assert not list(Path("out").glob("a.*")) and not leftovers()
    assert cli(*REPAIR).code == 0


def test_a_cluster_finishes_though_a_worker_is_killed_midway(cli, spawn, tmp_path):
    distributed = pytest.importorskip("distributed")
    for seed in range(5):
        record(Path(f"in/{seed}.flac"), seed=seed)
    Path("in/bad.wav").write_text("not audio")
    cli("repair", "in", "-o", "local")
    Path("stall").touch()
    with distributed.LocalCluster(n_workers=0, scheduler_port=0, **LOOPBACK) as scheduler:
        for _ in range(2):
            start_worker(spawn, scheduler, tmp_path)
        process = spawn(*COMMAND, "--scheduler", scheduler.scheduler_address)
        os.kill(stalled_process(tmp_path), signal.SIGKILL)
        results, errors = process.communicate(timeout=60)
    assert process.returncode == 1 and "5 done, 0 up to date, 1 failed" in results
    assert "in/bad.wav: not audio" in errors and not leftovers()
    for path in Path("local").glob("[0-9]*"):
        assert Path("out", path.name).read_bytes() == path.read_bytes()
    assert "5 up to date" in cli(*REPAIR).out


def test_a_file_that_crashes_its_worker_fails_alone(cli, spawn, tmp_path):
    distributed = pytest.importorskip("distributed")
    for name in ("a", "crash", "y", "z"):
        record(Path(f"in/{name}.wav"))
    with distributed.LocalCluster(
        n_workers=0, scheduler_port=0, scheduler_kwargs={"allowed_failures": 0}, **LOOPBACK
    ) as scheduler:
        process = spawn(*COMMAND, "--scheduler", scheduler.scheduler_address)
        worker = start_worker(spawn, scheduler, tmp_path)
        for _ in range(1200):
            if process.poll() is not None:
                break
            if worker.poll() is not None:
                worker = start_worker(spawn, scheduler, tmp_path)
            time.sleep(0.1)
        results, errors = process.communicate(timeout=1)
    assert ", 1 failed" in results and "in/crash.wav: every worker that took it died" in errors
    assert sorted(path.name[0] for path in Path("out").glob("*.repaired.wav")) == ["a", "y", "z"]


def test_a_scheduler_that_does_not_answer_is_named(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    record(Path("in/side.wav"))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = cli(*REPAIR, "--scheduler", address)
    assert result.code == 1 and f"cannot reach a Dask scheduler at {address}" in result.err


def test_without_dask_the_message_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    record(Path("in/side.wav"))
    assert "dask[distributed]" in cli(*REPAIR, "--scheduler", "unused").err
