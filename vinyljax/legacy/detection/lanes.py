"""From the locator's output to candidates: runs of suspect samples, described for the verifier.

One faint tick in otherwise spotless music is more likely the music's own than the same tick
among a hundred others, so an impulse is described by its company as well as by itself. Faint
company says little about a loud one, so it is also told how far it exceeds them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from vinyljax.legacy.detection.locator import Inputs, Located
from vinyljax.legacy.detection.marked_runs import CELL, Runs, find_runs, running_sums
from vinyljax.legacy.detection.surroundings import SURROUNDINGS, surroundings
from vinyljax.legacy.dsp.filter_bank import STEP
from vinyljax.legacy.dsp.short_axis import short_max, short_sum
from vinyljax.models.table import neighbours
from vinyljax.paper.signals import SILENT_RUN
from vinyljax.regimes import SAMPLE_RATE, Form, Kind, kind_by_length

__all__ = ["Candidates", "by_cell", "impulse_candidates", "long_candidates"]

# The least mean distance between runs, in samples, at which each still has a slot of its own.
_IMPULSE_SPACING, _LONG_SPACING = 48, 2048
_SUSPECT_LOGIT, _CANDIDATE_LOGIT = -2.5, -2.0
# A run ends where it falls `_DROP` under the highest logit within 3 ms, unless it is still likely.
_DROP, _SURE_LOGIT, _SUMMIT_STEPS = 1.2, -1.0, 8
_LONG_SUSPECT_LOGIT, _LONG_CANDIDATE_LOGIT = -2.0, -1.0
_COMPANY_SECONDS = {"near": 0.2, "far": 2.5}
_COMPANY_LOGITS = {"likely": 0.0, "sure": 2.5, "certain": 5.0}
_COMPANY = [f"{strength}_{reach}" for reach in _COMPANY_SECONDS for strength in _COMPANY_LOGITS]
_COMPANY_TRAITS = ("excess", "company_one_walled", "company_tail")
_LONG_FORMS = [form.name.lower() for form in Form][1:]
# Resampling smears a cut to silence over about this many runs: more, from a low rate.
_CUT_REACHES = np.array([[4], [8]])
# Silence that reaches this many runs to either side, or 19 ms in all, is a pause and no dropout.
_PAUSE_REACH = 6
# So near the end, in samples, a drum hit has no time to show its tail, and would pass for a flaw.
_HEARD_OUT = 1024
_LOWEST = -30.0
# The sound's level is read this many steps before and after a candidate: 12 ms.
_ASIDE = 32


class Candidates(NamedTuple):
    """In order of start, and none overlaps another. Only the `filled` slots hold a candidate."""

    start: Int[Array, " slots"]
    end: Int[Array, " slots"]
    filled: Bool[Array, " slots"]
    kind: Int[Array, " slots"]
    size: Float[Array, " slots"]  # as in `EVENT_DTYPE`, and so is `tone`
    tone: Float[Array, " slots"]
    descriptors: dict[str, Float[Array, " slots"]]


jax.export.register_namedtuple_serialization(Candidates, serialized_name="vinyljax.Candidates")


def by_cell(steps: Float[Array, "steps *columns"]) -> Float[Array, "cells *columns"]:
    """Each step's values, for each of the cells of samples in it."""
    return jnp.repeat(steps, STEP // CELL, axis=0)


def _at_a_cut(start: Array, end: Array, silent: Bool[Array, " n"]) -> Bool[Array, " slots"]:
    """Silence on one side only, or throughout. A click alone in silence is still a click."""
    count = running_sums(silent)

    def silent_between(low: Array, high: Array) -> Array:
        return count[high.clip(0, len(silent))] - count[low.clip(0, len(silent))]

    first, after = start // SILENT_RUN, (end - 1) // SILENT_RUN + 1
    quiet_before = silent_between(first - _CUT_REACHES, first + 1) > 0
    quiet_after = silent_between(after - 1, after + _CUT_REACHES) > 0
    one_sided = (quiet_before != quiet_after).any(axis=0)
    return one_sided | (silent_between(first, after) == after - first)


def _company(
    start: Int[Array, " slots"],
    peak: Float[Array, " slots"],
    log_energy: Float[Array, " slots"],
    own: dict[str, Float[Array, " slots"]],
    valid: Int[Array, " 2"],
) -> dict[str, Float[Array, " slots"]]:
    """The log rate of other candidates around each one, by reach and by strength; its excess
    over the mean log energy of the likely ones; and what those are like."""
    strong = peak[:, None] > jnp.array([*_COMPANY_LOGITS.values()])
    count, columns = running_sums(strong), []
    for seconds in _COMPANY_SECONDS.values():
        edges = start + round(seconds * SAMPLE_RATE) * jnp.array([[-1], [1]])
        heard = (edges[1].clip(None, valid[1]) - edges[0].clip(valid[0])) / SAMPLE_RATE
        first, last = jnp.searchsorted(start, edges)
        others = (count[last] - count[first] - strong).clip(0)
        columns += [*jnp.log(0.2 + others.T / heard.clip(seconds))]
    one_walled = jnp.abs(own["own_high_at"] - own["partner_high_at"]) * own["stereo_at"]
    traits = [log_energy, one_walled, own["own_high_after"] - own["own_high_before"]]
    likely = jnp.where(strong[:, :1], jnp.stack(traits, axis=1), 0)
    total, heads = running_sums(likely), others[:, 0] + 1
    energy, *means = (total[last] - total[first] - likely).T / heads
    excess = (others[:, 0] / heads * log_energy - energy).clip(-8, 16)
    return dict(zip([*_COMPANY, *_COMPANY_TRAITS], [*columns, excess, *means], strict=True))


def _descriptors(
    peak: Array, area: Array, size: Array, start: Array, end: Array, log_scale: Array
) -> dict[str, Array]:
    """What only an impulse has, and what only a long flaw has, is 0 for the caller to replace."""
    before, after = (
        log_scale.take(step, mode="clip")
        for step in ((start // STEP - _ASIDE).clip(0), end // STEP + _ASIDE)
    )
    blank = [*_COMPANY, *_COMPANY_TRAITS, *SURROUNDINGS, "tone", "zeros", *_LONG_FORMS]
    return dict.fromkeys(blank, 0 * area) | {
        "peak": peak.clip(_LOWEST, 12),
        "area": jnp.log(area),
        "width": jnp.log((end - start).clip(1)),
        "size": size.clip(-6, 6),
        "rise": (after - before).clip(-4, 4),  # an attack leaves the sound louder, and a flaw not
    }


def _within(valid: Int[Array, " 2"], cells: int, unit: int) -> Bool[Array, "cells cell"]:
    sample = unit * jnp.arange(cells * CELL).reshape(cells, CELL)
    return (sample >= valid[0]) & (sample < valid[1])


def impulse_candidates(
    found: Located,
    inputs: Inputs,
    silent: Bool[Array, " n"],
    valid: Int[Array, " 2"],
) -> tuple[Candidates, Runs]:
    """Clicks, pops and crackle, between the two samples of `valid`."""
    log_scale = jnp.asarray(inputs.log_scale)
    logit, relative = (values.reshape(-1, CELL) for values in (found.logit, found.log_size))
    summit = neighbours(found.logit.max(axis=1), _SUMMIT_STEPS).max(axis=1)
    foot = by_cell((summit - _DROP).clip(_SUSPECT_LOGIT, _SURE_LOGIT))
    suspect = (logit > foot[:, None]) & _within(valid, len(logit), 1)
    runs = find_runs(suspect, logit.size // _IMPULSE_SPACING)

    chance = jax.nn.sigmoid(logit) * suspect
    area = short_sum(chance)
    power = short_sum(chance * jnp.exp(2 * relative)) * by_cell(jnp.exp(2 * log_scale))
    crackle = jax.nn.softmax(found.kind_logits)[:, Kind.CRACKLE]
    sums = [area, power, area * by_cell(crackle), power * by_cell(found.log_tone)]
    area, energy, crackle, log_tone = runs.total(jnp.stack(sums, axis=1)).T
    highest = [short_max(jnp.where(suspect, values, _LOWEST)) for values in (logit, relative)]
    peak, largest = runs.most(jnp.stack(highest, axis=1)).T
    area, energy, length = area + 1e-9, energy + 1e-18, (runs.end - runs.start).clip(1)

    filled = (peak > _CANDIDATE_LOGIT) & ~_at_a_cut(runs.start, runs.end, silent)
    filled &= runs.start < valid[1] - _HEARD_OUT
    kind = kind_by_length(length)
    kind = jnp.where((crackle > 0.5 * area) & (kind != Kind.SCRATCH), Kind.CRACKLE, kind)
    tone = jnp.arcsin(jnp.minimum(jnp.exp(log_tone / energy) / 2, 1 - 1e-6)) * SAMPLE_RATE / jnp.pi
    descriptors = _descriptors(peak, area, largest, runs.start, runs.end, log_scale)
    descriptors |= surroundings(inputs, runs.start, runs.end)
    counted = jnp.where(filled, peak, _LOWEST)
    descriptors |= _company(runs.start, counted, jnp.log(energy), descriptors, valid)
    descriptors["tone"] = (log_tone / energy).clip(-5, 1)
    size = jnp.sqrt(energy / length)
    return Candidates(runs.start, runs.end, filled, kind, size, tone, descriptors), runs


def long_candidates(
    found: Located,
    inputs: Inputs,
    silent: Bool[Array, " n"],
    valid: Int[Array, " 2"],
    swings: bool,
) -> Candidates:
    """The swings, which lie under other flaws; or else the scrapes, dull pops and dropouts."""
    log_scale = jnp.asarray(inputs.log_scale)
    counted = (jnp.arange(1, len(Form)) == Form.SWING) == swings
    by_form = jnp.where(counted, found.form_logits, _LOWEST).reshape(-1, CELL, len(counted))
    logit, relative = short_max(by_form), found.log_size.mean(axis=1).reshape(-1, CELL)
    suspect = (logit > _LONG_SUSPECT_LOGIT) & _within(valid, len(logit), STEP)
    runs = find_runs(suspect, max(1, found.logit.size // _LONG_SPACING))

    forms = runs.total(short_sum((jax.nn.sigmoid(by_form) * suspect[..., None]).mT))
    power = suspect * jnp.exp(2 * (relative + log_scale.reshape(-1, CELL)))
    highest = [short_max(jnp.where(suspect, values, _LOWEST)) for values in (logit, relative)]
    peak, largest = runs.most(jnp.stack(highest, axis=1)).T
    steps, area = (runs.end - runs.start).clip(1), forms.sum(axis=1) + 1e-9

    size = jnp.sqrt(runs.total(short_sum(power)) / steps + 1e-18)
    start, end, form = STEP * runs.start, STEP * runs.end, 1 + forms.argmax(axis=1)
    zeros = running_sums(silent).take(jnp.stack([start, end]) // SILENT_RUN, mode="clip")
    descriptors = _descriptors(peak, STEP * area, largest, start, end, log_scale)
    # The locator's inputs are ratios, which hide exact zeros.
    descriptors["zeros"] = 1.0 * (zeros[1] > zeros[0])
    pause = neighbours(neighbours(silent, _PAUSE_REACH).all(axis=1), _PAUSE_REACH).any(axis=1)
    return Candidates(
        start,
        end,
        (peak > _LONG_CANDIDATE_LOGIT) & ((form == Form.SCRAPE) | ~_at_a_cut(start, end, pause)),
        jnp.where(swings, Kind.THUMP, kind_by_length(STEP * steps).clip(Kind.POP)),
        # A dropout is as large as the music that is missing, which the locator cannot see.
        jnp.where(form == Form.DROPOUT, jnp.nan, size),
        jnp.full(len(size), jnp.nan),
        descriptors | dict(zip(_LONG_FORMS, forms.T / area, strict=True)),
    )
