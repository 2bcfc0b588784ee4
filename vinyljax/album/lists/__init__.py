"""The grammar of typed and pasted track lists. `typed.py` states it."""
