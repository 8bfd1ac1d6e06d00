"""The number types in which the engine's formulas run."""
