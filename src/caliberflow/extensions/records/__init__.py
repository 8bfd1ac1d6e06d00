"""Likelihoods of raw records and of dwell times, with missed events."""
