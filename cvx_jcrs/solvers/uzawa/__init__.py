"""Algorithm 1 of Wang and Shroff."""
