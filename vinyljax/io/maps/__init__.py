"""The damage map on disk: as JSON, as markers for an audio editor, and from users' labels."""
