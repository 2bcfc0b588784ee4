"""Training the network of `record`."""
