from dataclasses import dataclass, field

import pytest

from vinyljax.config import load_config
from vinyljax.errors import InputError


@dataclass(frozen=True)
class Inner:
    rate: float = 1.0
    sizes: tuple[int, ...] = ()


@dataclass(frozen=True)
class Outer:
    name: str
    inner: Inner = field(default_factory=Inner)


GOOD = 'version = 1\nname = "été"\n[inner]\nrate = 2\nsizes = [3, 4]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_bytes(GOOD.replace("\n", newline).encode(encoding))
    assert load_config(Outer, tmp_path / "a.toml") == Outer("été", Inner(2.0, (3, 4)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("rate", "rat", "inner.rat: unknown key"),
        ("rate = 2", 'rate = "2"', "inner.rate: .*number"),
        ("rate = 2", "rate = nan", "not finite"),
        ("3, 4", "3, 4.5", "inner.sizes.1: .*integer"),
        ("version = 1", "version = 2", "has version 2"),
        ("version = 1", "", "no version"),
        ('name = "été"', "", "name: .*required"),
        ("[inner]", "[inner", "not valid TOML"),
    ],
)
def test_a_bad_config_names_the_file_and_the_cause(tmp_path, old, new, cause):
    (tmp_path / "a.toml").write_text(GOOD.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=rf"a\.toml: .*{cause}"):
        load_config(Outer, tmp_path / "a.toml")


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    (tmp_path / "a.toml").write_bytes(GOOD.encode("cp1252"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        load_config(Outer, tmp_path / "a.toml")


def test_a_missing_config(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_config(Outer, tmp_path / "a.toml")
