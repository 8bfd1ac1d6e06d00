"""Fit a model's parameters to measurements, and say what they determine. See docs/fitting.md."""
