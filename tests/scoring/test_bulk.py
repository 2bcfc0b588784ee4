import os
import subprocess
import sys

import numpy as np
import pytest
from sklearn.metrics import confusion_matrix

from eval.peers import reference
from vinyljax.decoding.penalties import Penalties, cost_matrix
from vinyljax.decoding.viterbi import Decoder, Gate
from vinyljax.errors import InputError
from vinyljax.scoring.bulk import evaluate_decoders

pytestmark = pytest.mark.usefixtures("quick_compiling")

RNG = np.random.default_rng(0)
POSTERIOR, EVIDENCE = RNG.dirichlet(np.full(5, 0.2), (7, 60)), RNG.beta(2, 1, (7, 60, 3))
LABELS = RNG.integers(5, size=(7, 60))
ON_FOUR_DEVICES = """
import sys, jax, numpy as np
from vinyljax.decoding.viterbi import Gate
from vinyljax.decoding.viterbi import Decoder
from vinyljax.scoring.bulk import evaluate_decoders
assert jax.local_device_count() == 4
jax.config.update("jax_disable_most_optimizations", True)
grid = [Decoder(Gate(margin=margin)) for margin in (-0.12, 1.0)]
np.savez(sys.argv[1], *evaluate_decoders(grid, *np.load(sys.argv[1]).values()))
"""


def test_each_decoder_of_a_grid_counts_as_the_reference_does():
    """The paper's decoder comes last, in the part of the grid that fills no whole batch."""
    grid = [Decoder(Gate(margin=1.0), Penalties(stay_bonus=n)) for n in range(9)] + [Decoder()]
    counts, transitions = evaluate_decoders(grid, POSTERIOR, EVIDENCE, LABELS)
    for index, path in enumerate(map(reference.decode, POSTERIOR, EVIDENCE)):
        expected = confusion_matrix(LABELS[index], path, labels=range(5))
        np.testing.assert_array_equal(counts[-1, index], expected)
        assert transitions[-1, index] == np.count_nonzero(np.diff(path))
    assert (np.diff(transitions[:9].sum(1)) < 0).all()


def test_four_devices_count_as_one_does(tmp_path):
    file = tmp_path / "arrays.npz"
    np.savez(file, POSTERIOR, EVIDENCE, LABELS)
    forced = {"XLA_FLAGS": "--xla_force_host_platform_device_count=4", "JAX_PLATFORMS": "cpu"}
    subprocess.run(
        [sys.executable, "-c", ON_FOUR_DEVICES, file], env=os.environ | forced, check=True
    )
    grid = [Decoder(Gate(margin=margin)) for margin in (-0.12, 1.0)]
    with np.load(file) as on_four:
        on_one = evaluate_decoders(grid, POSTERIOR, EVIDENCE, LABELS)
        np.testing.assert_equal(list(on_four.values()), list(on_one))


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="must be"):
        evaluate_decoders([Decoder()], POSTERIOR[0], EVIDENCE[0], LABELS[0])
    with pytest.raises(InputError, match="from 0 to 4"):
        evaluate_decoders([Decoder()], POSTERIOR, EVIDENCE, LABELS + 1)
    for grid in ([], [Decoder(), Decoder(penalties=cost_matrix(Penalties()))]):
        with pytest.raises(InputError, match="one kind"):
            evaluate_decoders(grid, POSTERIOR, EVIDENCE, LABELS)
