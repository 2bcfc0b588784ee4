"""Where downloads and computed features are kept."""

import hashlib
import os
from pathlib import Path

import numpy as np
import platformdirs

from vinyljax.atomic import atomic_path

__all__ = ["cache_folder", "cache_key", "save_array"]


def cache_folder() -> Path:
    """`$VINYLJAX_CACHE`, or else the user's cache folder."""
    folder = Path(os.environ.get("VINYLJAX_CACHE") or platformdirs.user_cache_dir("vinyljax"))
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    return folder


def save_array(file: Path, values: np.ndarray) -> None:
    """Write it for `np.load`, so that a run that is cut off leaves no part of it."""
    with atomic_path(file) as partial, partial.open("wb") as stream:
        np.save(stream, values)


def cache_key(*makers: object) -> str:
    """A short name for whatever these values make; a path counts by its content."""
    digest = hashlib.sha256()
    for maker in makers:
        digest.update(maker.read_bytes() if isinstance(maker, Path) else repr(maker).encode())
    return digest.hexdigest()[:16]
