"""Section VI of the paper, run again: ``python -m benchmarks.reproduce``."""
