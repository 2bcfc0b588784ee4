"""How much work suits the device at once."""

import jax

__all__ = ["excerpts_at_once"]


def excerpts_at_once(on_a_cpu: int = 2) -> int:
    """For one device. A CPU is quickest when its work stays in cache; others want a wide batch."""
    return on_a_cpu if jax.default_backend() == "cpu" else 16
