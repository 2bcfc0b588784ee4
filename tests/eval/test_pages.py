import tomllib
from functools import partial
from pathlib import Path

import pytest

from eval import speed
from eval.support.options import page_of, published
from eval.timing.cost import Cost
from vinyljax.errors import InputError

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/figures/*.json")), ids=lambda x: x.stem)
def test_each_committed_page_is_what_its_figures_give(path):
    tables = published(path)
    assert page_of(path.stem, tables) == path.with_suffix(".md").read_text("utf-8")
    captions = tomllib.loads((ROOT / "eval/support/captions.toml").read_text("utf-8"))
    assert tables.keys() <= captions[path.stem]["tables"].keys()


def test_a_timing_run_keeps_the_figures_that_it_does_not_measure(tmp_path, monkeypatch):
    def measure(side, features):
        return [(name, Cost(side.size.seconds + side.seed)) for name in features]

    monkeypatch.setattr(speed.commands, "measure", measure)
    time = partial(speed.main, output=tmp_path / "speed.json")
    time(only=["command: repair"], size=["10s-44k"], seed=1)
    time(only=["command: re*"], size=["10s-44k", "25min-96k"], seed=2, missing=True)
    table = published(tmp_path / "speed.json")["features"]
    assert list(table["command: repair"].values()) == [11, "unmeasured", "unmeasured", 1502]
    assert table["command: revert"]["10 s, 44.1 kHz"] == 12
    assert set(table["command: album"].values()) == {"unmeasured"}
    assert table["command: repair --hum"]["25 min, 96 kHz"] == "-"
    time(only=["command: repair --hum"], size=["25min-96k"], seed=3, each=True)
    table = published(tmp_path / "speed.json")["features"]
    assert table["command: repair --hum"]["25 min, 96 kHz"] == 1503
    with pytest.raises(InputError, match="'repiar' is none of"):
        time(only=["repiar"])
