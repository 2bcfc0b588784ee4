"""A damage map in a few numbers and plain words: its score, its findings, and what to try."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from vinyljax.app.report.scratches import Scratch, find_scratches
from vinyljax.app.report.style import percent
from vinyljax.damage import ALL_CHANNELS, DamageMap, Hum
from vinyljax.io.timecodes import format_time
from vinyljax.noise.choice import audible_lines, suggested
from vinyljax.noise.settings import Cleanup
from vinyljax.regimes import KIND_NAMES, Kind

_GRADES = ("Nearly clean", "Light wear", "Moderate wear", "Heavy wear")
GRADE_LIMITS = (0.1, 2.0, 8.0)  # the scores of damage that is 60, 34 and 22 dB under the music
_THUMP_WEIGHT = 0.01  # a thump lies where the ear is about 20 dB less keen
# A map with no sizes is scored by time. One click a second then scores about 0.5.
_SCORE_OF_REGIME = {"clean": 0, "sparse": 25, "burst": 50, "dense": 75, "mixed": 100}
_GRADE_LIMITS_BY_TIME = (0.1, 3.0, 30.0)

_PLURALS = {"click": "clicks", "pop": "pops", "scratch": "scratches", "thump": "thumps"}
_SCRATCHES_NAMED = 3
_WHINE_HZ, _BUZZ_HZ = 500, 3000
_AUDIBLE_WOW = 0.0015
_LEAST_CLIPPED = 1e-4  # a few loud pops may clip in any transfer
_ALBUM_REMEDIES = {
    "declip": "album restores the peaks, but a new transfer at a lower level is better",
    "wow": "try --wow with album",
}


class Advice(NamedTuple):
    """A treatment that would help, with its setting and the reason for it.

    >>> Advice("hiss", 12.0, "Hiss, 30 dB under the music").sentence
    'Hiss, 30 dB under the music: try --hiss 12.'
    """

    treatment: str  # a field of `Cleanup`, or of an album's decisions
    value: bool | float
    reason: str

    @property
    def flag(self) -> str:
        return f"--{self.treatment}" + ("" if self.value is True else f" {self.value:g}")

    @property
    def sentence(self) -> str:
        return f"{self.reason}: {_ALBUM_REMEDIES.get(self.treatment, f'try {self.flag}')}."


class Summary(NamedTuple):
    """What the terminal, the lists and the pages say of a recording. It is stored as JSON."""

    seconds: float
    shares: dict[str, float]  # of the time, by regime, from 0 to 1
    event_counts: dict[str, int]  # by kind
    events_per_minute: float
    score: float  # from 0 for a clean recording, to 100
    findings: str  # its first sentence is a grade of a word or two
    advice: tuple[Advice, ...] = ()

    @classmethod
    def stored(cls, fields: Mapping[str, Any]) -> "Summary":
        """Read a stored summary. Earlier releases had findings and advice as one "verdict"."""
        known = {"findings" if name == "verdict" else name: one for name, one in fields.items()}
        known["advice"] = tuple(Advice(*row) for row in fields.get("advice", ()))
        return cls(**known)

    @property
    def verdict(self) -> str:
        return " ".join([self.findings, *(advice.sentence for advice in self.advice)])

    def after(self, cleanup: Cleanup) -> "Summary":
        """Leave out the advice that `cleanup` already follows."""
        due = (one for one in self.advice if not getattr(cleanup, one.treatment, None))
        return self._replace(advice=tuple(due))


def summarise(damage: DamageMap, scratches: Sequence[Scratch] | None = None) -> Summary:
    """Summarise a map. A caller that has found its `scratches` already can pass them."""
    seconds = float(damage.source.seconds)
    shares = {
        regime: float(time) / seconds if seconds else 0.0
        for regime, time in damage.seconds_by_regime().items()
    }
    totals = np.bincount(damage.events.table["kind"], minlength=len(KIND_NAMES)).tolist()
    counts, advice = dict(zip(KIND_NAMES, totals, strict=True)), tuple(_advice(damage))
    score, grade = _score(damage, shares)
    if score or any(totals):
        scratches = find_scratches(damage.events) if scratches is None else scratches
        findings = [f"{grade}.", *_on_scratches(scratches), *_on_wear(shares, counts)]
    else:
        has_wow = any(one.treatment == "wow" for one in advice)
        findings = ["Off centre." if has_wow else "Clean.", "No clicks or crackle were found."]
    return Summary(
        seconds=seconds,
        shares={regime: round(share, 6) for regime, share in shares.items()},
        event_counts=counts,
        events_per_minute=round(60 * sum(totals) / seconds, 2) if seconds else 0.0,
        score=round(score, 3),
        findings=" ".join(findings),
        advice=advice,
    )


def worst_first(summary: Summary | None, name: str) -> tuple[float, float, str]:
    """Return the key by which recordings are ranked. One with no summary comes last."""
    return (-summary.score, -summary.events_per_minute, name) if summary else (1, 0, name)


def _score(damage: DamageMap, shares: dict[str, float]) -> tuple[float, str]:
    """Return the events' RMS as a percentage of the music's, and the grade for that."""
    events, source = damage.events.table, damage.source
    if not damage.noise or not np.isfinite(events["size"]).any():
        score = sum(_SCORE_OF_REGIME[regime] * share for regime, share in shares.items())
        return score, _GRADES[int(np.digitize(score, _GRADE_LIMITS_BY_TIME))]
    # An event with no size counts as being as loud as the music.
    levels = np.nan_to_num(events["size"].astype(float) / 10 ** (damage.noise.music / 20), nan=1)
    weights = events["confidence"] * np.where(events["kind"] == Kind.THUMP, _THUMP_WEIGHT, 1)
    channels = np.where(events["channel"] == ALL_CHANNELS, 1, 1 / source.channels)
    energy = np.sum(levels**2 * weights * channels * (events["end"] - events["start"]))
    score = min(100.0, 100 * float(np.sqrt(energy / source.frames)))
    return score, _GRADES[int(np.digitize(score, GRADE_LIMITS))]


def _on_scratches(scratches: Sequence[Scratch]) -> Iterator[str]:
    longest = sorted(sorted(scratches, key=lambda scratch: -scratch.turns)[:_SCRATCHES_NAMED])
    for rpm in sorted({scratch.rpm for scratch in longest}):
        spans = [
            f"from {format_time(s.start)} to {format_time(s.end)}" for s in longest if s.rpm == rpm
        ]
        yield f"A scratch returns every revolution ({rpm} rpm) {_listed(spans)}."
    if others := len(scratches) - len(longest):
        yield f"One returns in {others} shorter stretch{'es' * (others > 1)} too."


def _on_wear(shares: dict[str, float], counts: dict[str, int]) -> Iterator[str]:
    crackle = shares["dense"] + shares["mixed"]
    if crackle > 0.95:
        yield "Crackle runs throughout."
    elif crackle >= 0.001:
        yield f"Crackle covers {percent(crackle)} of the time."
    elif crackle or counts["crackle"]:
        yield "There is a trace of crackle."
    if found := {kind: counts[kind] for kind in _PLURALS if counts[kind]}:
        told = [f"{n:,} {kind if n == 1 else _PLURALS[kind]}" for kind, n in found.items()]
        yield f"{_listed(told)} {'was' if sum(found.values()) == 1 else 'were'} found."
    if crackle < 0.5:
        yield f"{percent(shares['clean'])} of the recording is clean."


def _advice(damage: DamageMap) -> Iterator[Advice]:
    """Yield the treatments that would help. What was not measured gets no advice."""
    noise, wow = damage.noise, damage.wow
    if noise and (clipped := noise.clipped or 0) >= _LEAST_CLIPPED:
        share = f"{100 * clipped:.{1 if clipped >= 0.001 else 2}f}%"
        reason = f"The transfer is clipped in {share} of its samples, which can pass for crackle"
        yield Advice("declip", True, reason)
    if wow and wow.depth >= _AUDIBLE_WOW:
        reason = f"Wow of {100 * wow.depth:.2g}%, once a turn at {wow.rpm:.0f} rpm"
        yield Advice("wow", True, reason)
    if not noise:
        return
    wanted = suggested(damage)
    for line in audible_lines(noise) if wanted.hum else ():
        yield Advice("hum", True, f"{_line(line, line is noise.hum)}, {_level(line.level)}")
    if wanted.rumble and noise.rumble is not None:
        yield Advice("rumble", True, f"Rumble, {_level(noise.rumble)}")
    if wanted.hiss and noise.hiss:
        yield Advice("hiss", wanted.hiss, f"Hiss, {_level(noise.hiss.level)}")
    if wanted.mono and noise.live_channel is not None:
        yield Advice("mono", True, f"The {('right', 'left')[noise.live_channel]} channel is dead")
    elif wanted.mono and noise.walls:
        record = "A mono record" if noise.walls.cut == "lateral" else "A vertically cut record"
        level = _level(noise.walls.difference)
        yield Advice("mono", True, f"{record}, with noise between its walls {level}")
    if wanted.highcut:
        yield Advice("highcut", wanted.highcut, f"The music ends at {_hertz(wanted.highcut)}")


def _line(line: Hum, is_mains: bool) -> str:
    if not is_mains:
        return f"A {'whine' if line.hz > _WHINE_HZ else 'drone'} at {_hertz(line.hz)}"
    top = line.hz * len(line.harmonics)
    buzz = f" with a buzz up to {_hertz(round(top, -3))}" if top > _BUZZ_HZ else ""
    return f"Hum at {_hertz(line.hz)}{buzz}"


def _level(decibels: float) -> str:
    if not (whole := round(decibels)):
        return "as loud as the music"
    return f"{abs(whole)} dB {'under' if whole < 0 else 'over'} the music"


def _hertz(hz: float) -> str:
    return f"{hz / 1000:.0f} kHz" if hz > 900 and abs(hz - round(hz, -3)) < 5 else f"{hz:.0f} Hz"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
