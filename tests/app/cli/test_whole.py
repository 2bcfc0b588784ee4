"""The command line with the real detector and the real repair."""

import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.io.recordings import RATE, music, save


def test_a_click_is_repaired_alike_in_any_container_and_reverts(real_cli):
    clean = music(2.0)
    damaged = clean.copy()
    damaged[RATE : RATE + 6, 0] += 0.5
    for name in ("a.wav", "b.flac", "c.aiff"):
        save(Path("in", name), damaged)
    result = real_cli("repair", "in", "-o", "out")
    assert (result.code, result.err) == (0, "")
    first, *others = (
        json.loads(p.read_text())["events"] for p in Path("out").glob("*.damage.json")
    )
    assert first and others == [first, first]
    repaired = soundfile.read("out/b.repaired.flac")[0]
    assert np.sum((repaired - clean) ** 2) < 0.1 * np.sum((damaged - clean) ** 2)
    real_cli("revert", "out/b.repaired.flac", "out/b.removed.flac", "-o", "back.flac")
    np.testing.assert_array_equal(soundfile.read("back.flac")[0], damaged)


def test_a_missed_click_is_added_to_the_repairs_of_the_rest(real_cli):
    clean = music(2.0)
    damaged = clean.copy()
    damaged[RATE : RATE + 6, 0] += 0.5
    damaged[RATE // 2 : RATE // 2 + 6, 1] += 0.5
    save(Path("a.wav"), damaged)
    real_cli("detect", "a.wav", "-o", "first")
    found = json.loads(Path("first/a.damage.json").read_text())
    found["events"] = [event for event in found["events"] if event["start"] > 0.9]
    Path("map.json").write_text(json.dumps(found))
    Path("add.txt").write_text("0.505\t0.505\tclick\n")
    result = real_cli("repair", "a.wav", "-o", "out", "--damage", "map.json", "--add", "add.txt")
    assert (result.code, result.err) == (0, "")
    left = np.sum((soundfile.read("out/a.repaired.wav")[0] - clean) ** 2, axis=0)
    share = np.max(left / np.sum((damaged - clean) ** 2, axis=0))
    assert share < 0.1


@pytest.mark.slow
def test_the_installed_command_repairs_alike_with_cold_caches_and_warm(tmp_path):
    clean = music(2.0)
    damaged = clean.copy()
    damaged[RATE : RATE + 6, 0] += 0.5
    save(tmp_path / "a.wav", damaged)
    command = shutil.which("vinyljax", path=sysconfig.get_path("scripts"))
    assert command, "vinyljax is not installed in this environment"
    cache = tmp_path / "cache"
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "VINYLJAX_"))}
    environment |= {"XDG_CACHE_HOME": str(cache), "HOME": str(cache)}
    if os.name == "nt":  # where the user's cache folder does not follow the environment
        environment["JAX_COMPILATION_CACHE_DIR"] = str(cache)
        environment["VINYLJAX_TRACE_CACHE_DIR"] = str(cache / "traces")

    def repair(folder):
        line = [command, "repair", "a.wav", "-o", folder]
        result = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True)
        assert (result.returncode, result.stderr) == (0, b"")
        kept = [*cache.rglob("traces/*"), *cache.rglob("*-cache")]
        outputs = {path.name: path.read_bytes() for path in (tmp_path / folder).glob("a.*")}
        return outputs, {path: path.stat().st_mtime_ns for path in kept}

    outputs, kept = repair("cold")
    assert {path.parent.name == "traces" for path in kept} == {True, False}
    assert repair("warm") == (outputs, kept)
    repaired = soundfile.read(tmp_path / "warm/a.repaired.wav")[0]
    assert np.sum((repaired - clean) ** 2) < 0.1 * np.sum((damaged - clean) ** 2)
