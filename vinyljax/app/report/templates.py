"""Fill a template into one HTML page, with its styles and scripts inside. Values are escaped."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import jinja2
from markupsafe import Markup

from vinyljax.app.report.style import REGIME_STYLES, displayable
from vinyljax.app.report.summary import percent
from vinyljax.atomic import atomic_path
from vinyljax.io.timecodes import format_time

__all__ = ["render", "write_html"]

_ASSETS = Path(__file__).parent / "assets"
_IMPORT = re.compile(r'^import \{[^}]*\} from "(.+)";\n', re.MULTILINE)


def render(template: str, assets: Path = _ASSETS, /, **values: object) -> Iterator[str]:
    """The page in pieces. Whatever the folder `assets` lacks is taken from the report's."""
    loader = jinja2.FileSystemLoader([assets, _ASSETS])
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(clock=format_time, percent=percent, displayable=displayable)
    environment.globals.update(
        asset=lambda name: Markup(loader.get_source(environment, name)[0]),
        script=lambda name: Markup("".join(_modules(assets / "scripts" / name, set()))),
        regimes=REGIME_STYLES,
    )
    return environment.get_template(template).generate(**values)


def write_html(path: str | Path, pieces: Iterable[str]) -> None:
    with (
        atomic_path(Path(path)) as partial,
        partial.open("w", encoding="utf-8", newline="\n") as file,
    ):
        file.writelines(pieces)


def _modules(path: Path, seen: set[Path]) -> Iterator[str]:
    """A module after those that it imports, to be joined: a page from a file can import nothing.

    So no two modules of one page may declare the same name.
    """
    path = path.resolve()
    if path not in seen:
        seen.add(path)
        text = path.read_text(encoding="utf-8")
        for name in _IMPORT.findall(text):
            yield from _modules(path.parent / name, seen)
        yield re.sub(r"(?m)^export ", "", _IMPORT.sub("", text))
