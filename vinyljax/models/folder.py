"""The model folder: `model.json` and `weights.safetensors`. Loading one never runs code."""

import json
from dataclasses import asdict, astuple, dataclass, field
from functools import cache
from itertools import pairwise
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import safetensors.numpy
from flax.traverse_util import flatten_dict, unflatten_dict

from vinyljax.atomic import atomic_path
from vinyljax.config import parse_versioned
from vinyljax.decoding.penalties import CostMatrix, Penalties
from vinyljax.decoding.viterbi import Gate, SoftGate
from vinyljax.errors import InputError, explain, naming
from vinyljax.limits import MAX_SETTINGS_BYTES
from vinyljax.models.backend import Backend, Hierarchy, Network
from vinyljax.models.base import Model, Parts
from vinyljax.regimes import EVIDENCE_NAMES, SENSITIVITIES, Regime
from vinyljax.runtime.layers import Shapes, checked_weights
from vinyljax.shipped import DEFAULT_MODEL, SHIPPED, shipped_names
from vinyljax.surface.stored import read_surface, write_surface
from vinyljax.text import load_json, read_text

MANIFEST, WEIGHTS = "model.json", "weights.safetensors"
MODEL_VERSION = 3  # 2 added "parts", and 3 "arguments"

# The class for each front end that a folder can name. Only the one that is needed is imported.
_CLASSES = {
    "damage-network": "vinyljax.record.record_model:RecordModel",
    "paper": "vinyljax.paper.paper_model:PaperModel",
    "record": "vinyljax.legacy.chain_model:ChainModel",
}
_LOGITS = {"defect": 2, "kind": 3, "impulse": 2, "flat": 5}  # by role; any other network has one


@dataclass(frozen=True)
class NetworkEntry:
    """All of a network but its weights."""

    features: tuple[str, ...]
    widths: tuple[int, ...]
    mean: tuple[float, ...]
    scale: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.features) == len(self.mean) == len(self.scale):
            raise ValueError("needs one mean and one scale for each feature")
        if min(self.scale) <= 0 or min(self.widths, default=0) <= 0:
            raise ValueError("scales and widths must be positive")


@dataclass(frozen=True)
class Networks:
    """The part of the file that is there even when the networks make no whole model."""

    networks: dict[str, NetworkEntry]


@dataclass(frozen=True)
class CostEntry:
    """A learned cost matrix; `transitions[j][k]` is the cost of going from regime j to k."""

    transitions: tuple[tuple[float, ...], ...]
    bias: tuple[float, ...]

    def __post_init__(self) -> None:
        if {len(row) for row in (self.transitions, *self.transitions, self.bias)} != {len(Regime)}:
            raise ValueError("needs 5 by 5 transitions and 5 biases")


@dataclass(frozen=True)
class Manifest:
    """The JSON file. A network's role is an evidence name, a router stage, or a front end's own."""

    name: str
    front_end: str
    gate: dict[str, float]
    clean_bias: dict[str, float]
    training: dict[str, Any]
    networks: dict[str, NetworkEntry]
    penalties: dict[str, float] = field(default_factory=dict)
    costs: CostEntry | None = None  # in place of the penalties
    thresholds: dict[str, float] = field(default_factory=dict)  # the least confidence of an event
    parts: dict[str, int] = field(default_factory=dict)  # how many weights each larger network has
    arguments: dict[str, Any] = field(default_factory=dict)  # of the front end's architecture

    def __post_init__(self) -> None:
        if self.costs and self.penalties:
            raise ValueError("must have either penalties or costs, and not both")
        expected = {
            "gate": SoftGate._fields if "width" in self.gate else Gate._fields,
            "penalties": () if self.costs else Penalties._fields,
        }
        for name, keys in {**expected, "clean_bias": SENSITIVITIES}.items():
            if set(getattr(self, name)) != set(keys):
                raise ValueError(f"{name} must have exactly the keys {', '.join(keys)}")
        if self.thresholds and set(self.thresholds) != set(SENSITIVITIES):
            raise ValueError(f"thresholds must have exactly the keys {', '.join(SENSITIVITIES)}")
        if not 0 < self.gate["suppression"] <= 1:
            raise ValueError("the gate's suppression must be above 0 and at most 1")
        if self.gate.get("width", 1) <= 0:
            raise ValueError("the gate's width must be above 0")
        for role in sorted({*Hierarchy._fields} - {*self.networks}):
            raise ValueError(f"the router has no {role!r} stage")


def save_networks(
    networks: dict[str, Network], folder: Path, fields: dict[str, Any], more: dict | None = None
) -> None:
    """Write networks by role, with `fields` beside them in the JSON file, and `more` weights."""
    params = flatten_dict({role: network.params for role, network in networks.items()}, sep="/")
    params |= flatten_dict(more or {}, sep="/")
    entries = {
        role: asdict(
            NetworkEntry(n.features, n.widths, tuple(n.mean.tolist()), tuple(n.scale.tolist()))
        )
        for role, n in networks.items()
    }
    # The lowest version that holds it, so that older releases read what they can.
    document = {
        "version": MODEL_VERSION if "arguments" in fields else 2,
        **fields,
        "networks": entries,
    }
    weights = {name: np.ascontiguousarray(values) for name, values in params.items()}
    with atomic_path(folder / MANIFEST) as manifest, atomic_path(folder / WEIGHTS) as tensors:
        manifest.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
        tensors.write_bytes(safetensors.numpy.save(weights))


