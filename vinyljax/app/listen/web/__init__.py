"""The local server: who may ask, what can be asked, and how it starts and stops."""
