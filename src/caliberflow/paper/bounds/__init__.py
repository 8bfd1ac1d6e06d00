"""Fig. 4: the kinetic bounds."""
