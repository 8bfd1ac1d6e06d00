"""Figures, drawn from tables. Nothing here solves a network."""
