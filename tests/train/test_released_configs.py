"""The configs of 0.1.0, as that release shipped them."""

import tomllib
from dataclasses import asdict
from pathlib import Path

import pytest

from train.detector.config import RecordConfig
from train.paper_method.config import PaperConfig
from train.repair.run import WeigherConfig
from vinyljax.config import load_config

FIXTURES = Path(__file__).with_name("fixtures") / "0.1.0"


def assert_holds(loaded, written):
    for key, value in written.items():
        if isinstance(value, dict):
            assert_holds(loaded[key], value)
        else:
            assert loaded[key] == (tuple(value) if isinstance(value, list) else value), key


@pytest.mark.parametrize(
    ("name", "kind"), [("record", RecordConfig), ("weigher", WeigherConfig), ("paper", PaperConfig)]
)
def test_every_setting_is_still_read(name, kind):
    path = FIXTURES / f"{name}.toml"
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    assert written.pop("version") == 1
    assert_holds(asdict(load_config(kind, path)), written)
