"""`vinyljax detect`."""

import typer

from vinyljax.app.cli import options

__all__ = ["detect"]


def detect(
    inputs: options.Inputs,
    output: options.Output = options.DEFAULT_OUTPUT,
    model: options.Model = None,
    sensitivity: options.Sensitivity = None,
    formats: options.Formats = None,
    report: options.Report = False,
    plot: options.Plot = False,
    svg: options.Svg = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Show which stretches have which damage, and write the damage map."""
    settings = options.shared_settings(model, sensitivity, formats, report, plot, svg)

    from vinyljax.app.cli.run_jobs import run_batch

    raise typer.Exit(run_batch(inputs, output, settings, scheduler))
