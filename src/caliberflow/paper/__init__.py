"""The tables behind the figures and claims. Nothing here draws."""
