"""Decide which of a job's outputs have to be written, and whether they may be."""

from dataclasses import astuple
from functools import cache
from importlib.metadata import version
from pathlib import Path

from vinyljax.app.batch.plan import CUE_SUFFIX, MAP_SUFFIX, REPORT_SUFFIX, Job
from vinyljax.app.batch.receipt import Receipt, State, digest, quick_stamp, stamp
from vinyljax.app.batch.settings import SHIPPED_MODELS, Settings
from vinyljax.errors import InputError
from vinyljax.io.markers.files import MARKER_SUFFIXES

__all__ = [
    "detection_stamp",
    "is_same_recording",
    "map_recipe",
    "pair_suffixes",
    "recipes",
    "still_to_write",
]


def pair_suffixes(audio_suffix: str) -> tuple[str, str]:
    return f".repaired{audio_suffix}", f".removed{audio_suffix}"


def detection_stamp(settings: Settings) -> str:
    return digest(settings.sensitivity, _model_stamp(settings.model))


def map_recipe(job: Job) -> str:
    settings = job.settings
    origin = stamp(settings.damage) if settings.damage else detection_stamp(settings)
    if settings.add:
        origin = digest(origin, _model_stamp(settings.model), *map(stamp, settings.add))
    return digest(_product(), quick_stamp(job.source), origin, settings.keep)


def recipes(job: Job, audio_suffix: str, cue_sheet: bytes | None = None) -> dict[str, str]:
    """For the suffix of each output that was asked for, a digest of all that it depends on."""
    settings, mapped = job.settings, map_recipe(job)
    repaired = digest(mapped, settings.only, settings.strength)
    if settings.cleanup:
        repaired = digest(repaired, astuple(settings.cleanup))
    wanted = {MARKER_SUFFIXES[name]: mapped for name in ("json", *settings.formats)}
    if settings.repair:
        wanted |= dict.fromkeys(pair_suffixes(audio_suffix), repaired)
    if cue_sheet:
        wanted[CUE_SUFFIX] = digest(cue_sheet.hex())
    if settings.report:
        wanted[REPORT_SUFFIX] = digest(repaired, job.index_link)
    if settings.plot:
        wanted[f".damage.{settings.plot}"] = mapped
    # The map that we repair from may lie where we would write one; it stays as it is.
    edited = settings.damage or settings.add
    return {
        suffix: recipe
        for suffix, recipe in wanted.items()
        if not (edited and suffix in job.inputs and suffix in MARKER_SUFFIXES.values())
    }


def is_same_recording(job: Job, receipt: Receipt) -> bool:
    """It may have changed in its place, or moved unchanged."""
    same_place = receipt.source == str(job.source.resolve())
    return same_place or receipt.source_stamp == quick_stamp(job.source)


def still_to_write(
    job: Job, receipt: Receipt, wanted: dict[str, str], pair: tuple[str, str]
) -> set[str]:
    """The suffixes of the outputs that are not up to date. Raises InputError if one is guarded."""
    for suffix in job.inputs.intersection(wanted):
        raise InputError(f"{job.output(suffix)} is an input, and is never replaced; use another -o")
    if job.settings.force:
        return set(wanted)
    states = {suffix: receipt.state(job.output(suffix), wanted[suffix]) for suffix in wanted}
    goes_on = job.edited or job.resumed  # which is asking for what the map made to be replaced
    if goes_on and MAP_SUFFIX in states:
        states[MAP_SUFFIX] = State.OUTDATED
    # Editing must never need --force, which would drop the edits that came before.
    may_replace_audio = job.in_folder or goes_on or job.settings.keep or job.settings.add
    way_out = _way_out(job)
    for suffix, state in states.items():
        output = job.output(suffix)
        if state is State.FOREIGN:
            cause = "was changed after vinyljax wrote it" if output.name in receipt.outputs else ""
            usable = job.settings.repair and not job.edited and suffix in MARKER_SUFFIXES.values()
            reuse = "repair from it with --damage, or " if usable else ""
            raise InputError(f"{output} {cause or 'exists'}; {reuse}{way_out}")
        if state is State.OUTDATED and not is_same_recording(job, receipt):
            raise InputError(f"{output} was made from {receipt.source}; {way_out}")
        if state is State.OUTDATED and suffix in pair and not may_replace_audio:
            raise InputError(f"{output} exists, from another input or other options; {way_out}")
    due = {suffix for suffix, state in states.items() if state is not State.CURRENT}
    return due.union(pair) if due.intersection(pair) else due


def _way_out(job: Job) -> str:
    if job.edited:
        return "move it away, and save again"
    if job.resumed or not job.settings.repair:  # --force would drop the edits, or does not exist
        return "move it, or use another -o"
    return f"{'repair this file alone and ' if job.in_folder else ''}add --force to replace it"


@cache
def _product() -> str:
    return version("vinyljax")


def _model_stamp(model: str | Path | None) -> str:
    if isinstance(model, Path):
        return _folder_stamp(model)
    return digest(model, _shipped_stamp())


@cache
def _shipped_stamp() -> str:
    return digest(*map(_folder_stamp, sorted(SHIPPED_MODELS.glob("*"))))


def _folder_stamp(folder: Path) -> str:
    return digest(*map(stamp, sorted([*folder.glob("*.json"), *folder.glob("*.safetensors")])))
