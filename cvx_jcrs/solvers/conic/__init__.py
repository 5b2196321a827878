"""Column generation on any conic program, with every answer of the inner solvers checked."""
