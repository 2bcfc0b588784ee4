import re
from pathlib import Path


def test_the_demo_finds_and_repairs_its_damage_and_may_be_run_again(real_cli):
    result = real_cli("demo")
    assert result.code == 0, result.err
    assert float(re.search(r"([\d.]+)% of the frames", result.out)[1]) > 90
    assert float(re.search(r"damage by ([\d.]+) dB", result.out)[1]) > 8
    for name in ("demo.wav", "demo.repaired.wav", "demo.removed.wav", "demo.report.html"):
        assert Path("vinyljax-demo", name).is_file()
    assert "up to date" in real_cli("demo").out


def test_the_demo_leaves_a_user_s_own_demo_wav_alone(real_cli):
    Path("demo.wav").write_bytes(b"mine")
    result = real_cli("demo", "-o", ".")
    assert (result.code, Path("demo.wav").read_bytes()) == (1, b"mine")
    assert "already exists" in result.err
