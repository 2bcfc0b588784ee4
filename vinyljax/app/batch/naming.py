"""Give each recording a place in the output folder that no other has."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath

__all__ = ["parting_ends", "root_labels", "unique_stems"]


def root_labels(roots: Sequence[Path]) -> list[Path]:
    """Each argument's own name, or where names collide, as much of its path as parts them."""
    full = [Path(os.path.abspath(root)) for root in roots]  # noqa: PTH100, links keep their name
    labels = [Path(path.name) for path in full]
    for group in _groups(labels):
        if len({full[index] for index in group}) > 1:
            for index, end in zip(group, parting_ends([full[i] for i in group]), strict=True):
                labels[index] = end
    return labels


def parting_ends(paths: Sequence[PurePath]) -> list[Path]:
    """Absolute paths without the folders that all share. A drive becomes a folder's name."""
    shared = set.intersection(*(set(path.parents) for path in paths))
    if shared:
        return [Path(*path.parts[len(shared) :]) for path in paths]
    return [Path("-".join(re.findall(r"\w+", path.drive)), *path.parts[1:]) for path in paths]


def unique_stems(names: Sequence[Path]) -> list[Path]:
    """Drop each extension, except from such as `side.wav` beside `side.flac`."""
    stems = [name.with_suffix("") for name in names]
    for group in _groups(stems):
        if len(group) > 1:
            for index in group:
                stems[index] = names[index]
    taken = set(map(_key, stems))
    for first, *others in _groups(stems):
        number = 1
        for index in others:
            while _key(stems[index]) in taken:
                number += 1
                stems[index] = stems[first].with_name(f"{stems[first].name}-{number}")
            taken.add(_key(stems[index]))
    return stems


def _key(path: Path) -> str:
    # Many disks tell neither letter cases nor the two spellings of an accent apart.
    return unicodedata.normalize("NFC", path.as_posix()).casefold()


def _groups(paths: Iterable[Path]) -> list[list[int]]:
    groups = defaultdict(list)
    for index, path in enumerate(paths):
        groups[_key(path)].append(index)
    return list(groups.values())
