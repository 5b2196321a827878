"""Speed beside Clarabel and SCS. Run it with ``python -m benchmarks.speed``."""
