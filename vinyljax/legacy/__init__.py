"""What only model folders of versions 1 and 2 need: frozen, and imported by the loader alone."""
