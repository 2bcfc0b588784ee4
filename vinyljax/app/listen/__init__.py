"""The listening page's server.

`server` lets a request in, and `routes` answers it from the `shelf`, which holds each open `side`
and each `record`. Places in the audio are frames, and places in a map are seconds.
"""
