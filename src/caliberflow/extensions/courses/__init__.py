"""Time courses under a protocol: predicted, read and fitted."""
