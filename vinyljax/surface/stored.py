"""`surface.safetensors`: the file that holds the surface network in a model folder."""

import json
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from flax.traverse_util import flatten_dict, unflatten_dict

from vinyljax.atomic import atomic_path
from vinyljax.config import parse_versioned
from vinyljax.errors import InputError
from vinyljax.runtime.layers import checked_weights, shapes_of
from vinyljax.shipped import DEFAULT_MODEL, SHIPPED
from vinyljax.surface.estimate import Surface, first_weights
from vinyljax.surface.network import SurfaceSizes

SURFACE_FILE, VERSION = "surface.safetensors", 1
_SHIPPED = SHIPPED / DEFAULT_MODEL
_weight_shapes = shapes_of(first_weights)


@dataclass(frozen=True)
class _Header:
    """The JSON in the file's metadata."""

    sizes: SurfaceSizes
    training: dict[str, Any]


def write_surface(surface: Surface, folder: Path) -> None:
    header = {"version": VERSION, **asdict(_Header(surface.sizes, json.loads(surface.training)))}
    weights = {
        n: np.ascontiguousarray(x) for n, x in flatten_dict(surface.weights, sep="/").items()
    }
    with atomic_path(folder / SURFACE_FILE) as partial:
        partial.write_bytes(safetensors.numpy.save(weights, {"vinyljax": json.dumps(header)}))


def _read(path: Path) -> Surface:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            document = json.loads((file.metadata() or {}).get("vinyljax", "{}"))
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (OSError, ValueError, TypeError, safetensors.SafetensorError) as error:
        raise InputError(f"{path}: not readable as weights: {error}") from None
    header = parse_versioned(_Header, document, VERSION, path)
    shapes = _weight_shapes(header.sizes)
    params = checked_weights(unflatten_dict(weights, sep="/"), shapes, f"{path}: weights")
    return Surface(params, header.sizes, json.dumps(header.training))


@cache
def shipped_surface() -> Surface:
    return _read(_SHIPPED / SURFACE_FILE)


def read_surface(folder: Path) -> Surface | None:
    """The folder's surface network, or None if it has none."""
    if folder == _SHIPPED:
        return shipped_surface()
    return _read(folder / SURFACE_FILE) if (folder / SURFACE_FILE).exists() else None
