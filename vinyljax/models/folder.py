"""The model folder: `model.json` and `weights.safetensors`. Loading one never runs code."""

import json
from dataclasses import asdict
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import safetensors.numpy
from flax.traverse_util import flatten_dict, unflatten_dict

from vinyljax.atomic import atomic_path
from vinyljax.config import parse_versioned
from vinyljax.decoding.gate import Gate, SoftGate
from vinyljax.decoding.penalties import CostMatrix, Penalties
from vinyljax.errors import InputError
from vinyljax.models.backend import Backend, Hierarchy
from vinyljax.models.manifest import MODEL_VERSION, Manifest, NetworkEntry, Networks
from vinyljax.models.network import Network
from vinyljax.models.weights import checked_weights
from vinyljax.regimes import EVIDENCE_NAMES

__all__ = [
    "DEFAULT_MODEL",
    "MANIFEST",
    "SHIPPED",
    "StoredModel",
    "decoder_fields",
    "load_networks",
    "read_model",
    "save_networks",
    "shipped_names",
    "write_model",
]

DEFAULT_MODEL = "record"
SHIPPED = Path(__file__).parent / "shipped"
MANIFEST = "model.json"
WEIGHTS = "weights.safetensors"

_LOGITS = {"defect": 2, "kind": 3, "impulse": 2, "flat": 5}
_LOGITS |= dict.fromkeys((*EVIDENCE_NAMES, "candidate", "standout"), 1)


class StoredModel(NamedTuple):
    """What a folder holds. `front_end` says which kind of model is to be made of it."""

    name: str
    front_end: str
    backend: Backend
    clean_bias: dict[str, float]
    training: str  # JSON
    networks: dict[str, Network]  # those outside the backend, by role
    weights: dict[str, dict[str, Any]]  # of the larger networks, by role, and not yet checked
    thresholds: dict[str, float]
    arguments: dict[str, Any]  # of the front end's architecture, and not yet checked

    @property
    def shared_fields(self) -> tuple[Backend, dict[str, float], str, str]:
        """Those of `Model`, in order."""
        return self.backend, self.clean_bias, self.name, self.training


@cache
def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED.glob(f"*/{MANIFEST}"))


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


def write_model(model: StoredModel, folder: Path) -> None:
    experts, router, gate, penalties = model.backend
    parts = {role: flatten_dict(params).values() for role, params in model.weights.items()}
    fields = {
        "name": model.name,
        "front_end": model.front_end,
        **decoder_fields(gate, penalties),
        "clean_bias": {name: float(value) for name, value in model.clean_bias.items()},
        "thresholds": {name: float(value) for name, value in model.thresholds.items()},
        "parts": {role: sum(map(np.size, arrays)) for role, arrays in parts.items()},
        **({"arguments": model.arguments} if model.arguments else {}),
        "training": json.loads(model.training),
    }
    save_networks(model.networks | experts | router._asdict(), folder, fields, model.weights)


def load_networks(folder: Path) -> dict[str, Network]:
    """The networks by role, of any folder that `save_networks` wrote."""
    document, weights = _read_files(folder)
    if isinstance(document, dict):
        document = {key: document.get(key) for key in ("version", "networks")}
    entries = parse_versioned(Networks, document, MODEL_VERSION, folder / MANIFEST).networks
    return {role: _network(role, entry, weights, folder) for role, entry in entries.items()}


def _read_files(folder: Path) -> tuple[Any, dict[str, np.ndarray]]:
    try:
        document = json.loads((folder / MANIFEST).read_bytes())
        weights = safetensors.numpy.load((folder / WEIGHTS).read_bytes())
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{folder / MANIFEST}: not valid JSON: {error}") from None
    except (safetensors.SafetensorError, KeyError) as error:
        raise InputError(f"{folder / WEIGHTS}: not readable as weights: {error}") from None
    if isinstance(document, dict) and document.get("version") in (1, 2):
        document["version"] = MODEL_VERSION  # each version only adds to the one before
    return document, weights


def read_model(folder: Path) -> StoredModel:
    document, weights = _read_files(folder)
    manifest = parse_versioned(Manifest, document, MODEL_VERSION, folder / MANIFEST)

    for role in Hierarchy._fields:
        if role not in manifest.networks:
            raise InputError(f"{folder / MANIFEST}: the router has no {role!r} stage")
    networks = {
        role: _network(role, entry, weights, folder) for role, entry in manifest.networks.items()
    }
    backend = Backend(
        experts={name: networks.pop(name) for name in EVIDENCE_NAMES if name in networks},
        router=Hierarchy(*(networks.pop(role) for role in Hierarchy._fields)),
        gate=(SoftGate if "width" in manifest.gate else Gate)(**manifest.gate),
        penalties=_penalties(manifest),
    )
    larger = {role: _stored(weights, role) for role in ("network", "locator", "weigher")}
    for role, count in manifest.parts.items():
        if sum(map(np.size, flatten_dict(larger.get(role, {})).values())) != count:
            raise InputError(f"{folder / WEIGHTS}: does not hold the {count} weights of the {role}")
    return StoredModel(
        manifest.name,
        manifest.front_end,
        backend,
        manifest.clean_bias,
        json.dumps(manifest.training),
        networks,
        {role: params for role, params in larger.items() if params},
        manifest.thresholds,
        manifest.arguments,
    )


def _penalties(manifest: Manifest) -> Penalties | CostMatrix:
    if manifest.costs is None:
        return Penalties(**manifest.penalties)
    return CostMatrix(jnp.array(manifest.costs.transitions), jnp.array(manifest.costs.bias))


def _network(
    role: str, entry: NetworkEntry, weights: dict[str, np.ndarray], folder: Path
) -> Network:
    if entry.widths[-1] != _LOGITS.get(role):
        raise InputError(f"{folder / MANIFEST}: no {role!r} has {entry.widths[-1]} outputs")
    shapes: dict[str, tuple[int, ...]] = {}
    for layer, (inputs, outputs) in enumerate(pairwise((len(entry.features), *entry.widths))):
        shapes |= {f"Dense_{layer}/kernel": (inputs, outputs), f"Dense_{layer}/bias": (outputs,)}
    mean, scale = jax.device_put([*np.array([entry.mean, entry.scale], np.float32)])
    params = checked_weights(_stored(weights, role), shapes, f"{folder / WEIGHTS}: {role}")
    return Network(entry.features, entry.widths, mean, scale, params)


def _stored(weights: dict[str, np.ndarray], role: str) -> dict[str, Any]:
    """All that is stored under `role`, nested as Flax has it."""
    own = {n.partition("/")[2]: w for n, w in weights.items() if n.partition("/")[0] == role}
    return unflatten_dict(own, sep="/")
