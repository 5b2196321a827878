"""Exact rewrites that bring a program nearer to a network model, each with its inverse."""
