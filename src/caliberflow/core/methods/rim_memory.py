"""The memory that RIM needs. This imports no NumPy, so that a run can be planned without."""

PANEL = 512  # columns


def memory_needed(transitions: int, states: int) -> float:
    """Return the bytes for A, which is inverted in place, and for work on its node columns."""
    return 8.0 * transitions * (transitions + 2 * states + 3 * PANEL)
