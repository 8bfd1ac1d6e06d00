"""Check each testable statement of the paper against the run's own numbers."""
