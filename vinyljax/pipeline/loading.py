"""Load and save a model of any kind."""

from functools import cache
from importlib import import_module
from pathlib import Path

from vinyljax.errors import InputError
from vinyljax.models.folder import DEFAULT_MODEL, SHIPPED, read_model, shipped_names, write_model
from vinyljax.models.model import Model
from vinyljax.record.model import FRONT_END, RecordModel
from vinyljax.surface.stored import read_surface, write_surface

__all__ = ["Model", "load_model", "network_of", "save_model"]

# The class for each front end that a folder can name. Only the one that is needed is imported.
_CLASSES = {
    FRONT_END: ("vinyljax.record.model", "RecordModel"),
    "paper": ("vinyljax.paper.model", "PaperModel"),
    "record": ("vinyljax.legacy.model", "ChainModel"),
}


def _read(folder: Path) -> Model:
    stored = read_model(folder)
    if stored.front_end not in _CLASSES:
        raise InputError(f"{folder}: needs the unknown front end {stored.front_end!r}")
    module, name = _CLASSES[stored.front_end]
    model = getattr(import_module(module), name).from_stored(stored, str(folder))
    return model.replace(surface=read_surface(folder))


_read_once = cache(_read)


def load_model(model: str | Path | Model = DEFAULT_MODEL) -> Model:
    """Load a model, to pass it to `classify`, `detect` or `repair` as often as you like.

    Args:
        model: "record", "paper", or the path of a model folder.

    Returns:
        The model, as a pytree whose leaves are its weights. Loading never runs code.

    >>> load_model("paper").name
    'paper'
    """
    if isinstance(model, Model):
        return model
    if model in shipped_names():
        return _read_once(SHIPPED / model)
    if not Path(model).is_dir():
        raise InputError(f"{model}: neither a model folder nor one of {', '.join(shipped_names())}")
    return _read(Path(model))


def network_of(model: str | Path | Model) -> RecordModel:
    """The model whose network repairs what `model` finds: itself, or else the default."""
    loaded = load_model(model)
    return loaded if isinstance(loaded, RecordModel) else network_of(DEFAULT_MODEL)


def save_model(model: Model, folder: str | Path) -> None:
    """Write a model folder. The same model gives the same bytes."""
    write_model(model.to_stored(), Path(folder))
    if model.surface:
        write_surface(model.surface, Path(folder))
