"""Fig. X2: error against stiffness."""
