"""Fig. X3: the quietest motor at each velocity."""
