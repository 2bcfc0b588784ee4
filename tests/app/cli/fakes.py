"""A threshold detector and a muting repair, to test the command line without the network.

`python -m tests.app.cli.fakes ARGS` is `vinyljax ARGS` with them, and Dask can preload this module.
"""

import os
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np

from tests.io.recordings import RATE, music, save
from vinyljax import passes
from vinyljax.app.cli.main import main
from vinyljax.app.process import use_compile_cache
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source

detections = []


def record(path, clicks=(0.1, 0.3), seed=0):
    audio = music(0.5, seed=seed)
    audio[[round(time * RATE) for time in clicks], 0] = 0.9
    return save(path, audio)


def detect_blocks(blocks, sample_rate, channels, *, model, sensitivity, path, kept=None):
    detections.append(path)
    if Path(path).stem == "crash":
        os._exit(1)
    audio = np.concatenate(list(blocks))
    frames, columns = np.nonzero(abs(audio) > (0.6 if sensitivity == "strong" else 0.8))
    table = np.array(
        [(f, f + 1, c, 0, 1, 0.5, 9000) for f, c in zip(frames, columns, strict=True)], EVENT_DTYPE
    )
    source = Source(path, sample_rate, channels, len(audio))
    segment = Segment(0.0, source.seconds, "sparse" if len(table) else "clean", 1.0)
    return DamageMap(source, (segment,), Events(table, sample_rate), (), model.name, sensitivity)


def repair_blocks(blocks, damage, *, only, strength, **options):
    audio = np.concatenate(list(blocks))
    correction = np.zeros_like(audio)
    spared = [*damage.marked, *(s[:2] for s in damage.segments if s.regime == "clean")]
    for event in damage.events if only is None or "sparse" in only else ():
        if not any(start <= event.start < end for start, end in spared):
            at = round(event.start * damage.source.sample_rate), event.channel
            correction[at] = strength * audio[at]
    yield audio[:9000], correction[:9000]
    _stall_once()
    yield audio[9000:], correction[9000:]


def _stall_once():
    """The one process that finds the file named by STALL renames it after itself, and hangs."""
    with suppress(KeyError, FileNotFoundError):
        flag = Path(os.environ["STALL"])
        flag.rename(flag.with_name(f"stalled-{os.getpid()}"))
        time.sleep(60)


def stalled_process(folder):
    for _ in range(1200):
        for flag in folder.glob("stalled-*"):
            return int(flag.name.removeprefix("stalled-"))
        time.sleep(0.05)
    raise TimeoutError("no process reached the middle of a repair")


def load_model(model):
    return SimpleNamespace(
        name="fake" if model == "record" else str(model), surface=None, CORE=RATE
    )


FAKES = {"load_model": load_model, "detect_blocks": detect_blocks, "repair_blocks": repair_blocks}


def dask_setup(worker):
    """Put the fakes into a new process, and let it keep its compiled programs as the command does.

    JAX was imported above, too early to read what `use_compile_cache` puts in the environment.
    """
    vars(passes).update(FAKES)
    use_compile_cache()
    jax.config.update("jax_compilation_cache_dir", os.environ.get("JAX_COMPILATION_CACHE_DIR"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


if __name__ == "__main__":
    dask_setup(None)
    main()
