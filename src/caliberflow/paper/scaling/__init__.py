"""Figs. 3, S3 and X1: how each method's time grows."""
