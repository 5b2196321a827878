"""Paths: sets of them, the cheapest ones, and finding them in link rates."""
