"""Time the paper's batched front end and decoder against the NumPy reference."""

import time
from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Array
from threadpoolctl import threadpool_limits

from eval.peers import reference
from vinyljax.decoding.penalties import Penalties
from vinyljax.decoding.viterbi import Gate, decode
from vinyljax.degradation.music import demo_music
from vinyljax.degradation.recipes import RECIPE_NAMES, apply_recipe
from vinyljax.paper.descriptors import CORE, MARGIN, Features, extract_features
from vinyljax.regimes import EXCERPT_FRAMES
from vinyljax.runtime.windows import windows

__all__ = ["measure"]


@jax.jit
def _batched(audio: Array, posterior: Array, evidence: Array) -> tuple[Features, Array]:
    regimes = jax.vmap(decode, (None, None, 0, 0))(Gate(), Penalties(), posterior, evidence)
    return jax.lax.map(extract_features, audio), regimes


def _seconds(job: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    jax.block_until_ready(job())
    return time.perf_counter() - wall, time.process_time() - cpu


@threadpool_limits.wrap(1, "blas")  # more would only slow the reference
def measure(repeats: int = 5) -> dict[str, list[float]]:
    """Wall and CPU milliseconds per 15 s excerpt, over one excerpt of each recipe; best of runs."""
    rng, music, count = np.random.default_rng(0), demo_music(15, 0), len(RECIPE_NAMES)
    damaged = (apply_recipe(music, recipe, rng).corrupted for recipe in range(count))
    audio = np.stack([next(windows([one], CORE, MARGIN)).data for one in damaged], dtype="f4")
    posterior = rng.dirichlet(np.ones(5), (count, EXCERPT_FRAMES)).astype(np.float32)
    evidence = rng.random((count, EXCERPT_FRAMES, 3), np.float32)
    jobs: dict[str, Callable[[], object]] = {
        "jax": lambda: _batched(audio, posterior, evidence),
        "reference": lambda: [
            (reference.front_end(mono), reference.decode(*frames))
            for mono, *frames in zip(audio, posterior, evidence, strict=True)
        ],
    }
    runs = [[_seconds(job) for job in jobs.values()] for _ in range(1 + repeats)]
    return dict(zip(jobs, (1000 * np.min(runs[1:], axis=0) / count).tolist(), strict=True))
