"""What every reader hands on, and how the names and values in it are understood."""
