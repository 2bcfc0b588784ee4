"""`python -m train.weigher`: train the repair again, under a router that stays as it is."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import safetensors.numpy
import typer

from train.console.command import progress_bars, run
from train.console.options import Config, Grooves, Music
from train.data.benchmark import load_benchmark
from train.data.grooves import groove_files
from train.network.config import DEFAULT_CONFIG, read_record_config
from train.network.run import train_network
from vinyljax.app.process import tune_process
from vinyljax.atomic import atomic_path
from vinyljax.models.folder import load_model, save_model
from vinyljax.record.record_model import network_of


def main(
    config: Config = DEFAULT_CONFIG,
    music: Music = None,
    grooves: Grooves = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The weights to write.")] = Path(
        "runs/weigher.safetensors"
    ),
    model: Annotated[
        str, typer.Option(help="Whose router to keep: a name or a folder.")
    ] = "record",
) -> None:
    """The network has taken the weigher's place, so this trains the network alone.

    It writes the weights, and beside them a model folder that holds them. Run it again to resume.
    """
    warn = partial(print, file=sys.stderr)
    settings, routed = read_record_config(config, warn), network_of(given := load_model(model))
    if routed is not given:
        warn(f"{model}: its router cannot read the network, so that of {routed.name} is used")
    folder, files = output.with_name(f"{output.stem}-model"), groove_files(grooves)
    with progress_bars() as progress:
        benchmark = load_benchmark(music, settings.benchmark_seed)
        weights = train_network(benchmark, files, settings, folder, progress)
    with atomic_path(output) as partial_file:
        arrays = {name: np.ascontiguousarray(values) for name, values in weights.items()}
        partial_file.write_bytes(safetensors.numpy.save(arrays))
    save_model(routed.replace(weights=weights, sizes=settings.network), folder)
    print(f"wrote {output} and {folder}")


if __name__ == "__main__":
    tune_process()
    run(main)
