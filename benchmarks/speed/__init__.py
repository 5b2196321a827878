"""Speed beside general solvers. Run it with ``python -m benchmarks.speed``."""
