"""The wear model: where flaws fall on a side, how large they are, and on which groove wall.

Levels are peaks in dB relative to the music's RMS, and rates are per second.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from vinyljax.degradation import playback
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.degradation.naming import name_flaws
from vinyljax.degradation.playback import Chain, Shapes, draw_chain, draw_shapes
from vinyljax.degradation.truth import TRUE_EVENT_DTYPE, Damaged
from vinyljax.regimes import SAMPLE_RATE, Form, Kind, kind_by_length

TURNTABLE_RPM = (100 / 3, 45.0, 78.26)
LOUD_RATES = tuple(
    f"{name}_rate" for name in ("dull_pop", "thump", "overload", "buzz", "scrape", "dropout")
)
_SHAPES_PER_SIDE = 48
_RATE_STEP = 256
_DROPOUT_SECONDS = (0.0004, 0.014)
_KIND_OF_FORM = {Form.SWING: Kind.THUMP, Form.DULL_POP: Kind.POP}  # the others go by their length
# A wall with less than this share of a flaw's amplitude is not touched at all.
_UNTOUCHED = 0.04


class Wear(NamedTuple):
    """The state of one side; the default is an unworn one."""

    click_rate: float = 0.0
    click_levels: tuple[float, float] = (-18.0, 15.0)
    pop_rate: float = 0.0
    scratch_rate: float = 0.0
    burst_levels: tuple[float, float] = (-12.0, 24.0)
    rpm: float | None = None  # if set, one scratch returns every revolution
    crackle_rate: float = 0.0
    crackle_level: float = -18.0
    crackle_spread: float = 5.0
    crackle_tail: float = 0.0  # the mean of an exponential tail on its levels, in dB
    crackle_swing: float = 0.5  # how far the logarithm of its rate waxes and wanes
    # The shares of the flaws on one wall, on both alike, and on both in opposition.
    walls: tuple[float, float, float] = (0.6, 0.2, 0.2)
    wall_variety: float = 0.3  # how far the walls differ beyond that; 0 for a mono cartridge
    dull_pop_rate: float = 0.0
    thump_rate: float = 0.0
    overload_rate: float = 0.0
    buzz_rate: float = 0.0
    scrape_rate: float = 0.0
    dropout_rate: float = 0.0
    soft_thump_rate: float = 0.0


class _Flaws(NamedTuple):
    shapes: Shapes
    choice: Int[np.ndarray, " flaws"]
    position: Int[np.ndarray, " flaws"]
    peaks: Float[np.ndarray, "flaws 2"]  # signed, on each wall, in units of the music's RMS
    form: Form = Form.IMPULSE


def draw_wear(rng: np.random.Generator) -> Wear:
    """Draw anything from a good LP to a side that is worn through, without the loud flaws."""

    def rate(chance: float, low: float, high: float) -> float:
        return log_uniform(rng, low, high) if rng.random() < chance else 0.0

    good_copy = rng.uniform(-16, -6) * (rng.random() < 0.3)
    quietest = rng.uniform(-22, -2) + good_copy
    crackle_rate, tail = rate(0.7, 5, 2000), rng.choice([0, rng.uniform(2, 6)])
    crowding = 3 * np.log10(1 + crackle_rate / 30)
    one, alike, opposed = rng.dirichlet([2.0, 0.7, 0.6])
    mono_cartridge = rng.random() < 0.1
    return Wear(
        click_rate=rate(0.85, 0.5, 15),
        click_levels=(quietest, min(quietest + rng.uniform(15, 34), 27)),
        pop_rate=rate(0.5, 0.1, 4),
        scratch_rate=rate(0.2, 0.1, 1),
        burst_levels=(quietest + 6, min(quietest + 38, 28)),
        rpm=float(rng.choice(TURNTABLE_RPM)) if rng.random() < 0.15 else None,
        crackle_rate=crackle_rate,
        crackle_level=rng.uniform(-24, 0) - crowding - 1.5 * tail + good_copy,
        crackle_spread=rng.uniform(2, 7),
        crackle_tail=tail,
        crackle_swing=rng.uniform(0, 1),
        walls=(0.0, 1.0, 0.0) if mono_cartridge else (one, alike, opposed),
        wall_variety=log_uniform(rng, 0.002, 0.1) if mono_cartridge else rng.uniform(0.05, 0.5),
    )


def draw_good_copy(rng: np.random.Generator) -> Wear:
    """Draw a cared-for LP: fine crackle some 40 dB under the music, and a few small ticks."""
    wear, level = draw_wear(rng), rng.uniform(-46, -26)
    return wear._replace(
        click_levels=(level + 6, level + rng.uniform(18, 36)),
        burst_levels=(level + 6, level + 30),
        scratch_rate=0.0,
        crackle_rate=log_uniform(rng, 15, 1500),
        crackle_level=level - wear.crackle_tail,
    )


def _on_walls(
    rng: np.random.Generator, wear: Wear, levels: Float[np.ndarray, " flaws"]
) -> Float[np.ndarray, "flaws 2"]:
    """Draw each flaw's signed peak on both walls. The wall that it favours has its whole level."""
    count = len(levels)
    other = rng.choice([0.0, 1.0, -1.0], count, p=wear.walls)
    other *= 1 - np.abs(rng.normal(0, wear.wall_variety, count)).clip(0, 0.8)
    other += rng.normal(0, 0.5 * wear.wall_variety, count)
    pair = np.column_stack([np.ones(count), other * (np.abs(other) > _UNTOUCHED)])
    peaks = from_db(np.minimum(levels, 30)) * rng.choice([-1, 1], count)
    return rng.permuted(pair, axis=1) * peaks[:, None]


