"""Numerical solvers behind typed interfaces. Nothing here knows of grids."""
