"""One repaired recording, read at any point, with the edits that are not saved yet.

Places in the audio are frames, and places in the map are seconds, as in `DamageMap`.
"""
