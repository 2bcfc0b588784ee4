"""The listening page: `side/` is one recording as it is being edited, and `web/` serves it."""
