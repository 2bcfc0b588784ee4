"""The features through the command line. Each time is that of a whole process."""

from collections.abc import Iterator, Sequence
from functools import partial

from eval.timing.cost import Cost, once_compiled
from eval.timing.side import Side

__all__ = ["FEATURES", "ONLY_SHORT", "measure"]

_FROM_NOTHING = (
    "repair",
    "repair --auto",
    *(f"repair {flag}" for flag in ("--hum", "--hiss 12", "--rumble", "--mono", "--highcut 8000")),
    "repair --strength 2",
    "detect",
    "detect --model paper",
)
_FROM_A_REPAIR = (
    "repair again",
    "repair again --spare 4-5",
    "repair again --add labels.txt",
    "repair again --report --plot --format audacity",
    "revert",
    "album",
    "album --dry-run",
    "album --wow --curve hmv --speed 2",
    *(f"album --as {name}" for name in ("mp3", "m4a", "opus")),
    "album --as mp3 --tracks tracks.txt",
)
FEATURES = (*_FROM_NOTHING, *_FROM_A_REPAIR)
ONLY_SHORT = (*_FROM_NOTHING[2:], "album --dry-run", "album --as m4a", "album --as opus")
_REVERT = "revert out/side.repaired.flac out/side.removed.flac -o out/again.flac"


def _once(side: Side, feature: str) -> Cost:
    if feature == "repair":
        return side.repair()
    if feature in _FROM_A_REPAIR:
        side.start_from_repair()
    else:
        side.clear("out")
    arguments = (
        _REVERT if feature == "revert" else feature.replace(" again", "") + " side.flac -o out"
    )
    return side.run(f"vinyljax {arguments}")


def measure(side: Side, features: Sequence[str]) -> Iterator[tuple[str, Cost]]:
    """The cost of one run of each feature, once its programs are in the compile cache."""
    for feature in features:
        yield feature, once_compiled(partial(_once, side, feature), side.cache)
