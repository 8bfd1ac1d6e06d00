"""Figs. 1, S1, S4 and X4: the method, shown on one small network."""
