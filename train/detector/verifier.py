"""Fit the network that judges the locator's candidates, and set its three thresholds."""

from collections.abc import Mapping, Sequence
from functools import partial

import jax
import numpy as np
from jaxtyping import Float

from train.detector.config import VerifierSettings
from train.detector.located import LocatedExcerpt
from train.detector.stakes import Examples
from train.fitting.ensemble import averaged
from train.fitting.network import fit_network
from vinyljax.models.network import Network
from vinyljax.record.analysis import confidence_in
from vinyljax.record.surroundings import attack_rise
from vinyljax.regimes import EXCERPT_SAMPLES, SAMPLE_RATE
from vinyljax.runtime.threads import map_ahead

__all__ = ["choose_thresholds", "confidences", "fit_verifier"]

# In dB: what any candidate is worth for being counted rightly, and the most that one is worth.
_LEAST_STAKE, _MOST_STAKE = 0.1, 10.0
# Losses in dB do not add up, so a clip's are discounted once their sum passes this.
_FULL_STAKES = 10.0

# An impulse is on an attack as the level after it rises from one bound to the other, which is 2 to
# 9 dB. A false alarm does most harm there. Elsewhere it is often a true click that an edit left.
_ATTACK_RISES, _ATTACK_COSTS = (0.2, 0.8), (0.35, 30.0)
# Wide stereo can look like a scrape for seconds on end, and a false dropout has little to change.
_FORM_COSTS = {"scrape": 15.0, "dropout": 0.1}
# So can a burst of wide noise look like scratches. These are lengths in samples, and their costs.
_WIDE_LENGTHS, _WIDE_COSTS = (200, 600), (1.0, 4.0)
# Among many flaws a loss is only a smaller gain, so each true impulse then counts for more.
_FLAW_COUNTS, _FLAW_WORTHS = (4, 40), (4.0, 8.0)
_LONG_WORTH = 2.0
# Each spike of a buzz holds little of it, and the fear of brass would hide them all.
_BUZZ_WORTH, _BUZZ_SIGNS = 75.0, {"recurring_at": 1.2, "pitched_at": 0.3, "likely_near": 4.0}

confidences = jax.jit(confidence_in)


def _costs(clip: Examples) -> Float[np.ndarray, " rows"]:
    """What a decibel counts for each candidate, against an ordinary one of its class."""
    own = clip.descriptors
    on_attack = np.interp(attack_rise(own), _ATTACK_RISES, _ATTACK_COSTS)
    if_wide = np.interp(own["width"], np.log(_WIDE_LENGTHS), _WIDE_COSTS)
    false = np.where(clip.is_impulse, on_attack * if_wide, 1)
    for form, cost in _FORM_COSTS.items():
        false[own[form] > 0.5] = cost
    among_others = np.interp(clip.is_damage.sum(), _FLAW_COUNTS, _FLAW_WORTHS)
    true = np.where(clip.is_impulse, among_others, _LONG_WORTH)
    true[np.all([own[name] > least for name, least in _BUZZ_SIGNS.items()], axis=0)] = _BUZZ_WORTH
    return np.where(clip.is_damage, true, false)


def _worth(clip: Examples, settings: VerifierSettings) -> Float[np.ndarray, " rows"]:
    target = clip.is_damage.astype(int)
    discount = np.sqrt(1 + np.bincount(target, clip.stake, 2)[target] / _FULL_STAKES)
    stake = np.minimum(clip.stake, _MOST_STAKE) / discount * _costs(clip)
    counted = _LEAST_STAKE * np.where(clip.spotless, settings.clean_weight, 1)
    return counted + stake * np.where(clip.is_damage, 1, settings.harm_weight)


def fit_verifier(clips: Sequence[Examples], settings: VerifierSettings, seed: int) -> Network:
    """Each candidate counts by what its repair would gain or lose."""
    features = sorted(clips[0].descriptors)
    inputs = np.vstack([np.column_stack([one.descriptors[n] for n in features]) for one in clips])
    targets = np.concatenate([one.is_damage for one in clips]).astype(np.int32)
    worth = np.concatenate([_worth(one, settings) for one in clips])
    # On sound unlike any that it has met, one network's answer is largely luck.
    seeds = range(seed * settings.members, (seed + 1) * settings.members)
    fit = partial(fit_network, inputs, features, targets, 1, settings.network, worth=worth)
    return averaged([*map_ahead(fit, seeds)])


def choose_thresholds(
    verifier: Network,
    clean: Sequence[LocatedExcerpt],
    alarms_a_minute: Mapping[str, float],
    least: Mapping[str, float],
) -> dict[str, float]:
    """The lowest thresholds, from `least` up, that keep `clean` within each allowance.

    An excerpt counts once, or one clicky piece would set the threshold for all music.
    """
    minutes = len(clean) * EXCERPT_SAMPLES / SAMPLE_RATE / 60
    alarms = [max(np.max(confidences(verifier, x)) for x in one.seen.lanes) for one in clean]
    ranked = np.append(np.sort(alarms)[::-1], 0.0)
    thresholds = {}
    for name, allowed in alarms_a_minute.items():
        first_refused = ranked[min(int(allowed * minutes), len(alarms))]
        thresholds[name] = max(float(np.floor(first_refused * 1000) + 1) / 1000, least[name])
    return thresholds
