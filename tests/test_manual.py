"""The manual's links lead somewhere, and the flags that it gives exist."""

import re
from pathlib import Path

import pytest

from vinyljax.app.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / (file or page.name)
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("name", ["guide", "cli", "formats", "method", "api"])
def test_every_flag_exists(name):
    commands = app.commands.values()
    flags = {x for one in commands for p in one.params for x in (*p.opts, *p.secondary_opts)}
    text = re.sub(r"^dask .*", "", (ROOT / f"docs/{name}.md").read_text("utf-8"), flags=re.M)
    assert set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text)) - flags <= {"--help", "--set"}
