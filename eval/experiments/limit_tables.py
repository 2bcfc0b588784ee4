"""The tables of the tests of the paper's limits, with one figure to a cell."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eval.experiments.claims import CLAIMS, HOLDS
from eval.experiments.systems import SYSTEM_NAMES
from eval.experiments.tables import claims_table, ends_table, gains_table
from train.console.tables import number, table
from vinyljax.regimes import REGIME_NAMES

__all__ = ["limit_tables"]

Results = dict[str, Any]


def _with_ends(estimate: Mapping[str, float]) -> list[str]:
    return [number(estimate[key]) for key in ("value", "low", "high")]


def _refit(results: Results) -> str:
    refit, gains = results["refit"], [seed["refit"]["value"] for seed in results["seeds"].values()]
    scores = [
        (f"{one.capitalize()} the refit", *_with_ends(refit[one])) for one in ("without", "with")
    ]
    differences = {
        "With the refit, against without": refit["gain"],
        "The same, for the seed that gains least": {"value": min(gains)},
        "The same, for the seed that gains most": {"value": max(gains)},
    }
    scores_table = table(("Router", "Macro F1", "Low", "High"), scores)
    return f"{scores_table}\n\n{gains_table('Comparison', differences)}"


def _claims_by_seed(results: Results) -> str:
    rows = []
    for name, claim in CLAIMS.items():
        seeds = [seed["claims"][name] for seed in results["seeds"].values()]
        held, gains = sum(one["verdict"] == HOLDS for one in seeds), [x["value"] for x in seeds]
        rows.append((claim.text, f"**{held}**", f"{min(gains):+.3f}", f"{max(gains):+.3f}"))
    held_header = f"Seeds for which it holds, of {len(results['seeds'])}"
    return table(("Claim", held_header, "Least gain", "Most gain"), rows)


def _seeds(results: Results) -> str:
    rows = []
    for name, title in SYSTEM_NAMES.items():
        f1 = [seed["macro_f1"][name] for seed in results["seeds"].values()]
        deviation = float(np.std(f1, ddof=1)) if len(f1) > 1 else None
        rows.append((title, *map(number, (*f1, float(np.mean(f1)), deviation))))
    seeds = (f"Seed {seed}" for seed in results["seeds"])
    return table(("System", *seeds, "Mean", "Standard deviation"), rows)


def _overlap(results: Results) -> str:
    header = (x for name in ("Impulsive F1", "Dense F1", "Mean") for x in (name, "Low", "High"))
    rows = [
        (SYSTEM_NAMES[name], *(cell for score in own.values() for cell in _with_ends(score)))
        for name, own in results["overlap"]["systems"].items()
    ]
    return table(("System", *header), rows)


def _transfer(results: Results) -> str:
    rows = []
    for tested, scores in results["transfer"].items():
        for trained, own in scores["trained_on"].items():
            f1 = (f"{own['f1'][name]:.2f}" for name in REGIME_NAMES)
            rows.append((tested, trained, *_with_ends(own["interval"]), *f1))
    regimes = (f"{name.capitalize()} F1" for name in REGIME_NAMES)
    return table(("Tested on", "Trained on", "Macro F1", "Low", "High", *regimes), rows)


def limit_tables(results: Results) -> dict[str, str]:
    """The tables by the names that the page's template uses."""
    makers, drawn = (_refit, _claims_by_seed, _seeds, _overlap, _transfer), results["by_recording"]
    overlap = {"Decoding, against the flat router": results["overlap"]["gain"]}
    changes = {tested: scores["change"] for tested, scores in results["transfer"].items()}
    return {make.__name__[1:]: make(results) for make in makers} | {
        "units": ends_table("Drawn", {"Whole recordings": drawn["intervals"]}),
        "claims_by_recording": claims_table(drawn["claims"]),
        "overlap_gain": gains_table("Comparison", overlap),
        "transfer_gains": gains_table("Trained on the other source, and tested on", changes),
    }