def decoder_fields(gate: Gate | SoftGate, penalties: Penalties | CostMatrix) -> dict[str, Any]:
    """The gate and the penalties as the JSON file holds them."""
    parts = {"gate": gate, "costs" if isinstance(penalties, CostMatrix) else "penalties": penalties}
    return {
        name: {key: np.asarray(value, float).tolist() for key, value in part._asdict().items()}
        for name, part in parts.items()
    }


def save_model(model: Model, folder: str | Path) -> None:
    """Write a model folder. The same model gives the same bytes."""
    (experts, router, gate, penalties), parts = model.backend, model.parts()
    fields = {
        "name": model.name,
        "front_end": model.FRONT_END,
        **decoder_fields(gate, penalties),
        "clean_bias": {name: float(value) for name, value in model.clean_bias.items()},
        "thresholds": {name: float(value) for name, value in parts.thresholds.items()},
        "parts": {role: _count(params) for role, params in parts.weights.items()},
        **({"arguments": parts.arguments} if parts.arguments else {}),
        "training": json.loads(model.training),
    }
    save_networks(parts.networks | experts | router._asdict(), Path(folder), fields, parts.weights)
    if model.surface:
        write_surface(model.surface, Path(folder))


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


def load_networks(folder: Path) -> dict[str, Network]:
    """The networks by role, of any folder that `save_networks` wrote."""
    document, weights = _read_files(folder)
    if isinstance(document, dict):
        document = {key: document.get(key) for key in ("version", "networks")}
    entries = parse_versioned(Networks, document, MODEL_VERSION, folder / MANIFEST).networks
    return {role: _network(role, entry, weights, folder) for role, entry in entries.items()}


def _read_files(folder: Path) -> tuple[Any, dict[str, Any]]:
    """The parsed JSON, and the weights by role, nested as Flax has them."""
    text = read_text(folder / MANIFEST, MAX_SETTINGS_BYTES)
    with naming(folder / MANIFEST):
        document = load_json(text)
    try:
        weights = safetensors.numpy.load((folder / WEIGHTS).read_bytes())
    except OSError as error:
        raise InputError(explain(error)) from None
    except (safetensors.SafetensorError, KeyError) as error:
        raise InputError(f"{folder / WEIGHTS}: not readable as weights: {error}") from None
    if isinstance(document, dict) and document.get("version") in (1, 2):
        document["version"] = MODEL_VERSION  # each version only adds to the one before
    return document, unflatten_dict(weights, sep="/")


def _read(folder: Path) -> Model:
    document, weights = _read_files(folder)
    manifest = parse_versioned(Manifest, document, MODEL_VERSION, folder / MANIFEST)
    if manifest.front_end not in _CLASSES:
        raise InputError(f"{folder}: needs the unknown front end {manifest.front_end!r}")
    for role, count in manifest.parts.items():
        if _count(weights.get(role, {})) != count:
            raise InputError(f"{folder / WEIGHTS}: does not hold the {count} weights of the {role}")
    networks = {role: _network(role, x, weights, folder) for role, x in manifest.networks.items()}
    costs = manifest.costs and CostMatrix(*map(jnp.array, astuple(manifest.costs)))
    backend = Backend(
        experts={name: networks.pop(name) for name in EVIDENCE_NAMES if name in networks},
        router=Hierarchy(*(networks.pop(role) for role in Hierarchy._fields)),
        gate=(SoftGate if "width" in manifest.gate else Gate)(**manifest.gate),
        penalties=costs or Penalties(**manifest.penalties),
    )
    return resolve_name(_CLASSES[manifest.front_end]).from_parts(
        Parts(networks, weights, manifest.thresholds, manifest.arguments),
        str(folder),
        backend=backend,
        clean_bias=manifest.clean_bias,
        name=manifest.name,
        training=json.dumps(manifest.training),
        surface=read_surface(folder),
    )


_read_once = cache(_read)


def _count(params: Any) -> int:
    return sum(map(np.size, jax.tree.leaves(params)))


def _network(role: str, entry: NetworkEntry, weights: dict[str, Any], folder: Path) -> Network:
    if entry.widths[-1] != _LOGITS.get(role, 1):
        raise InputError(f"{folder / MANIFEST}: no {role!r} has {entry.widths[-1]} outputs")
    shapes: Shapes = {}
    for layer, (inputs, outputs) in enumerate(pairwise((len(entry.features), *entry.widths))):
        shapes |= {f"Dense_{layer}/kernel": (inputs, outputs), f"Dense_{layer}/bias": (outputs,)}
    mean, scale = jax.device_put([*np.array([entry.mean, entry.scale], np.float32)])
    params = checked_weights(weights.get(role, {}), shapes, f"{folder / WEIGHTS}: {role}")
    return Network(entry.features, entry.widths, mean, scale, params)
