"""What a run has proved: a feasible point, a bound, and the result made of them."""
