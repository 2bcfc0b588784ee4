"""The configs of both releases, as they shipped them."""

import tomllib
from dataclasses import asdict
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

from train.network.config import read_record_config
from train.paper_method.config import PaperConfig
from vinyljax.config import load_config
from vinyljax.errors import InputError

FIXTURES = Path(__file__).with_name("fixtures")


def assert_holds(loaded, written):
    for key, value in written.items():
        if isinstance(value, dict):
            assert_holds(loaded[key], value)
        else:
            assert loaded[key] == (tuple(value) if isinstance(value, list) else value), key


def written_in(path):
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    assert written.pop("version") == 1
    return written


def test_every_setting_of_the_paper_s_model_is_still_read():
    path = FIXTURES / "0.1.0" / "paper.toml"
    assert_holds(asdict(load_config(PaperConfig, path)), written_in(path))


@pytest.mark.parametrize("release", ["0.1.0", "4d80a35"])
@pytest.mark.parametrize("name", ["record", "weigher"])
def test_every_other_setting_is_still_read_or_is_named_as_gone(release, name):
    path, said = FIXTURES / release / f"{name}.toml", []
    written, config = written_in(path), read_record_config(path, said.append)
    gone = said[0].rpartition("no longer apply: ")[2].split(", ")
    assert ("locator" if name == "record" else "fit") in gone
    for *tables, key in (dotted.split(".") for dotted in gone):
        del reduce(getitem, tables, written)[key]
    assert "seed" in written
    assert_holds(asdict(config), written)


def test_a_misspelt_key_in_an_old_config_is_still_refused(tmp_path):
    (tmp_path / "old.toml").write_text("version = 1\nsede = 3\n")
    with pytest.raises(InputError, match="sede: unknown key"):
        read_record_config(tmp_path / "old.toml", print)
