"""From a file's bytes to its text, and the errors and notes that point into it."""
