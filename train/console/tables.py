"""Scores as text and as Markdown tables."""

import re
from collections.abc import Iterable, Mapping, Sequence

from vinyljax.app.report.style import displayable

__all__ = ["as_text", "gain", "interval", "number", "table"]


def number(value: float | None) -> str:
    """A count in full, a score to three places, and a dash for none."""
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else f"{value:.3f}"


def interval(estimate: Mapping[str, float], sign: str = "") -> str:
    return "{value:{0}.3f} ({low:{0}.3f} to {high:{0}.3f})".format(sign, **estimate)


def gain(difference: Mapping[str, float]) -> str:
    """A paired difference, with its p-value if it has one."""
    p = difference.get("p")
    test = "" if p is None else ", p < 0.001" if p < 0.001 else f", p = {p:.3f}"
    return interval(difference, "+") + test


def as_text(name: str) -> str:
    """A name from the user's files, which Markdown must not take for markup."""
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", displayable(name))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
