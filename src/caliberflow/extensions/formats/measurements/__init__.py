"""Read tables of measurements."""
