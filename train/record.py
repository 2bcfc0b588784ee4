"""`python -m train.record`: train the default model. Run it again to resume."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from train.console.command import progress_bars, run
from train.console.options import Config, Grooves, Music, Output, Seed
from train.data.benchmark import load_benchmark
from train.data.grooves import groove_files
from train.network.config import DEFAULT_CONFIG, read_record_config
from train.network.run import train_record
from vinyljax.app.process import tune_process
from vinyljax.models.folder import save_model


def main(
    config: Config = DEFAULT_CONFIG,
    music: Music = None,
    grooves: Grooves = None,
    seed: Seed = None,
    output: Output = Path("runs/record"),
) -> None:
    """Train the network, the experts, the router and the decoder, into a model folder."""
    settings = read_record_config(config, partial(print, file=sys.stderr))
    settings = settings if seed is None else replace(settings, seed=seed)
    files, benchmark = groove_files(grooves), load_benchmark(music, settings.benchmark_seed)
    with progress_bars() as progress:
        save_model(train_record(benchmark, files, settings, output, progress), output)
    print(f"wrote {output}")


if __name__ == "__main__":
    tune_process()
    run(main)
