"""The whole side as a picture: waveform, regimes, and clicks a second."""

import warnings
from collections.abc import Iterable, Sequence
from io import BytesIO
from pathlib import Path
from textwrap import fill

import numpy as np
from jaxtyping import Float
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from vinyljax.app.report.overview import Envelope, Strip, click_rates
from vinyljax.app.report.scratches import Scratch, find_scratches
from vinyljax.app.report.style import REGIME_STYLES, display_name, percent
from vinyljax.app.report.summary import summarise
from vinyljax.atomic import write_bytes
from vinyljax.damage import DamageMap
from vinyljax.errors import InputError
from vinyljax.io.timecodes import format_time

_BINS = 1200
_LEAST_SHARE = 0.04  # so that a single click still shows
_INK, _WAVE, _RULE, _KEEP = "#20242b", "#667080", "#d9dce1", "#009e7333"
_TICK_SECONDS = (0.01, 0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200)
_TICK_RATES = (0, 10, 100, 1000)
_SETTINGS: dict = {
    "font.size": 9,
    "text.color": _INK,
    "text.parse_math": False,  # a file name may hold dollar signs
    "text.usetex": False,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.12,
    "axes.edgecolor": _RULE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": _WAVE,
    "ytick.color": _WAVE,
    "svg.hashsalt": "vinyljax",  # the same map gives the same bytes
}


def write_plot(
    path: str | Path, damage: DamageMap, blocks: Iterable[Float[np.ndarray, "_ channels"]]
) -> None:
    """Write a PNG or an SVG, as the suffix says."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg"):
        raise InputError(f"{path}: a plot's name must end in .png or .svg")
    envelope = Envelope(damage.source.frames, _BINS)
    for block in blocks:
        envelope.add(block)
    picture = draw_damage(damage, envelope.peaks, suffix[1:])
    write_bytes(Path(path), picture)


def draw_damage(
    damage: DamageMap, peaks: Float[np.ndarray, " bins"] | None = None, image_format: str = "png"
) -> bytes:
    """Return the picture as a file's bytes. Without `peaks` it has no waveform."""
    picture = BytesIO()
    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        dpi = 100 if peaks is None else 150
        _figure(damage, peaks).savefig(
            picture, format=image_format, dpi=dpi, metadata={"Date": None}
        )
    return picture.getvalue()


def _figure(damage: DamageMap, peaks: Float[np.ndarray, " bins"] | None) -> Figure:
    seconds = damage.source.seconds or 1.0
    scratches = find_scratches(damage.events)
    summary = summarise(damage, scratches)
    heights = [0.8, 1.6] if peaks is None else [2.2, 0.8, 1.6]
    figure = Figure(figsize=(11, 1.4 + 0.9 * sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    title = display_name(damage.source)[:80]
    verdict = panels[0].set_title(fill(summary.verdict, 140), loc="left", fontsize=9.5, pad=10)
    panels[0].annotate(
        title, (0, 1), (0, 6), xycoords=verdict, textcoords="offset points", size=13, weight="bold"
    )

    if peaks is not None:
        _draw_waveform(panels[0], peaks, seconds)
    _draw_regimes(panels[-2], damage, seconds)
    _draw_rates(panels[-1], damage, scratches, seconds)
    legend = [
        _swatch(style.colour, f"{name}, {percent(summary.shares[name])}\n{style.meaning}")
        for name, style in REGIME_STYLES.items()
    ]
    if damage.marked:
        spans = [(start, end - start) for start, end in damage.marked]
        for panel in panels:
            panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform(), color=_KEEP)
        legend.append(_swatch(_KEEP, "marked as music\nno click is repaired"))
    figure.legend(handles=legend, loc="outside lower center", ncols=len(legend), frameon=False)
    figure.align_ylabels()
    return figure


def _swatch(colour: str, label: str) -> Line2D:
    return Line2D([], [], color=colour, linewidth=12, solid_capstyle="butt", label=label)


def _draw_waveform(axes: Axes, peaks: Float[np.ndarray, " bins"], seconds: float) -> None:
    edges = np.linspace(0, seconds, len(peaks) + 1)
    axes.stairs(peaks, edges, baseline=-peaks, fill=True, color=_WAVE)
    axes.set(ylabel="Waveform", ylim=1.05 * (peaks.max() or 1) * np.array([-1, 1]))
    axes.yaxis.set_major_locator(MaxNLocator(4, symmetric=True))
    axes.tick_params(bottom=False)


def _draw_regimes(axes: Axes, damage: DamageMap, seconds: float) -> None:
    shares = Strip(damage).shares(0, seconds, _BINS // 2)
    shares[1:] = np.where(shares[1:] > 0, np.maximum(shares[1:], _LEAST_SHARE), 0)
    edges = np.linspace(0, seconds, shares.shape[1] + 1)
    # The worst regime is at the bottom of the stack, so each is drawn over the one before.
    for tops, style in zip(np.cumsum(shares[::-1], 0)[::-1], REGIME_STYLES.values(), strict=True):
        axes.stairs(tops, edges, fill=True, color=style.colour)
    axes.set(ylabel="Regime", ylim=(0, 1), yticks=[])
    axes.tick_params(bottom=False)


def _draw_rates(
    axes: Axes, damage: DamageMap, scratches: Sequence[Scratch], seconds: float
) -> None:
    # The scale is logarithmic, or crackle would flatten every single click.
    heights = np.log1p(click_rates(damage, _BINS))
    axes.stairs(heights, np.linspace(0, seconds, _BINS + 1), fill=True, color=_WAVE)
    top = max(heights.max(), np.log1p(10)) * (1.45 if scratches else 1.1)
    for scratch in scratches:
        axes.plot(scratch[:2], [0.78 * top] * 2, "|-", color=_INK, linewidth=1.2)
    if scratches:
        longest = max(scratches, key=lambda scratch: scratch.turns)
        x, side = (
            (longest.end, "right") if longest.start > 0.75 * seconds else (longest.start, "left")
        )
        axes.text(x, 0.87 * top, f"scratch, every turn at {longest.rpm} rpm", ha=side)
    axes.set_yticks(np.log1p(_TICK_RATES), [f"{rate:,}" for rate in _TICK_RATES])
    axes.set(ylabel="Clicks a second", xlim=(0, seconds), ylim=(0, top))
    step = next((step for step in _TICK_SECONDS if seconds / step <= 13), _TICK_SECONDS[-1])
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: format_time(at, 2 * (step < 1))))
