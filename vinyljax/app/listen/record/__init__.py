"""The record that a side belongs to: its sides, tags, list and sound, and the tracks they make."""
