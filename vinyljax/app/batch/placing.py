"""Give each recording a place in the output folder that no other has."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path, PurePath

from vinyljax.errors import InputError
from vinyljax.store.place import Owner, Place, file_name
from vinyljax.store.recordings import Owners, owner_of
from vinyljax.text import folded


def find_places(root: Path, stems: Mapping[Path, Path]) -> dict[Path, tuple[Place, Place | None]]:
    """Give each recording its place and its job's `seed`. `stems` come from the files' names."""
    natural = {path: Place(root, stem.as_posix()) for path, stem in stems.items()}
    found = {path: owner for path, place in natural.items() if (owner := owner_of(place))}
    places = {
        path: one.place for path, one in found.items() if one.is_file(path) and _is_sound(one, path)
    }
    if len(places) == len(natural):
        return {path: (place, None) for path, place in places.items()}

    rest, taken = [path for path in natural if path not in places], set(places.values())
    longer = {path: _with_folder(path, stems[path]) for path in rest}
    there = (owner_of(Place(root, stem.as_posix())) for stem in longer.values())
    owners = Owners(root, [*found.values(), *filter(None, there)])
    same = {path: owners.with_sound_of(path) for path in rest}

    def give(candidates: Callable[[Path], Iterable[Owner]]) -> None:
        for path in rest:
            free = (one.place for one in candidates(path) if one.place.root == root)
            if path not in places and (place := next((p for p in free if p not in taken), None)):
                places[path] = place
                taken.add(place)

    # A recording keeps its place. Only a copy under another name gets a second one.
    give(lambda path: (one for one in same[path] if one.is_file(path)))
    give(lambda path: (one for one in same[path] if one.place == natural[path]))
    give(lambda path: (one for one in same[path] if Path(one.file).stem == path.stem))
    give(lambda path: (one for one in same[path] if not _is_sound(one, Path(one.file))))
    known = set(places)
    give(owners.at_path_of)  # a new transfer

    used = {_key(Path(place.name)) for place in (*owners.places, *taken)}
    for path in sorted(rest, key=lambda path: _key(stems[path]) in used):
        if path not in places:
            stem = stems[path]
            numbered = (stem.with_name(f"{stem.name}-{number}") for number in count(2))
            names = chain([stem, longer[path]], numbered)
            name = next(name for name in names if _key(name) not in used)
            places[path] = Place(root, name.as_posix())
            used.add(_key(name))
    seeds = {path: same[path][0].place for path in rest if same[path] and path not in known}
    return {path: (place, seeds.get(path)) for path, place in places.items()}


def _with_folder(path: Path, stem: Path) -> Path:
    """Put one more of the recording's folders before its stem, which another has too."""
    return Path(*Path(file_name(path)).parts[1 : -len(stem.parts)][-1:], stem)


def _is_sound(owner: Owner, path: Path) -> bool:
    with suppress(InputError):  # its own job will say what is wrong with it
        return owner.is_sound_of(path)
    return False


def root_labels(roots: Sequence[Path]) -> list[Path]:
    """Name each argument. If two share a name, both get as much of their paths as differs."""
    full = [Path(os.path.abspath(root)) for root in roots]  # noqa: PTH100, links keep their name
    labels = [Path(path.name) for path in full]
    for group in _groups(labels):
        if len({full[index] for index in group}) > 1:
            for index, end in zip(group, parting_ends([full[i] for i in group]), strict=True):
                labels[index] = end
    return labels


def parting_ends(paths: Sequence[PurePath]) -> list[Path]:
    """Drop the folders that these absolute paths share. A drive becomes a folder's name."""
    shared = set.intersection(*(set(path.parents) for path in paths))
    if shared:
        return [Path(*path.parts[len(shared) :]) for path in paths]
    return [Path("-".join(re.findall(r"\w+", path.drive)), *path.parts[1:]) for path in paths]


def unique_stems(names: Sequence[Path]) -> list[Path]:
    """Drop each extension. `side.wav` keeps its own if there is a `side.flac` too."""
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
    return folded(path.as_posix())


def _groups(paths: Iterable[Path]) -> list[list[int]]:
    groups = defaultdict(list)
    for index, path in enumerate(paths):
        groups[_key(path)].append(index)
    return list(groups.values())
