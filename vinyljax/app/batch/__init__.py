"""Run `detect` or `repair` over many files. It prints nothing."""
