"""Audio, damage maps and cue sheets on disk."""
