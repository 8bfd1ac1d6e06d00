"""Kinesin with several sets of parameters, side by side."""
