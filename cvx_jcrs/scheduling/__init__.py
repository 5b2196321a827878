"""Schedules: the pool of them, and time shares that carry a load."""
