"""What every layer leans on: array types, errors, kernels, limits, files and units."""
