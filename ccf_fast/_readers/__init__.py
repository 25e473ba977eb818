"""Reading the positions and gains in users' files."""
