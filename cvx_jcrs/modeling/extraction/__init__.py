"""Recognizing a network model in a problem's coefficients."""
