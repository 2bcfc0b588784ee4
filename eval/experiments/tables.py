"""The tables of the paper's own experiments, with one figure to a cell."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from eval.experiments import published
from eval.experiments.claims import CLAIMS
from eval.experiments.systems import SYSTEM_NAMES
from train.console.tables import as_text, number, table
from train.paper_method.model import ROUTER_GROUPS
from vinyljax.decoding.penalties import Penalties
from vinyljax.decoding.viterbi import Gate
from vinyljax.regimes import EVIDENCE_NAMES

__all__ = ["SCORE_NAMES", "claims_table", "ends_table", "gains_table", "replication_tables"]

SCORE_NAMES = {
    "macro_f1": "Macro F1",
    "four_class_macro_f1": "Four-class F1",
    "mixed_f1": "Mixed F1",
}
_GAIN_HEADER = ("Gain", "Low", "High", "p")
_SYSTEM_HEADER = ("Macro F1", "Weighted F1", "Micro F1", "Mixed F1", "Four-class F1", "Transitions")
_CLASS_HEADER = ("Regime", "Precision", "Recall", "F1", "True frames")
_CONSTANTS = {
    "dense_threshold": "The dense evidence that the gate asks of a mixed frame",
    "impulsive_threshold": "The impulsive evidence that it asks",
    "margin": "The lead over dense that it asks of the probability of mixed",
    "suppression": "What it multiplies that probability by, if a test fails",
    "stay_bonus": "The reward for staying in a regime",
    "switch": "The cost of changing regime",
    "mixed_prior": "The cost of a mixed frame",
    "impulsive_prior": "The cost of a sparse or a burst frame",
    "dense_mixed": "The further cost of a change between dense and mixed",
    "clean_defect": "The further cost of a change between clean and damaged",
}

Results = dict[str, Any]
Estimate = Mapping[str, Any]  # a "value", and perhaps its "low", its "high" and its "p"


def _gain_cells(gain: Estimate) -> list[str]:
    ends = [f"{gain[key]:+.3f}" if key in gain else "-" for key in ("value", "low", "high")]
    p = gain.get("p")
    return [*ends, "< 0.001" if p is not None and p < 0.001 else number(p)]


def gains_table(first: str, gains: Mapping[str, Estimate]) -> str:
    """A row for each paired difference. `first` heads the column of their names."""
    return table((first, *_GAIN_HEADER), [(name, *_gain_cells(x)) for name, x in gains.items()])


def claims_table(judged: Mapping[str, Estimate]) -> str:
    """A row for each of the paper's claims, with our answer and its gain."""
    rows = [
        (claim.text, f"**{judged[name]['verdict']}**", *_gain_cells(judged[name]))
        for name, claim in CLAIMS.items()
    ]
    return table(("Claim", "Does it hold?", *_GAIN_HEADER), rows)


def ends_table(first: str, rows: Mapping[str, Mapping[str, Estimate]]) -> str:
    """The ends of the interval of each score in `SCORE_NAMES`."""
    ends = [(score, end) for score in SCORE_NAMES for end in ("low", "high")]
    return table(
        (first, *(f"{SCORE_NAMES[score]}, {end}" for score, end in ends)),
        [(name, *(number(own[score][end]) for score, end in ends)) for name, own in rows.items()],
    )


def _numbers(header: Iterable[str], rows: Mapping[str, Iterable[float | None]]) -> str:
    return table([*header], [(name, *map(number, row)) for name, row in rows.items()])


def _decoder(results: Results) -> str:
    chosen, theirs = results["decoder"], Gate()._asdict() | Penalties()._asdict()
    ours = chosen["gate"] | chosen.get("penalties", {})
    rows = [
        (f"`{name}`", meaning, f"{ours[name]:g}", f"{theirs[name]:g}")
        for name, meaning in _CONSTANTS.items()
        if name in ours
    ]
    return table(("Constant", "Meaning", "Ours", "The paper's"), rows)


def _experts(results: Results) -> str:
    names = [name.capitalize() for name in EVIDENCE_NAMES]
    rows = {
        recipe: (*(f1[name] for name in EVIDENCE_NAMES), *published.EXPERTS[recipe])
        for recipe, f1 in results["experts"].items()
    }
    return _numbers(("Damage", *names, *(f"{name}, in the paper" for name in names)), rows)


def _systems(results: Results) -> str:
    rows = {}
    for name, own in results["systems"].items():
        f1 = [own[f"{average}_f1"] for average in ("macro", "weighted", "micro")]
        f1 += [own["f1"]["mixed"], own["four_class_macro_f1"]]
        rows[SYSTEM_NAMES[name]] = [*f1, own["transitions"]]
    rows["The true labels"] = [*[None] * len(f1), results["true_transitions"]]
    return _numbers(("System", *_SYSTEM_HEADER), rows)


def _intervals(results: Results) -> str:
    rows = {SYSTEM_NAMES[name]: own["intervals"] for name, own in results["systems"].items()}
    return ends_table("System", rows | {"The full method, in the paper": published.INTERVALS})


def _classes(results: Results) -> str:
    final, scores = results["systems"]["selected"], ("precision", "recall", "f1", "support")
    rows = {name: [final[score][name] for score in scores] for name in published.CLASSES}
    return _numbers(_CLASS_HEADER, rows)


def _recordings(results: Results) -> str:
    rows = {
        as_text(name): [own[key] for key in ("excerpts", *published.RECORDINGS)]
        for name, own in results["recordings"].items()
    }
    for index, name in enumerate(("The paper's lowest", "The paper's highest")):
        rows[name] = [None, *(ends[index] for ends in published.RECORDINGS.values())]
    return _numbers(("Recording", "Excerpts", "Macro F1", "Four-class F1"), rows)


def _permutation(results: Results) -> str:
    rows = {
        group: [
            len(ROUTER_GROUPS[group]),
            *(float(of(losses)) for of in (np.mean, min, max)),
            published.PERMUTATION[group],
        ]
        for group, losses in results["permutation_losses"].items()
    }
    losses = ("Mean loss of macro F1", "Least loss", "Most loss", "Loss in the paper")
    return _numbers(("Group shuffled", "Inputs in it", *losses), rows)


def replication_tables(results: Results) -> dict[str, str]:
    """The tables by the names that the page's template uses."""
    makers = (_decoder, _experts, _systems, _intervals, _classes, _recordings, _permutation)
    their_gains = {claim.text: published.GAINS[name] for name, claim in CLAIMS.items()}
    their_systems = {SYSTEM_NAMES[name]: row for name, row in published.SYSTEMS.items()}
    transitions = {"The full method, against the control": results["transition_gain"]}
    return {make.__name__[1:]: make(results) for make in makers} | {
        "claims": claims_table(results["claims"]),
        "transition_gain": gains_table("Comparison", transitions),
        "published_claims": gains_table("Claim", their_gains),
        "published_systems": _numbers(("System", *_SYSTEM_HEADER), their_systems),
        "published_classes": _numbers(_CLASS_HEADER, published.CLASSES),
    }
