"""Laying a user's own conservation rows out as one graph, as given routes, or side by side."""
