"""A whole recording as a stream: detect its damage, and repair its clicks as the map says."""
