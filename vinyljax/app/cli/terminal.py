"""What a run prints: results on standard output, progress and errors on standard error."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

from rich import progress
from rich.console import Console
from rich.text import Text

from vinyljax.app.batch.job import Outcome
from vinyljax.errors import printable
from vinyljax.io.timecodes import format_time
from vinyljax.runtime.windows import Progress

Steps = Callable[[str], Progress]  # given the name of a step, it returns where to report on it

STYLES = {"clean": "dim", "sparse": "cyan", "burst": "yellow", "dense": "magenta", "mixed": "red"}


def say(*parts: str | Text) -> None:
    """Print one line of results. A control character in a plain string is spelled out."""
    line = Text.assemble(*(printable(part) if isinstance(part, str) else part for part in parts))
    console = Console(soft_wrap=True)
    with console.capture() as styled:
        console.print(line)
    print(styled.get(), end="")  # through sys.stdout, which the progress bar makes way for


def complain(message: str, level: str = "error") -> None:
    print(f"{level}: {printable(message)}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Steps]:
    """Show progress, if standard error is a terminal."""
    console = Console(stderr=True, soft_wrap=True)
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(compact=True),
        "left",
        console=console,
        transient=True,
        refresh_per_second=4,
        speed_estimate_period=300,
        redirect_stdout=sys.stdout.isatty(),  # results that are piped must stay in their pipe
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("Working", total=1)

        def report(step: str, share: float) -> None:
            if share < bar.tasks[0].completed:
                bar.reset(task)  # a new step has a pace of its own
            bar.update(task, completed=share, description=step)

        yield lambda step: partial(report, step)


def show(outcome: Outcome, *, brief: bool) -> None:
    """Print a table of the file's stretches, or one line if `brief`. Errors are the caller's."""
    job, summary = outcome.job, outcome.summary
    for note in outcome.notes:
        complain(f"{job.name}: {note}", "note")
    for warning in outcome.warnings:
        complain(f"{job.name}: {warning}", "warning")
    if summary is None:
        return
    name = Text(printable(job.name), "bold")
    length = format_time(summary.seconds, 1 if summary.seconds < 60 else 0)
    events = _count(sum(summary.event_counts.values()))
    chosen = outcome.cleanup.flags or "clicks only"
    if brief:
        typed = job.source.as_posix(), job.source.with_suffix("").as_posix()
        if not any(f"/{one}".endswith(f"/{job.place.name}") for one in typed):
            name.append(printable(f" ({job.output('.*')})"), "not bold")  # it cannot be guessed
        state = "" if outcome.written else "  (up to date)"
        state = f"  auto: {chosen}{state}" if outcome.by_auto else state
        if outcome.in_force not in ("", "--auto"):
            state = f"  with {outcome.in_force}{state}"
        say(name, f"  {length}  ", _shares(summary.shares), f"  {events}{state}")
        _say_why(outcome, 2)
        return
    say(name, f"  {length}  {outcome.verdict}")
    if outcome.stretches:
        say()
        exact = all(len(row.shares) == 1 for row in outcome.stretches)
        decimals = 2 if exact or summary.seconds < 10 else 0
        width = len(format_time(summary.seconds, decimals))
        for row in outcome.stretches:
            start, end = (format_time(time, decimals).rjust(width) for time in row[:2])
            say(f"  {start} - {end}  {_count(row.events):>15}  ", _shares(row.shares))
        say()
    kinds = ", ".join(f"{kind} {count:,}" for kind, count in summary.event_counts.items() if count)
    say("  Overall  ", _shares(summary.shares))
    say(f"  Events   {kinds or 'none'}")
    if outcome.in_force:
        say(f"  In force {outcome.in_force}")
    if outcome.by_auto:
        say(f"  Auto     {chosen}")
        _say_why(outcome, 11)
    if outcome.changed is not None:
        percent = float(f"{100 * outcome.changed:.2g}")
        share = f"{percent:g}%" if outcome.changed >= 1e-5 else "under 0.001%"
        say(f"  Changed  {share if outcome.changed else 'none'} of the samples")
    for index, suffix in enumerate(outcome.written):
        say(f"  {'' if index else 'Wrote':9}{job.output(suffix)}")
    if not outcome.written:
        say(f"  Already up to date in {job.output('.*')}")


def _say_why(outcome: Outcome, indent: int) -> None:
    """Give the reason for each treatment that `--auto` chose."""
    for advice in outcome.summary.advice if outcome.summary and outcome.by_auto else ():
        if getattr(outcome.cleanup, advice.treatment, None) == advice.value:
            say(f"{' ' * indent}{advice.flag}: {advice.reason}.")


def show_ranking(ranked: Sequence[Outcome]) -> None:
    """Print the files by their damage. Those that failed have been told of already."""
    done = [(one.job.name, one.summary.score, one.verdict) for one in ranked if one.summary]
    if done:
        say()
        say("Rank  Score  The most damaged first")
    for rank, (name, score, verdict) in enumerate(done, 1):
        say(f"{rank:4}  {score:5.1f}  ", Text(printable(name), "bold"), "  ", verdict)


def _count(events: int) -> str:
    return f"{events:,} event{' ' if events == 1 else 's'}"


def _shares(shares: Mapping[str, float]) -> Text:
    present = sorted((item for item in shares.items() if item[1] > 0), key=lambda item: -item[1])
    words = []
    for regime, share in present:
        amount = " <1%" if share < 0.01 else " >99%" if share > 0.99 else f" {share:.0%}"
        words.append(Text(regime + (amount if len(present) > 1 else ""), STYLES[regime]))
    return Text(", ").join(words)
