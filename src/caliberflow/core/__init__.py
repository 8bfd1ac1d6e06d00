"""The small shared library: all that the paper's figures need, besides the engine."""
