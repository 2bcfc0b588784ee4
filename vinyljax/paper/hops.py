"""Levels per cell and per hop. Frames and candidates both build on them."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from vinyljax.models.context import surrounding_mean
from vinyljax.paper.peaks import CELL
from vinyljax.paper.signals import log_level, safe_sqrt
from vinyljax.regimes import HOP

__all__ = ["Levels", "hop_levels"]

SURROUNDINGS = 16  # hops to either side, 186 ms


class Levels(NamedTuple):
    """One signal's levels. The `usual` ones are mean logarithms over the surrounding hops."""

    cell_power: Float[Array, "hops cells"]
    peak: Float[Array, " hops"]
    usual_rms: Float[Array, " hops"]
    usual_peak: Float[Array, " hops"]


def hop_levels(signal: Float[Array, " n"], live: Bool[Array, " hops"]) -> Levels:
    """Measure a signal; hops that are not `live` count for no one's surroundings."""
    cell_power = jnp.square(signal).reshape(-1, HOP // CELL, CELL).mean(2)
    peak = jnp.abs(signal).reshape(-1, HOP).max(1)
    usual_rms = surrounding_mean(log_level(safe_sqrt(cell_power.mean(1))), live, SURROUNDINGS)
    return Levels(
        cell_power, peak, usual_rms, surrounding_mean(log_level(peak), live, SURROUNDINGS)
    )
