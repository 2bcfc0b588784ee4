"""The old chain: whitening, locator, candidates, verifier and standout network."""
