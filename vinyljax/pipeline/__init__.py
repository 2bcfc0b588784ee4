"""A whole recording as a stream: `detect.py` makes its damage map, and `repair.py` follows it."""