def _family(
    rng: np.random.Generator, wear: Wear, shapes: Shapes, position: np.ndarray, levels: np.ndarray
) -> Iterator[_Flaws]:
    """Place flaws of these shapes. The stylus rebounds, so the other wall often gets another."""
    peaks, count = _on_walls(rng, wear, levels), len(levels)
    yield _Flaws(shapes, rng.integers(len(shapes.waves), size=count), position, peaks)
    share = rng.normal(0, wear.wall_variety, count).clip(-1, 1) * (rng.random(count) < 0.5)
    rebound = peaks[:, ::-1] * (share * (np.abs(share) > _UNTOUCHED))[:, None]
    rebound[np.arange(count), np.abs(peaks).argmax(axis=1)] = 0
    later = position + rng.integers(-6, 14, count)
    yield _Flaws(shapes, rng.integers(len(shapes.waves), size=count), later, rebound)


def _times(rng: np.random.Generator, rate: float, samples: int) -> Int[np.ndarray, " flaws"]:
    return rng.integers(samples, size=rng.poisson(rate * samples / SAMPLE_RATE))


def _crackle(rng: np.random.Generator, chain: Chain, wear: Wear, samples: int) -> Iterator[_Flaws]:
    time = np.arange(0, samples, _RATE_STEP) / SAMPLE_RATE
    knots = np.arange(0, time[-1] + 3, 3.0)
    drift = np.interp(time, knots, rng.standard_normal(len(knots)))
    turn = np.sin(2 * np.pi * (time * rng.choice(TURNTABLE_RPM) / 60 + rng.random()))
    rates = wear.crackle_rate * np.exp(wear.crackle_swing * (drift + 0.5 * turn))
    # Dirt comes in patches: gamma weights cluster the impulses and keep their mean rate.
    evenness = log_uniform(rng, 0.3, 10)
    expected = rates * rng.gamma(evenness, 1 / evenness, len(rates)) * _RATE_STEP / SAMPLE_RATE
    steps = np.repeat(np.arange(len(rates)), rng.poisson(expected))
    count, longest = len(steps), log_uniform(rng, 0.08, 2.0 if wear.crackle_rate < 200 else 0.5)
    shapes = draw_shapes(rng, chain, _SHAPES_PER_SIDE, max(0.02, longest / 12), longest)
    levels = rng.normal(wear.crackle_level, wear.crackle_spread, count)
    levels += rng.exponential(wear.crackle_tail, count)
    position = steps * _RATE_STEP + rng.integers(_RATE_STEP, size=count)
    return _family(rng, wear, shapes, position, levels)


