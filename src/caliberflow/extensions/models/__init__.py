"""What extensions add to a model: conditions, starts, goals, requests, and checks of units."""
