"""Signal processing that the old detection and the old repair share."""
