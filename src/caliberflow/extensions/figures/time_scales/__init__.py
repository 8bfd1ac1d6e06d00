"""Fig. X5: the time scales of kinesin's timing noise and branching noise."""
