"""The tables of the paper's own experiments. Its figures stand in square brackets."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from eval.experiments import published
from eval.experiments.claims import CLAIMS
from eval.experiments.systems import SYSTEM_NAMES
from train.console.tables import as_text, gain, interval, number, table
from train.paper_method.model import ROUTER_GROUPS
from vinyljax.decoding.penalties import Penalties
from vinyljax.decoding.viterbi import Gate
from vinyljax.regimes import EVIDENCE_NAMES

__all__ = ["SCORE_NAMES", "replication_tables"]

SCORE_NAMES = {
    "macro_f1": "Macro F1",
    "four_class_macro_f1": "Four-class macro F1",
    "mixed_f1": "Mixed F1",
}

Results = dict[str, Any]


def _beside(ours: Iterable[float | None], theirs: Iterable[float | None]) -> list[str]:
    return [
        number(own) + ("" if other is None else f" [{number(other)}]")
        for own, other in zip(ours, theirs, strict=True)
    ]


def _claims(results: Results) -> str:
    rows = []
    for name, claim in CLAIMS.items():
        ours, theirs = results["claims"][name], published.GAINS[name]
        stated = gain(theirs) if "p" in theirs else f"{theirs['value']:+.3f}"
        rows.append((claim.text, f"**{ours['verdict']}**", gain(ours), stated))
    return table(("Claim", "Here", "Paired difference", "In the paper"), rows)


def _decoder(results: Results) -> str:
    chosen, theirs = results["decoder"], Gate()._asdict() | Penalties()._asdict()
    ours = chosen["gate"] | chosen.get("penalties", {})
    rows = [
        (f"`{name}`", f"{ours[name]:g}", f"{theirs[name]:g}") for name in theirs if name in ours
    ]
    return table(("Constant", "Here", "Published"), rows)


def _experts(results: Results) -> str:
    return table(
        ("Recipe", *(f"{name.capitalize()} F1" for name in EVIDENCE_NAMES)),
        [
            (recipe, *_beside((f1[name] for name in EVIDENCE_NAMES), published.EXPERTS[recipe]))
            for recipe, f1 in results["experts"].items()
        ],
    )


def _systems(results: Results) -> str:
    rows = []
    for name, own in results["systems"].items():
        ours = [own[f"{average}_f1"] for average in ("macro", "weighted", "micro")]
        ours += [own["f1"]["mixed"], own["four_class_macro_f1"], own["transitions"]]
        theirs = published.SYSTEMS.get(name, [None] * len(ours))
        rows.append((SYSTEM_NAMES[name], *_beside(ours, theirs)))
    header = ("Macro F1", "Weighted", "Micro", "Mixed", "Four-class", "Transitions")
    return table(("Back end", *header), rows)


def _intervals(results: Results) -> str:
    rows = {SYSTEM_NAMES[name]: own["intervals"] for name, own in results["systems"].items()}
    rows["The paper's selected penalties"] = published.INTERVALS
    return table(
        ("Back end", *SCORE_NAMES.values()),
        [(name, *(interval(own[score]) for score in SCORE_NAMES)) for name, own in rows.items()],
    )


def _classes(results: Results) -> str:
    final, scores = results["systems"]["selected"], ("precision", "recall", "f1", "support")
    return table(
        ("Regime", *map(str.capitalize, scores)),
        [
            (name, *_beside((final[score][name] for score in scores), theirs))
            for name, theirs in published.CLASSES.items()
        ],
    )


def _recordings(results: Results) -> str:
    recordings = results["recordings"]
    rows = [
        (as_text(name), *(number(own[key]) for key in ("excerpts", *published.RECORDINGS)))
        for name, own in recordings.items()
    ]
    for index, (name, extreme) in enumerate((("Lowest", min), ("Highest", max))):
        ours = (extreme(own[key] for own in recordings.values()) for key in published.RECORDINGS)
        theirs = (ends[index] for ends in published.RECORDINGS.values())
        rows.append((f"**{name}**", "", *_beside(ours, theirs)))
    return table(("Recording", "Excerpts", "Macro F1", "Four-class"), rows)


def _permutation(results: Results) -> str:
    return table(
        ("Group shuffled", "Inputs", "Macro F1 lost", "Least and most of the repeats"),
        [
            (
                group,
                number(len(ROUTER_GROUPS[group])),
                *_beside([float(np.mean(losses))], [published.PERMUTATION[group]]),
                f"{min(losses):.3f} to {max(losses):.3f}",
            )
            for group, losses in results["permutation_losses"].items()
        ],
    )


def replication_tables(results: Results) -> dict[str, str]:
    makers = (
        _claims,
        _decoder,
        _experts,
        _systems,
        _intervals,
        _classes,
        _recordings,
        _permutation,
    )
    return {make.__name__[1:]: make(results) for make in makers}
