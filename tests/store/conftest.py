from tests.app.cli.conftest import cli, real_cli, spawn
from tests.app.listen.conftest import open_shelf, open_side

__all__ = ["cli", "open_shelf", "open_side", "real_cli", "spawn"]
