"""The HTML pages: a recording's report, the list of recordings, and the templates behind all.

Every page is one file, with its styles and scripts inside, so that it can be kept or passed on.
"""

import base64
import heapq
import os
import re
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import jinja2
import numpy as np
import soxr
from jaxtyping import Float
from markupsafe import Markup

from vinyljax.app.report import overview
from vinyljax.app.report.scratches import find_scratches
from vinyljax.app.report.style import REGIME_STYLES, display_name, displayable, percent
from vinyljax.app.report.summary import GRADE_LIMITS, Summary, summarise, worst_first
from vinyljax.atomic import write_bytes
from vinyljax.damage import DamageMap, Event, Source
from vinyljax.errors import InputError
from vinyljax.io.timecodes import format_time
from vinyljax.noise.settings import Cleanup

Blocks = Iterable[Float[np.ndarray, "_ channels"]]

_ASSETS = Path(__file__).parents[1] / "assets"
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(.+)";\n', re.MULTILINE)
_BINS = 16_384
_EXAMPLES = 10  # of each ranking
_CLIP_SECONDS = 1.5
_PLAYABLE_RATES = 8_000, 48_000  # every browser plays these, and more would only enlarge the page
_PICTURE_COLUMNS, _PICTURE_QUALITY = 384, 60
_INT16_PEAK = 32_767


class Entry(NamedTuple):
    """A recording's row in the list."""

    name: str
    link: str | None  # the path from the list to its page
    summary: Summary | None
    error: str | None = None
    saved_edits: bool = False
    unsaved_edits: bool = False


def render(template: str, **values: object) -> str:
    """Fill a template of `app/assets`. Every value is made displayable, and then escaped."""
    return _templates().get_template(template).render(values)


def index_page(entries: Iterable[Entry], records: Sequence[tuple] = ()) -> str:
    """List the recordings, the most damaged first. A record is its name, link and sides' names."""
    rows = [one._replace(link=one.link and quote(os.fsencode(one.link))) for one in entries]
    rows.sort(key=lambda row: worst_first(row.summary, row.name))
    return render("index.html", rows=rows, records=records, grade_limits=GRADE_LIMITS)


def write_index(path: str | Path, entries: Iterable[Entry]) -> None:
    write_bytes(Path(path), index_page(entries).encode())


def write_report(
    path: str | Path,
    damage: DamageMap,
    original: Blocks,
    repaired: Blocks,
    tags: dict[str, str],
    index: str | None = None,
    followed: Cleanup | None = None,
) -> None:
    """Write the page that shows a recording's damage, and plays its most telling events.

    Args:
        original, repaired: The sound before and after repair. They are read once, side by side.
        tags: The recording's tags.
        index: The path from the report to the list of recordings, if there is one.
        followed: The treatments that `repaired` has had, which the verdict then does not suggest.
    """
    source, scratches = damage.source, find_scratches(damage.events)
    rankings = overview.rank_events(damage)
    chosen = [(name, row) for name in rankings for row in rankings[name].rows[:_EXAMPLES].tolist()]
    events = [damage.events[row] for _, row in chosen]
    length = min(round(_CLIP_SECONDS * source.sample_rate), source.frames)
    middles = np.rint([event.start * source.sample_rate for event in events]).astype(int)
    starts = (middles - length // 2).clip(0, source.frames - length).tolist()
    peaks, clips = _gather(source, (original, repaired), events, starts, length)
    loudest, bins = float(peaks.max()) or 1.0, peaks.shape[1]
    curves = {
        "peaks": peaks / loudest,
        "shares": overview.Strip(damage).shares(0, source.seconds, bins),
        "rates": overview.click_rates(damage, bins),
    }
    data: dict[str, Any] = {name: _packed(one.astype("<f4")) for name, one in curves.items()}
    data["seconds"], data["keep"] = source.seconds, np.array(damage.marked, float).tolist()
    data["scratches"] = [scratch._asdict() for scratch in scratches]
    data["examples"] = [
        overview.describe_event(damage, row)
        | {"group": group, "clipStart": start / source.sample_rate}
        | _packed_clip(clip / loudest, source.sample_rate)
        for (group, row), start, clip in zip(chosen, starts, clips, strict=True)
    ]
    summary = summarise(damage, scratches).after(followed or Cleanup())
    page = render("report.html", damage=damage, summary=summary, tags=tags, index=index, data=data)
    write_bytes(Path(path), page.encode())


def _gather(
    source: Source, sounds: Sequence[Blocks], events: list[Event], starts: list[int], length: int
) -> tuple[Float[np.ndarray, "2 bins"], Float[np.ndarray, "events 2 length"]]:
    """Read both sounds' peaks, and each event's clip: `length` frames from its start."""
    envelopes = [overview.Envelope(source.frames, _BINS) for _ in sounds]
    clips = np.zeros((len(events), len(sounds), length), np.float32)

    def read(which: int) -> Iterator[int]:
        position = 0
        for block in sounds[which]:
            envelopes[which].add(block)
            for event, start, clip in zip(events, starts, clips[:, which], strict=True):
                low, high = max(start, position), min(start + length, position + len(block))
                if low < high:
                    part = block[low - position : high - position]
                    own = part.mean(axis=1) if event.channel is None else part[:, event.channel]
                    clip[low - start : high - start] = own
            yield (position := position + len(block))
        if position != source.frames:
            name = source.path or "audio"
            raise InputError(f"{name}: {position} frames, but its map describes {source.frames}")

    deque(heapq.merge(read(0), read(1)), maxlen=0)  # this reads both sounds in step
    return np.stack([envelope.peaks for envelope in envelopes]), clips


def _packed_clip(clip: Float[np.ndarray, "2 frames"], rate: int) -> dict[str, Any]:
    """Pack an event's original and removed sound, and the spectrograms of all three sounds."""
    playable = int(np.clip(rate, *_PLAYABLE_RATES))
    original, repaired = clip if playable == rate else soxr.resample(clip.T, rate, playable).T
    sounds = np.stack([original, original - repaired, repaired])
    peak, view = float(np.abs(sounds).max(initial=0)) or 1.0, (0, max(len(original), 1))
    levels = (overview.spectrogram(one[None], playable, *view, _PICTURE_COLUMNS) for one in sounds)
    # Sixteen bits are enough at the clip's own level, and differences compress better than samples.
    samples = np.rint(sounds[:2].ravel() * (_INT16_PEAK / peak)).astype(np.int32)
    return {
        "sampleRate": playable,
        "scale": peak / _INT16_PEAK,
        "sound": _packed(np.diff(samples, prepend=0).astype("<i2")),
        "pictures": [_packed(overview.paint(one, _PICTURE_QUALITY)) for one in levels],
    }


def _packed(data: Any) -> str:
    return base64.b64encode(zlib.compress(bytes(data))).decode()


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else displayable(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(clock=format_time, percent=percent, name=display_name)
    templates.globals.update(
        script=lambda name: Markup("".join(_modules(name, set()))), regimes=REGIME_STYLES
    )
    return templates


def _modules(name: str, seen: set[str]) -> Iterator[str]:
    """Yield a script after those that it imports, since a page in a file can import nothing.

    They are joined into one, so no two scripts of a page may declare the same name.
    """
    if name not in seen:
        seen.add(name)
        text = (_ASSETS / "scripts" / name).read_text(encoding="utf-8")
        for imported in _IMPORT.findall(text):
            yield from _modules(imported, seen)
        yield re.sub(r"(?m)^export ", "", _IMPORT.sub("", text))