def _impulses(rng: np.random.Generator, chain: Chain, wear: Wear, samples: int) -> Iterator[_Flaws]:
    for rate, milliseconds, levels in (
        (wear.click_rate, (0.03, 0.9), wear.click_levels),
        (wear.pop_rate, (0.4, 5.0), wear.burst_levels),
        (wear.scratch_rate, (4.0, 40.0), wear.burst_levels),
    ):
        if count := len(position := _times(rng, rate, samples)):
            shapes = draw_shapes(rng, chain, min(count + 1, _SHAPES_PER_SIDE), *milliseconds)
            yield from _family(rng, wear, shapes, position, rng.uniform(*levels, count))
    if wear.rpm:
        period = 60 / wear.rpm * SAMPLE_RATE
        turns = np.arange(rng.uniform(0, period), samples, period)
        position = (turns + rng.normal(0, 10, len(turns))).astype(int)
        level = rng.uniform(*wear.burst_levels) + rng.normal(0, 2, len(turns))
        span = log_uniform(rng, 0.2, 6)
        yield from _family(rng, wear, draw_shapes(rng, chain, 3, span, 1.3 * span), position, level)
    for start in _times(rng, wear.buzz_rate, samples):
        # A torn or unfilled groove: spikes at a nearly even pace, all on the same walls.
        gap = log_uniform(rng, 0.0012, 0.008) * SAMPLE_RATE
        count = 2 + int(log_uniform(rng, 0.03, 0.4) * SAMPLE_RATE / gap)
        gaps = gap * (1 + rng.choice([0.02, 0.1, 0.35]) * rng.uniform(-1, 1, count))
        torn = wear._replace(walls=(0.85, 0.0, 0.15)) if wear.walls[0] else wear
        peaks = _on_walls(rng, torn, rng.uniform(-6, 18, 1)) * from_db(rng.normal(0, 3, (count, 1)))
        shapes = draw_shapes(rng, chain, int(rng.integers(1, 4)), 0.02, 0.25)
        choice = rng.integers(len(shapes.waves), size=count)
        yield _Flaws(shapes, choice, start + np.cumsum(gaps).astype(int), peaks)


def _single(wave: np.ndarray, start: int, peaks: np.ndarray, form: Form) -> _Flaws:
    zero = np.zeros(1, int)
    shapes = Shapes(wave[None].astype(np.float32), zero, zero + len(wave), zero)
    return _Flaws(shapes, zero, zero + start, peaks, form)


