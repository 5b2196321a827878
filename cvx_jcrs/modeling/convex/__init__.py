"""Any convex problem with schedulable constraints: to a conic program, and the answer back."""
