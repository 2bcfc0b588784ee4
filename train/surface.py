"""`python -m train.surface`: train the surface network. Run it again to resume."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from train.console.command import progress_bars, run
from train.console.options import Config, Grooves, Music, Output, Seed
from train.data.benchmark import load_benchmark
from train.data.cache import cache_key
from train.data.grooves import groove_files
from train.data.packages import CONFIGS
from train.surface_network.fitting import SurfaceConfig, fit_surface, load_sources
from vinyljax.app.process import tune_process
from vinyljax.config import load_config
from vinyljax.models.folder import MANIFEST, load_model, save_model
from vinyljax.surface.stored import write_surface


def main(
    config: Config = CONFIGS / "surface.toml",
    music: Music = None,
    grooves: Grooves = None,
    seed: Seed = None,
    output: Output = Path("runs/surface"),
) -> None:
    """Train the network that takes out hiss, and says where there is music.

    It joins the model in the output folder. If there is none, a copy of the shipped one is made.
    """
    settings = load_config(SurfaceConfig, config)
    settings = settings if seed is None else replace(settings, seed=seed)
    files, benchmark = groove_files(grooves), load_benchmark(music, 0)
    sources = partial(load_sources, benchmark, files, settings)
    # A checkpoint is named after all that shaped it, so a change starts afresh.
    checkpoint = output / f"checkpoint-{cache_key(benchmark.key, settings, *files)}.npz"
    with progress_bars() as progress:
        task = progress.add_task("surface", total=settings.steps)

        def report(step: int, losses: dict[str, float]) -> None:
            progress.update(task, completed=step)
            listed = ", ".join(f"{name} {value:.3f}" for name, value in losses.items())
            progress.console.print(f"step {step}: {listed}", soft_wrap=True)

        surface = fit_surface(sources, settings, checkpoint, report)
    if not (output / MANIFEST).exists():
        save_model(load_model(), output)
    write_surface(surface, output)
    print(f"wrote {output}")


if __name__ == "__main__":
    tune_process()
    run(main)
