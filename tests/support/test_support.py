import jax.numpy as jnp
import numpy as np
import pytest
from jaxtyping import Array, Float, jaxtyped

import vinyljax
from tests.support import shapes
from vinyljax.record.estimate import one_pass


@pytest.mark.parametrize(
    ("sound", "gain", "is_wrong"),
    [
        (np.zeros((2, 2)), 1.0, False),
        (jnp.zeros((3, 3)), np.float32(1), False),
        (np.zeros((2, 3)), 1.0, True),  # the result is transposed
        (np.zeros(2), 1.0, True),
        (np.zeros((2, 2), int), 1.0, True),
        (np.zeros((2, 2)), np.ones(2), True),
    ],
)
def test_a_wrong_shape_or_dtype_is_noticed(monkeypatch, sound, gain, is_wrong):
    @jaxtyped(typechecker=shapes.checked)
    def louder(sound: Float[Array, "a b"], gain: Float[Array, ""]) -> Float[Array, "a b"]:
        return sound.T

    with monkeypatch.context() as patch:
        patch.setattr(shapes, "mismatches", {})
        louder(sound, gain)
        assert bool(shapes.mismatches) == is_wrong


def test_the_package_s_annotations_are_being_checked():
    assert hasattr(one_pass, "__wrapped__")


def test_the_stub_of_the_network_is_routed_like_the_real_one(stub_network):
    tone = 0.1 * np.sin(0.05 * np.arange(44_100))
    repaired, damage = vinyljax.repair(tone + 0.5 * (np.arange(44_100) == 22_050), 44_100)
    assert [segment.regime for segment in damage.segments] == ["clean", "sparse", "clean"]
    assert abs(repaired - tone).max() < 0.02
    assert len(stub_network) == 1
