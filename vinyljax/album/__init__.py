"""From repaired sides to tagged tracks. `app/cli/make_album.py` puts the steps in order."""
