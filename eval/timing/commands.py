"""The features through the command line. Each time is that of a whole process."""

from collections.abc import Iterator, Sequence

from eval.timing.side import Side

__all__ = ["FEATURES", "measure"]

_DETECT, _REPAIR, _ALBUM = (f"vinyljax {x} side.flac -o out" for x in ("detect", "repair", "album"))
_FFMPEG = "ffmpeg -nostdin -y -i side.flac"

_FROM_NOTHING = {
    "repair": _REPAIR,
    **{
        f"repair {flags}": f"{_REPAIR} {flags}"
        for flags in ("--auto", "--hum", "--hiss 12", "--rumble", "--mono", "--highcut 8000")
    },
    "repair --strength 2": f"{_REPAIR} --strength 2",
    "detect": _DETECT,
    **{
        f"detect {flags}": f"{_DETECT} {flags}"
        for flags in ("--report", "--plot", "--format audacity", "--model paper")
    },
    "ffmpeg's adeclick, for comparison": f"{_FFMPEG} -af adeclick=m=s ffmpeg.flac",
    "ffmpeg's FLAC to FLAC, for comparison": f"{_FFMPEG} ffmpeg.flac",
}
_FROM_A_REPAIR = {
    "repair again, with no change": _REPAIR,
    "repair again, with --spare": f"{_REPAIR} --spare 4-5",
    "repair again, with --add": f"{_REPAIR} --add labels.txt",
    "repair again, with --hiss 12": f"{_REPAIR} --hiss 12",
    "revert": "vinyljax revert out/side.repaired.flac out/side.removed.flac -o out/again.flac",
    "album": _ALBUM,
    **{
        f"album {flags}": f"{_ALBUM} {flags}"
        for flags in ("--dry-run", "--no-declip", "--wow", "--curve hmv --speed 2")
    },
    **{f"album --as {name}": f"{_ALBUM} --as {name}" for name in ("mp3", "m4a", "opus")},
}
FEATURES = (*_FROM_NOTHING, *_FROM_A_REPAIR)


def _once(side: Side, feature: str) -> float:
    if feature == "repair":
        return side.repair()
    if feature in _FROM_A_REPAIR:
        side.start_from_repair()
    else:
        side.clear("out")
    return side.run((_FROM_NOTHING | _FROM_A_REPAIR)[feature].split())


def measure(side: Side, features: Sequence[str]) -> Iterator[tuple[str, float]]:
    """The seconds of one run of each feature, once its programs are in the compile cache."""
    for feature in features:
        if not (compiled := side.short.folder / f"{feature}.compiled").exists():
            _once(side.short, feature)
            compiled.touch()
        yield feature, _once(side, feature)
