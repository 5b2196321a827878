"""The centralized optimum through CVXPY's own solvers, and checking a solve against it."""