def _loud(rng: np.random.Generator, chain: Chain, wear: Wear, samples: int) -> Iterator[_Flaws]:
    def peaks(low: float, high: float, walls: tuple[float, ...] = (0.4, 0.3, 0.3)) -> np.ndarray:
        shared = wear._replace(walls=walls) if wear.walls[0] else wear  # type: ignore[arg-type]
        return _on_walls(rng, shared, rng.uniform(low, high, 1))

    for start in _times(rng, wear.dull_pop_rate, samples):
        yield _single(playback.dull_pop(rng), start, peaks(7, 26), Form.DULL_POP)
    for start in _times(rng, wear.overload_rate, samples):
        yield _single(playback.overload(rng), start, peaks(6, 28), Form.SWING)
    for start in _times(rng, wear.thump_rate, samples):
        swing, zero = peaks(4, 22), np.zeros(1, int)
        yield _single(playback.thump(rng), start + rng.integers(40), swing, Form.SWING)
        crack = swing * log_uniform(rng, 0.25, 4) * rng.choice([-1, 1])
        yield _Flaws(draw_shapes(rng, chain, 1, 0.1, 6.0), zero, zero + start, crack)
    for start in _times(rng, wear.soft_thump_rate, samples):
        yield _single(playback.soft_thump(rng), start, peaks(0, 16, (0.1, 0.7, 0.2)), Form.SWING)
    # Long noise on both walls alike cannot be told from music.
    for start in _times(rng, wear.scrape_rate * bool(wear.walls[0]), samples):
        wave = playback.scrape(rng, min(3.0, 0.8 * samples / SAMPLE_RATE))
        yield _single(wave, start - len(wave) // 2, peaks(0, 22, (0.25, 0, 0.75)), Form.SCRAPE)


def _add(damage: Float[np.ndarray, " samples"], flaws: _Flaws, peaks: np.ndarray) -> np.ndarray:
    """Add the flaws to `damage` in place, and return their rows."""
    kept = (peaks != 0) & (flaws.position < len(damage))
    shapes = flaws.shapes
    choice, position, peaks = flaws.choice[kept], flaws.position[kept], peaks[kept]
    origin, width = position - shapes.centre[choice], shapes.waves.shape[1]
    padded = np.zeros(len(damage) + 2 * width, np.float32)
    for at, shape, peak in zip((origin + width).tolist(), choice, peaks.tolist(), strict=True):
        if at >= 0:
            padded[at : at + width] += peak * shapes.waves[shape]
    damage += padded[width:-width]
    rows = np.zeros(len(choice), TRUE_EVENT_DTYPE)
    rows["start"] = np.clip(origin + shapes.start[choice], 0, len(damage))
    rows["end"] = np.clip(origin + shapes.end[choice], 0, len(damage))
    rows["kind"] = _KIND_OF_FORM.get(
        flaws.form, kind_by_length((shapes.end - shapes.start)[choice])
    )
    rows["centre"] = position.clip(0) if flaws.form == Form.IMPULSE else -1
    rows["peak"], rows["form"] = peaks, flaws.form
    return rows


def _dropouts(rng: np.random.Generator, wear: Wear, samples: int) -> np.ndarray:
    start = _times(rng, wear.dropout_rate, samples)
    length = (log_uniform(rng, *_DROPOUT_SECONDS, len(start)) * SAMPLE_RATE).astype(int)
    rows = np.zeros(len(start), TRUE_EVENT_DTYPE)
    rows["start"], rows["end"], rows["centre"] = start, np.minimum(start + length, samples), -1
    rows["kind"], rows["form"] = kind_by_length(length), Form.DROPOUT
    return rows


def apply_wear_to_channels(
    clean: Float[np.ndarray, "samples channels"],
    wear: Wear,
    rng: np.random.Generator,
    reference: float | None = None,
    band_limit: float | None = None,
) -> list[Damaged]:
    """Wear one or two channels. Levels are relative to `reference`, or else to the music's RMS."""
    samples, channels = clean.shape
    chain, reference = draw_chain(rng, band_limit), reference or rms(clean)
    if channels == 1:  # a mono cartridge, which hears the lateral part of every flaw
        wear = wear._replace(walls=(0.0, 1.0, 0.0), wall_variety=0.0)
    families = [*_impulses(rng, chain, wear, samples), *_loud(rng, chain, wear, samples)]
    families += _crackle(rng, chain, wear, samples) if wear.crackle_rate else []
    dropouts, worn = _dropouts(rng, wear, samples), []
    for channel, music in enumerate(np.ascontiguousarray(clean.T)):
        damage = np.zeros(samples, np.float32)
        rows = [_add(damage, flaws, reference * flaws.peaks[:, channel]) for flaws in families]
        corrupted = music + damage
        for start, end in dropouts[["start", "end"]].tolist():
            corrupted[start:end] = 0
        worn.append(name_flaws(music, corrupted, np.concatenate([dropouts, *rows])))
    return worn


def apply_wear(
    clean: Float[np.ndarray, " samples"],
    wear: Wear,
    rng: np.random.Generator,
    reference: float | None = None,
) -> Damaged:
    """Wear a one-channel recording."""
    return apply_wear_to_channels(clean[:, None], wear, rng, reference)[0]
