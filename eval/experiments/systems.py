"""The paper's six back ends, and one control, over the same frozen experts."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from train.fitting.router import Scored, posteriors
from train.fitting.selection import decode_excerpts, select_decoder
from train.fitting.settings import SelectionSettings
from train.paper_method.run import PaperRun
from vinyljax.decoding.penalties import EPSILON
from vinyljax.decoding.viterbi import apply_gate, viterbi
from vinyljax.degradation.truth import regimes_of
from vinyljax.paper.paper_model import ACCEPTED
from vinyljax.regimes import Regime
from vinyljax.scoring.bulk import Tally, tally
from vinyljax.scoring.frames import confusion, evaluate

__all__ = ["SYSTEM_NAMES", "likelihood_costs", "tally_systems", "without_lone_frames"]

SYSTEM_NAMES = {
    "rule": "Evidence rule",
    "flat": "Flat router",
    "hierarchy": "Hierarchy and gate",
    "consistency": "+ temporal consistency",
    "likelihood": "Viterbi, ML transitions",
    "selected": "Viterbi, selected penalties",
    "biases": "Control: class biases alone",
}
_NO_TRANSITION_COSTS = dict.fromkeys(
    ("stay_bonus", "switch", "dense_mixed", "clean_defect"), (0.0,)
)

Regimes = Int[np.ndarray, "excerpts frames"]


def without_lone_frames(regimes: Regimes) -> Regimes:
    """A frame between two of one regime takes it: frames overlap, so true damage fills two."""
    before, after = regimes[:, :-2], regimes[:, 2:]
    smoothed = regimes.copy()
    smoothed[:, 1:-1] = np.where(before == after, before, regimes[:, 1:-1])
    return smoothed


def likelihood_costs(labels: Regimes) -> tuple[Float[np.ndarray, "5 5"], Float[np.ndarray, " 5"]]:
    """-log of the labels' transition matrix and of their priors, with one added to each count."""
    moves = np.asarray(confusion(labels[:, :-1], labels[:, 1:])) + 1.0
    frames = np.bincount(labels.ravel(), minlength=len(Regime)) + 1.0
    return -np.log(moves / moves.sum(1, keepdims=True)), -np.log(frames / frames.sum())


@jax.jit
def _likelihood_paths(emissions: Array, moves: Array, priors: Array) -> tuple[Array, Array]:
    """With the priors on the first frame, as in a hidden Markov model, and on every frame."""
    costs = -jnp.log(emissions + EPSILON)
    paths = jax.vmap(viterbi, (0, None))
    return paths(costs.at[:, 0].add(priors), moves), paths(costs + priors, moves)


def tally_systems(
    run: PaperRun, labels: Regimes, validation: Scored, test: Scored, settings: SelectionSettings
) -> dict[str, Tally]:
    """Each system's counts on `test`. `labels` are those that the final router learned from."""
    gate, gated = run.decoder.gate, jax.jit(apply_gate)
    tuning, posterior = posteriors(run.before_refit, validation), posteriors(run.router, test)
    emissions = gated(gate, posterior, test.evidence)
    likeliest = np.asarray(emissions).argmax(-1)

    costs = likelihood_costs(labels)
    readings = _likelihood_paths(gated(gate, tuning, validation.evidence), *costs)
    reading = np.argmax([evaluate(validation.labels, paths)["macro_f1"] for paths in readings])
    framewise = replace(settings, grid=settings.grid | _NO_TRANSITION_COSTS)
    biases = select_decoder(tuning, validation.evidence, validation.labels, framewise)

    regimes = {
        "rule": regimes_of(np.asarray(test.evidence) > ACCEPTED),
        "flat": np.asarray(posteriors(run.flat, test)).argmax(-1),
        "hierarchy": likeliest,
        "consistency": without_lone_frames(likeliest),
        "likelihood": _likelihood_paths(emissions, *costs)[reading],
        "selected": decode_excerpts(*run.decoder, posterior, test.evidence),
        "biases": decode_excerpts(*biases.decoder, posterior, test.evidence),
    }
    return {name: jax.device_get(tally(test.labels, own)) for name, own in regimes.items()}
