"""From repaired sides to tagged tracks. `cli/make_album.py` puts the steps in order."""
