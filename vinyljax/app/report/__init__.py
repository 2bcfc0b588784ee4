"""What is shown of a damage map: its summary in words, its report page and its plot."""
