"""The default model: one network from the sound to its damage."""
