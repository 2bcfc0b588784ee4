"""Turn repaired sides into tagged tracks. `app/cli/make_album.py` puts the steps in order."""
