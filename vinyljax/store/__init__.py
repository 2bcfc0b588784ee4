"""What an output folder remembers: the user's decisions, and which files vinyljax wrote."""
