"""Learn the penalties, the gate or the router by gradient descent through the smoothed Viterbi."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float

from train.fitting.frame_windows import Windows, draw_windows
from train.fitting.router import Scored, posteriors
from train.fitting.settings import LearningSettings
from vinyljax.decoding.penalties import cost_matrix, frame_costs, transition_costs
from vinyljax.decoding.smooth import log_likelihood, marginals
from vinyljax.decoding.viterbi import Decoder, SoftGate, apply_gate
from vinyljax.models.backend import Hierarchy, route
from vinyljax.scoring.frames import soft_macro_f1

__all__ = ["learn_variant"]

FIRST_WIDTH = 0.05
# The least suppression and the least width that a learned gate may reach.
GATE_FLOOR = 1e-3


def _assemble(
    learned: dict[str, Any], router: Hierarchy, decoder: Decoder
) -> tuple[Hierarchy, Decoder]:
    """The start, with each learned part in its place."""
    if "router" in learned:
        stages = zip(router, learned["router"], strict=True)
        router = Hierarchy(*(stage.replace(params=params) for stage, params in stages))
    gate = learned.get("gate", decoder.gate)
    return router, Decoder(gate, learned.get("costs", decoder.penalties))


def _in_bounds(learned: dict[str, Any]) -> dict[str, Any]:
    if gate := learned.get("gate"):
        suppression, width = gate.suppression.clip(GATE_FLOOR, 1), gate.width.clip(GATE_FLOOR)
        return learned | {"gate": gate._replace(suppression=suppression, width=width)}
    return learned


def _loss(
    decoder: Decoder, posterior: Array, batch: Scored, weights: Array, temperature: Array, name: str
) -> Float[Array, ""]:
    costs = frame_costs(decoder.penalties, apply_gate(decoder.gate, posterior, batch.evidence))
    moves, labels = transition_costs(decoder.penalties), jnp.asarray(batch.labels)
    if name == "likelihood":
        each = jax.vmap(log_likelihood, (0, None, 0, None))(costs, moves, labels, temperature)
        return -(each * weights.mean(-1)).mean() / labels.shape[-1]
    expected = jax.vmap(marginals, (0, None, None))(costs, moves, temperature)
    return -soft_macro_f1(labels, expected, weights)


@partial(jax.jit, static_argnames="settings")
def _descend(
    learned: dict[str, Any],
    start: tuple[Hierarchy, Decoder],
    data: Scored,
    posterior: Float[Array, "excerpts frames 5"],
    windows: Windows,
    settings: LearningSettings,
) -> dict[str, Any]:
    rates = {"costs": settings.cost_rate, "gate": settings.gate_rate}
    optimiser = optax.multi_transform(
        {
            part: optax.adam(optax.cosine_decay_schedule(rate, settings.steps))
            for part, rate in (rates | {"router": settings.router_rate}).items()
        },
        {part: part for part in learned},
    )

    def loss(learned: dict[str, Any], drawn: Windows, temperature: Array) -> Array:
        router, decoder = _assemble(learned, *start)
        batch, routed = jax.tree.map(lambda a: a[drawn.excerpt, drawn.frames], (data, posterior))
        if "router" in learned:
            routed = jax.vmap(route, (None, 0, 0))(router, batch.table, batch.evidence)
        return _loss(decoder, routed, batch, jnp.asarray(drawn.weights), temperature, settings.loss)

    def step(carry: tuple[Any, Any], inputs: tuple[Windows, Array]) -> tuple[Any, None]:
        learned, state = carry
        updates, state = optimiser.update(jax.grad(loss)(learned, *inputs), state)
        return (_in_bounds(optax.apply_updates(learned, updates)), state), None  # type: ignore[arg-type]

    temperatures = jnp.geomspace(*settings.temperatures, settings.steps)
    return jax.lax.scan(step, (learned, optimiser.init(learned)), (windows, temperatures))[0][0]


def learn_variant(
    variant: str,
    router: Hierarchy,
    decoder: Decoder,
    data: Scored,
    settings: LearningSettings,
    seed: int = 0,
    posterior: Float[Array, "excerpts frames 5"] | None = None,
) -> tuple[Hierarchy, Decoder]:
    """Start from `router` and `decoder`, and learn the parts that `variant` names on `data`.

    `posterior` is the router's on `data`, for a caller that has it already.
    """
    parts = LearningSettings((variant,)).variants[0].split("+")
    posterior = posteriors(router, data) if posterior is None else posterior
    learned: dict[str, Any] = {}
    if "penalties" in parts:
        learned["costs"] = decoder.penalties
    if "matrix" in parts:
        learned["costs"] = cost_matrix(decoder.penalties)
    if "gate" in parts:
        learned["gate"] = SoftGate(**{"width": FIRST_WIDTH} | decoder.gate._asdict())
    if "router" in parts:
        learned["router"] = [stage.params for stage in router]
    learned = jax.tree.map(lambda value: np.asarray(value, np.float32), learned)
    rng = np.random.default_rng(seed)
    windows = draw_windows(np.asarray(data.labels), np.asarray(posterior), settings, rng)
    learned = _descend(learned, (router, decoder), data, posterior, windows, settings)
    return _assemble(learned, router, decoder)
