"""A damage map in a few numbers and a few plain words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from vinyljax.app.report.advice import Advice, advice_for
from vinyljax.app.report.scratches import Scratch, find_scratches
from vinyljax.app.report.severity import severity
from vinyljax.damage import DamageMap
from vinyljax.io.timecodes import format_time
from vinyljax.noise.settings import Cleanup
from vinyljax.regimes import KIND_NAMES

__all__ = ["Summary", "percent", "summarise", "worst_first"]

_PLURALS = {"click": "clicks", "pop": "pops", "scratch": "scratches", "thump": "thumps"}
_SCRATCHES_NAMED = 3


class Summary(NamedTuple):
    """Every value can be written as JSON."""

    seconds: float
    shares: dict[str, float]  # of the time, by regime, from 0 to 1
    event_counts: dict[str, int]  # by kind
    events_per_minute: float
    score: float  # from 0 for a clean recording, to 100
    findings: str  # its first sentence is a grade of a word or two
    advice: tuple[Advice, ...] = ()

    @classmethod
    def stored(cls, fields: Mapping[str, Any]) -> "Summary":
        """From JSON. Earlier releases stored the findings and the advice as one "verdict"."""
        known = {"findings" if name == "verdict" else name: one for name, one in fields.items()}
        known["advice"] = tuple(Advice(*row) for row in fields.get("advice", ()))
        return cls(**known)

    @property
    def verdict(self) -> str:
        return " ".join([self.findings, *(advice.sentence for advice in self.advice)])

    def after(self, cleanup: Cleanup) -> "Summary":
        """Less the advice that `cleanup` follows."""
        due = (one for one in self.advice if not getattr(cleanup, one.treatment, None))
        return self._replace(advice=tuple(due))


def summarise(damage: DamageMap, scratches: Sequence[Scratch] | None = None) -> Summary:
    """Pass `scratches` only to save finding them again."""
    seconds = float(damage.source.seconds)
    shares = {
        regime: float(time) / seconds if seconds else 0.0
        for regime, time in damage.seconds_by_regime().items()
    }
    totals = np.bincount(damage.events.table["kind"], minlength=len(KIND_NAMES)).tolist()
    counts = dict(zip(KIND_NAMES, totals, strict=True))
    score, grade = severity(damage, shares)
    scratches = find_scratches(damage.events) if scratches is None else scratches
    grade, *findings = _findings(grade if score or any(totals) else None, shares, counts)
    advice = advice_for(damage)
    if grade == "Clean." and any(one.treatment == "wow" for one in advice):
        grade = "Off centre."
    return Summary(
        seconds=seconds,
        shares={regime: round(share, 6) for regime, share in shares.items()},
        event_counts=counts,
        events_per_minute=round(60 * sum(totals) / seconds, 2) if seconds else 0.0,
        score=round(score, 3),
        findings=" ".join([grade, *_returns(scratches), *findings]),
        advice=advice,
    )


def worst_first(summary: Summary | None, name: str) -> tuple[float, float, str]:
    """The key by which recordings are ranked. One with no summary comes last."""
    return (-summary.score, -summary.events_per_minute, name) if summary else (1, 0, name)


def percent(share: float) -> str:
    """Never rounds some damage to none, or most of a side to all of it."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 0.999999:
        return ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share <= 0.999 else f"{share:.0%}"


def _findings(grade: str | None, shares: dict[str, float], counts: dict[str, int]) -> list[str]:
    if grade is None:
        return ["Clean.", "No clicks or crackle were found."]
    sentences = [f"{grade}."]
    crackle = shares["dense"] + shares["mixed"]
    if crackle > 0.95:
        sentences.append("Crackle runs throughout.")
    elif crackle >= 0.001:
        sentences.append(f"Crackle covers {percent(crackle)} of the time.")
    elif crackle or counts["crackle"]:
        sentences.append("There is a trace of crackle.")
    if found := [
        f"{counts[kind]:,} {kind if counts[kind] == 1 else plural}"
        for kind, plural in _PLURALS.items()
        if counts[kind]
    ]:
        single = sum(counts[kind] for kind in _PLURALS) == 1
        sentences.append(f"{_listed(found)} {'was' if single else 'were'} found.")
    if crackle < 0.5:
        sentences.append(f"{percent(shares['clean'])} of the recording is clean.")
    return sentences


def _returns(scratches: Sequence[Scratch]) -> list[str]:
    longest = sorted(sorted(scratches, key=lambda scratch: -scratch.turns)[:_SCRATCHES_NAMED])
    sentences = []
    for rpm in sorted({scratch.rpm for scratch in longest}):
        spans = [
            f"from {format_time(s.start)} to {format_time(s.end)}" for s in longest if s.rpm == rpm
        ]
        sentences.append(f"A scratch returns every revolution ({rpm} rpm) {_listed(spans)}.")
    if others := len(scratches) - len(longest):
        sentences.append(f"One returns in {others} shorter stretch{'es' * (others > 1)} too.")
    return sentences


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
