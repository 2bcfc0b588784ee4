"""The weigher: the repair that a model folder of version 2 brings with it."""
