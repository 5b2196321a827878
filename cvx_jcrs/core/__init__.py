"""The model as arrays, and its scaling. No CVXPY, and no algorithm."""
