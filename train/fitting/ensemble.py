"""Several networks as one, side by side."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from vinyljax.models.network import Network

__all__ = ["averaged"]


def averaged(members: Sequence[Network]) -> Network:
    """A wider network whose logits are the mean of theirs. They share features and widths."""
    first, params = members[0], {}
    for depth in range(len(first.widths)):
        name = f"Dense_{depth}"
        kernels, biases = ([one.params[name][x] for one in members] for x in ("kernel", "bias"))
        if depth == 0:  # each member standardises its inputs in its own way
            for n, one in enumerate(members):
                biases[n] = biases[n] + ((first.mean - one.mean) / one.scale) @ kernels[n]
                kernels[n] = (first.scale / one.scale)[:, None] * kernels[n]
        kernel = linalg.block_diag(*kernels) if depth else np.hstack(kernels)
        bias = np.hstack(biases)
        if depth == len(first.widths) - 1:
            kernel, bias = (np.mean(np.split(x, len(members), -1), axis=0) for x in (kernel, bias))
        params[name] = {"kernel": kernel, "bias": bias}
    return first.replace(params=params, widths=tuple(len(x["bias"]) for x in params.values()))
