import tomllib
from pathlib import Path

import pytest

from eval.support.options import page_of, published

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/figures/*.json")), ids=lambda x: x.stem)
def test_each_committed_page_is_what_its_figures_give(path):
    tables = published(path)
    assert page_of(path.stem, tables) == path.with_suffix(".md").read_text("utf-8")
    captions = tomllib.loads((ROOT / "eval/support/captions.toml").read_text("utf-8"))
    assert tables.keys() <= captions[path.stem]["tables"].keys()
