"""The models that come with the package. The store looks at them too, so this imports no JAX."""

from functools import cache
from pathlib import Path

DEFAULT_MODEL = "record"
SHIPPED = Path(__file__).parent / "models" / "shipped"


@cache
def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED.glob("*/model.json"))
