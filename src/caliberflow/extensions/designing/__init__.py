"""Move rates or parameters along exact gradients, towards a goal."""
