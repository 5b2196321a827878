"""A CVXPY problem as coefficients, with no guess at what they stand for."""
