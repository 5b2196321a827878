"""What users call: networks, constraints, the solve methods and their checks."""
