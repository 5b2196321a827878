"""The centralized optimum, through CVXPY's own solvers."""
