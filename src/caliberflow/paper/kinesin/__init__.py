"""Figs. 2 and S2: where a motor's noise comes from."""
