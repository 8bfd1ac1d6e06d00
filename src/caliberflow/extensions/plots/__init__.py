"""The figures of a user's networks and fits."""
