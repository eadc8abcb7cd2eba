"""Numba kernels. Textbook letters are used here; each docstring gives the equation."""
