"""The paper's tune-then-refit protocol, for any experts and any named columns."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from train.fitting.learning import learn_variant
from train.fitting.router import Scored, fit_hierarchy, pooled, posteriors
from train.fitting.selection import Selection, decode_excerpts, judge, select_decoder
from train.fitting.settings import RouterSettings, SelectionSettings
from vinyljax.models.backend import Backend, Hierarchy, Network
from vinyljax.scoring.frames import evaluate

__all__ = ["GRID", "Fitted", "Variant", "fit_backend", "score_backend", "try_variants"]

GRID = "grid"


class Variant(NamedTuple):
    """A router before any refit, and its decoder with their scores on validation."""

    router: Hierarchy
    selection: Selection


class Fitted(NamedTuple):
    """`variants` holds `GRID` and each learned variant; `backend` is the winner after the refit."""

    backend: Backend
    variants: dict[str, Variant]
    winner: str

    @property
    def before_refit(self) -> Hierarchy:
        """The winner's router as the selection saw it."""
        return self.variants[self.winner].router

    @property
    def selection(self) -> Selection:
        return self.variants[self.winner].selection

    @property
    def validation_scores(self) -> dict[str, dict[str, float]]:
        """Each variant's macro F1, its objective and whether it meets the floors, for JSON."""
        names = ("macro_f1", "objective", "meets_floors")
        return {
            variant: {name: getattr(selection, name) for name in names}
            for variant, (_, selection) in self.variants.items()
        }


def try_variants(
    grid: Variant, fit: Scored, validation: Scored, settings: SelectionSettings, seed: int
) -> dict[str, Variant]:
    """Learn each variant on `fit` from the grid's choice, and judge it as the grid was judged."""
    variants = {GRID: grid}
    if not settings.learned.variants:
        return variants
    on_fit = posteriors(grid.router, fit)
    for name in settings.learned.variants:
        start = grid.router, grid.selection.decoder
        router, decoder = learn_variant(name, *start, fit, settings.learned, seed, on_fit)
        frames = posteriors(router, validation), validation.evidence, validation.labels
        variants[name] = Variant(router, *judge([decoder], *frames, settings))
    return variants


def fit_backend(
    experts: dict[str, Network],
    fit: Scored,
    validation: Scored,
    features: Sequence[str],
    router_settings: RouterSettings,
    selection_settings: SelectionSettings,
    seed: int,
    announce: Callable[[str], object] = lambda step: None,
) -> Fitted:
    """Fit the router on `fit`, freeze the decoder on `validation`, then refit on both.

    A learned variant replaces the grid's choice only if it does better on `validation`.

    Args:
        experts: Stored with the result, and not trained.
        fit, validation: From `scored`.
        features: The names of the router's inputs.
        router_settings, selection_settings: Those parts of a config.
        seed: For the router's weights and batches.
        announce: Is told the name of each step.

    Returns:
        The backend, and every variant that was tried.
    """
    announce("router")
    router = fit_hierarchy(fit, features, router_settings, seed)
    announce("gate and penalties")
    selection = select_decoder(
        posteriors(router, validation), validation.evidence, validation.labels, selection_settings
    )
    if selection_settings.learned.variants:
        announce("variants")
    variants = try_variants(Variant(router, selection), fit, validation, selection_settings, seed)
    winner = max(variants, key=lambda name: variants[name].selection.merit)
    router, decoder = variants[winner].router, variants[winner].selection.decoder
    announce("refit")
    if router_settings.refit:
        both = pooled(fit, validation)
        router = fit_hierarchy(both, features, router_settings, seed)
        if "router" in winner.split("+"):
            router, _ = learn_variant(
                "router", router, decoder, both, selection_settings.learned, seed
            )
    return Fitted(Backend(experts, router, *decoder), variants, winner)


def score_backend(backend: Backend, data: Scored) -> dict[str, Any]:
    """Decode each excerpt on its own, and score the pooled frames.

    Args:
        backend: As from `fit_backend`.
        data: From `scored`.

    Returns:
        Macro F1 and every other score, by name, as plain values.
    """
    posterior = posteriors(backend.router, data)
    regimes = decode_excerpts(backend.gate, backend.penalties, posterior, data.evidence)
    return evaluate(data.labels, regimes)
